"""The state folder, the key in it, and who may read the files that the configuration names."""

import os
import shutil
import stat
from collections.abc import Iterator
from functools import partial

from meterd.chain.account import format_address
from meterd.chain.key_file import read_key
from meterd.errors import MeterdError
from meterd.node.check.finding import Check
from meterd.node.config.model import Config, Site
from meterd.node.users import may_read, other_owner

LEAST_FREE_MB = 100


def state_checks(config: Config) -> Iterator[Check]:
    late = "the disk does not answer. Check the system's log for its errors."
    yield Check("state", partial(_folder, config.site), late)
    yield Check("state", partial(_key, config.site), late)
    yield Check("state", partial(_named_files, config), late)


def _folder(site: Site) -> str:
    folder = site.folder
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise MeterdError(
            f"{nearest} is not a folder that this user may write to. Run this as the daemon's "
            "user or as root, and check state_dir and that its disk is not read-only."
        )
    free_mb = shutil.disk_usage(nearest).free // 10**6
    if free_mb < LEAST_FREE_MB:
        raise MeterdError(f"{nearest} has {free_mb} MB free. Make room for {LEAST_FREE_MB} MB.")
    if nearest != folder:
        return f"{folder} will be made at the first start, with {free_mb:,} MB free."
    found = folder.stat()
    if found.st_mode & stat.S_IWOTH:
        raise MeterdError(f"anyone may change {folder}. Run: chmod 700 {folder}")
    for path in (site.key, site.database, site.chain):
        if found.st_uid and path.exists() and path.stat().st_uid != found.st_uid:
            raise MeterdError(
                f"{path} belongs to another user than its folder, so the daemon cannot use it. "
                f"Run: chown -R --reference={folder} {folder}"
            )
    return f"{folder} has {free_mb:,} MB free."


def _key(site: Site) -> str:
    try:
        site.key.lstat()
    except FileNotFoundError:
        return "there is no key yet. `meterd identity` makes one, and so does the first start."
    return f"{site.key} is private, and is that of {format_address(read_key(site.key).address)}."


def _named_files(config: Config) -> str:
    for path in config.secret_files:
        if path.stat().st_mode & stat.S_IRWXO:
            raise MeterdError(f"any user has access to {path}. Run: chmod o= {path}")
    user = other_owner(config.site.folder)
    for path in (config.path, *config.secret_files, *config.public_files):
        if user and path.exists() and not may_read(user, path):
            raise MeterdError(
                f"user {user.pw_name}, who owns the state folder, may not read {path}. "
                "Give that user access to the file and to the folders above it."
            )
    reader = f"user {user.pw_name}" if user else "this user"
    return f"{reader} may read the configuration and its files, and no password is open to all."
