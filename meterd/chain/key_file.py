"""Secrets in files: brokers' passwords, and keys in the form that `geth account import` reads."""

import os
import re
import stat
from pathlib import Path

from meterd.chain.account import CURVE_ORDER, Account
from meterd.chain.new_file import Exists, creating
from meterd.chain.text import read_text
from meterd.errors import InputError
from meterd.link.access import check_password

MAX_FILE_BYTES = 4096


def create_key(path: Path) -> Account:
    """Write a new key that only its owner can read. An existing file is never replaced."""
    account = Account.generate()
    if not create_secret(path, account.secret.hex()):
        raise Exists(path)
    return account


def create_secret(path: Path, secret: str, *, for_folder_owner: bool = False) -> bool:
    """Write it with mode 0600 unless the file exists, and tell whether it was written.

    With `for_folder_owner`, root hands it to whoever owns the folder.
    """
    try:
        with creating(path, 0o600) as file:
            if for_folder_owner and os.geteuid() == 0:
                folder = path.parent.stat()
                os.fchown(file.fileno(), folder.st_uid, folder.st_gid)
            file.write(f"{secret}\n".encode())
    except Exists:
        return False
    return True


def read_password(path: Path) -> str:
    password = read_text(path, MAX_FILE_BYTES).strip()
    check_password(f"the password in {path}", password)
    return password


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
