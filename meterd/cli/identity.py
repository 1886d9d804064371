"""`meterd identity`: make this device's key if it has none, and print its public part."""

import argparse
import json
import os
from pathlib import Path

from meterd.chain.account import format_address
from meterd.cli import config_option
from meterd.node.config import read_site
from meterd.node.config.model import DEFAULT_STATE_DIR, Site
from meterd.node.identity import ensure_key


def configure(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    config_option.add_to(where)
    where.add_argument(
        "--state-dir",
        type=Path,
        metavar="DIR",
        help=f"the key's folder ({DEFAULT_STATE_DIR} while there is no configuration)",
    )
    parser.add_argument("--json", action="store_true", help="print a JSON object")


def run(arguments: argparse.Namespace) -> None:
    account = ensure_key(_site(arguments))
    address, public_key = format_address(account.address), f"0x{account.public_key.hex()}"
    if arguments.json:
        print(json.dumps({"address": address, "public_key": public_key}))
    else:
        print(f"address     {address}\npublic key  {public_key}")


def _site(arguments: argparse.Namespace) -> Site:
    if arguments.state_dir:
        return Site(arguments.state_dir)
    try:
        if not config_option.is_given(arguments):
            os.lstat(arguments.config)
    except FileNotFoundError:
        return Site(DEFAULT_STATE_DIR)
    except OSError:
        pass  # a configuration that cannot be seen may name another folder; read_site says so
    return read_site(arguments.config)
