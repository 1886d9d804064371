"""The home's own MQTT broker: set-points out, sensors and choices in, and Home Assistant."""
