"""A secret key as 64 hexadecimal digits, the form that `geth account import` reads."""

import os
import re
import stat
import tempfile
from pathlib import Path

from meterd.chain.account import CURVE_ORDER, Account
from meterd.chain.text import read_text
from meterd.errors import InputError

MAX_FILE_BYTES = 4096


def create_key(path: Path) -> Account:
    """Write a new key that only its owner can read. An existing file is never replaced."""
    account = Account.generate()
    if not create_secret(path, account.secret.hex()):
        raise InputError(f"{path}: cannot be created: File exists. Choose another path.")
    return account


def create_secret(path: Path, secret: str, *, for_folder_owner: bool = False) -> bool:
    """Write it with mode 0600 unless the file exists, and tell whether it was written.

    The file gets its name only once it is whole and on the disk. With `for_folder_owner`, root
    hands it to whoever owns the folder.
    """
    if os.path.lexists(path):
        return False
    try:
        descriptor, draft = tempfile.mkstemp(prefix=".draft-", dir=path.parent)
        try:
            with os.fdopen(descriptor, "w") as file:
                if for_folder_owner and os.geteuid() == 0:
                    folder = path.parent.stat()
                    os.fchown(descriptor, folder.st_uid, folder.st_gid)
                file.write(secret + "\n")
                file.flush()
                os.fsync(descriptor)
            named = _name(Path(draft), path)
        finally:
            Path(draft).unlink(missing_ok=True)
        _sync_folder(path.parent)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be created: {error.strerror}. "
            "Check that its folder exists, has room, and may be written by this user."
        ) from None
    return named


def _name(draft: Path, path: Path) -> bool:
    """Unlike a rename, a link fails if another process has taken the name meanwhile."""
    try:
        os.link(draft, path)
    except OSError:
        if os.path.lexists(path):
            return False
        draft.rename(path)  # FAT has no links
    return True


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def read_key(path: Path) -> Account:
    # No message here may quote the file.
    match = re.fullmatch(r"(?:0[xX])?([0-9a-fA-F]{64})", read_text(path, MAX_FILE_BYTES).strip())
    if not match or not 0 < int(match[1], 16) < CURVE_ORDER:
        raise InputError(
            f"{path}: is not a key. A key file holds one secp256k1 key as 64 hexadecimal digits, "
            "and nothing else."
        )
    if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(f"{path}: other users have access to this key. Run: chmod 600 {path}")
    return Account(bytes.fromhex(match[1]))
