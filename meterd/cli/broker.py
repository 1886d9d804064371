"""`meterd broker`: hash a device's password, and write an authority's Mosquitto files."""

import argparse
import json
import os
import pwd
import secrets
import sys
from contextlib import suppress
from pathlib import Path

from meterd.chain.key_file import create_secret, read_password
from meterd.link.mosquitto import CONFIG_NAME, BrokerSetup, hash_password, update_broker_config
from meterd.node.config.broker import read_broker_setup
from meterd.node.users import may_read


def configure(parser: argparse.ArgumentParser) -> None:
    jobs = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    hashing = jobs.add_parser("hash", help=hash_.__doc__, description=hash_.__doc__)
    hashing.add_argument("file", type=Path, metavar="PASSWORD_FILE")
    hashing.add_argument("--create", action="store_true", help="generate the file if it is missing")
    writing = jobs.add_parser("write", help=write.__doc__, description=write.__doc__)
    writing.add_argument("description", type=Path, metavar="DESCRIPTION", help="see docs/link.md")
    writing.add_argument("--output", type=Path, required=True, metavar="DIR", help="their folder")
    for command, job in ((hashing, hash_), (writing, write)):
        command.add_argument("--json", action="store_true", help="print a JSON object")
        command.set_defaults(job=job)


def run(arguments: argparse.Namespace) -> None:
    arguments.job(arguments)


def hash_(arguments: argparse.Namespace) -> None:
    """print a password's hash, which may leave the device"""
    path = arguments.file
    created = arguments.create and create_secret(path, secrets.token_hex(16), for_folder_owner=True)
    hashed = hash_password(read_password(path))
    print(json.dumps({"hash": hashed, "created": created}) if arguments.json else hashed)


def write(arguments: argparse.Namespace) -> None:
    """write those of a broker's files that are not up to date"""
    folder, setup = arguments.output.absolute(), read_broker_setup(arguments.description)
    changed = update_broker_config(setup, folder)
    if os.geteuid() == 0:
        _warn_of_closed_files(setup, folder)
    if arguments.json:
        print(json.dumps({"changed": bool(changed), "config": str(folder / CONFIG_NAME)}))
    elif changed:
        print(f"changed: {', '.join(changed)} in {folder}. Restart Mosquitto.")
    else:
        print(f"unchanged: {folder}")


def _warn_of_closed_files(setup: BrokerSetup, folder: Path) -> None:
    """Mosquitto gives up root before it opens these. Access may yet be granted before it starts."""
    user = pwd.getpwnam(setup.system_user)
    # In a container, root may not be allowed to act as another user.
    with suppress(OSError):
        for path in (setup.certificate_file, setup.key_file, folder / "passwords"):
            if not may_read(user, path):
                print(
                    f"Warning: Mosquitto will not start, as user {user.pw_name} may not read "
                    f"{path}. Give that user the file, and access to the folders above it.",
                    file=sys.stderr,
                )
