"""Frames, pacing and gossip over MQTT. Knows no chain."""
