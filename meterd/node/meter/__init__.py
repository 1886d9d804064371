"""The home's meter in the daemon: reading it, and keeping what it measured."""
