"""The topics on the home's own broker."""

VERSION = 1


def root(prefix: str) -> str:
    return f"{prefix}/{VERSION}"
