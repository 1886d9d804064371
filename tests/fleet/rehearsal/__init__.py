"""`make test-fleet`: the real playbooks on systemd containers. docs/fleet.md says how to run it."""
