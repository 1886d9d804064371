"""Runs protocol logic on real sockets and real time."""
