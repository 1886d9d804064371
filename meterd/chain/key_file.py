"""A secret key as 64 hexadecimal digits, the form that `geth account import` reads."""

import os
import re
import stat
from pathlib import Path

from meterd.chain.account import CURVE_ORDER, Account
from meterd.chain.text import read_text
from meterd.errors import InputError

MAX_FILE_BYTES = 4096


def create_key(path: Path) -> Account:
    """Write a new key that only its owner can read. An existing file is never replaced."""
    account = Account.generate()
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(account.secret.hex() + "\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be created: {error.strerror}. Choose another path."
        ) from None
    return account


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
