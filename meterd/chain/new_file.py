"""Files that appear whole or not at all, and never in the place of another."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from meterd.errors import InputError


class Exists(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: exists already, and is never replaced. Choose another path.")


@contextmanager
def creating(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """The file gets its name only once it is on the disk."""
    if os.path.lexists(path):
        raise Exists(path)
    draft = path.parent / f".draft-{secrets.token_hex(8)}"
    try:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        try:
            with os.fdopen(descriptor, "wb") as file:
                yield file
                file.flush()
                os.fsync(descriptor)
            _name(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        _sync_folder(path.parent)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be created: {error.strerror}. "
            "Check that its folder exists, has room, and may be written by this user."
        ) from None


def _name(draft: Path, path: Path) -> None:
    """Unlike a rename, a link fails if another process has taken the name meanwhile."""
    try:
        os.link(draft, path)
    except OSError:
        if os.path.lexists(path):
            raise Exists(path) from None
        draft.rename(path)  # FAT has no links


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
