"""What stops a playbook."""


class Refusal(Exception):
    """Its text names the place, the cause and the way out."""
