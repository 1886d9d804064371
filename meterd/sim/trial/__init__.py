"""Real daemons and brokers on one machine, with simulated homes and a faster clock."""
