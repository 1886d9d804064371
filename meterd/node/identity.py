"""A device's one key: its home's account, and its seal if it is an authority."""

from meterd.chain.account import Account
from meterd.chain.key_file import create_secret, read_key
from meterd.errors import InputError
from meterd.node.config.model import Site


def ensure_key(site: Site) -> Account:
    """Make the state folder and the key if they are missing. A key is never replaced."""
    try:
        site.folder.mkdir(0o700, parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"{site.folder}: the state folder cannot be made, as a file is in its way. "
            "Choose another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{site.folder}: the state folder cannot be made: {error.strerror}. "
            "Run this as root, or choose another folder."
        ) from None
    create_secret(site.key, Account.generate().secret.hex(), for_folder_owner=True)
    return read_key(site.key)
