"""What a home's meter has measured: live from its port, or from a history file."""
