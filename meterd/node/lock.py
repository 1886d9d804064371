"""One process at a time for a database."""

import fcntl
from pathlib import Path
from typing import TextIO

from meterd.errors import InputError


def claim(path: Path, holder: str) -> TextIO:
    """A lock beside `path` that lasts as long as the file is open, or the process lives."""
    try:
        lock = Path(f"{path}.lock").open("a")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose a folder to write to.") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise InputError(f"{path}: another {holder} is running on it. Stop that one.") from None
    return lock
