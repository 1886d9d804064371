"""`meterd chain`: found, inspect, govern and audit a chain."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from meterd.chain.genesis import Genesis
from meterd.chain.genesis_file import LIMITS
from meterd.cli import config_option, values
from meterd.cli.chain import auditing, committee, founding


class _ActionParser(argparse.ArgumentParser):
    """Takes options between the other words.

    Python 3.11's argparse reads `vote DATABASE --json add ADDRESS` as having no DATABASE.
    """

    _parsing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        if self._parsing:  # Its intermixed parsing calls this method in turn.
            return super().parse_known_args(args, namespace)
        self._parsing = True
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self._parsing = False


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(
        title="actions", metavar="ACTION", required=True, parser_class=_ActionParser
    )

    def add(action: Callable[[argparse.Namespace], None], *paths: str) -> argparse.ArgumentParser:
        name, summary = action.__name__, action.__doc__
        command = actions.add_parser(name, help=summary, description=summary)
        command.set_defaults(action=action)
        for path in paths:
            command.add_argument(path, type=Path, metavar=path.upper())
        return command

    add(founding.key, "file")
    command = add(founding.genesis, "file")
    required: dict[str, Any] = {"type": values.address, "required": True, "metavar": "ADDRESS"}
    command.add_argument("--signer", action="append", help="once for each authority", **required)
    command.add_argument("--operator", help="a new account, to deploy the contracts", **required)
    command.add_argument("--chain-id", type=_whole("chainId"), metavar="N", help="default: random")
    for name, purpose in founding.SETTINGS.items():
        command.add_argument(
            f"--{name}",
            type=_whole(name),
            default=getattr(Genesis, name),
            metavar="N",
            help=f"{purpose} (default: %(default)s)",
        )
    command.add_argument(
        "--if-needed", action="store_true", help="keep the file if it is this operator's genesis"
    )
    command.add_argument("--json", action="store_true", help="print JSON")
    _add_database(add(committee.status))
    command = add(committee.vote)
    _add_database(command)
    command.add_argument(
        "--if-needed", action="store_true", help="it is no error if there is nothing to vote on"
    )
    command.add_argument("vote", choices=committee.VOTES)
    command.add_argument("candidate", type=values.address, metavar="ADDRESS")
    add(auditing.export, "database", "file")
    add(auditing.verify, "file").add_argument(
        "--genesis", type=Path, metavar="FILE", help="needed for an export; a database has its own"
    )


def run(arguments: argparse.Namespace) -> None:
    arguments.action(arguments)


def _add_database(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("database", type=Path, nargs="?", metavar="DATABASE", help="default: the daemon's")
    config_option.add_to(command)
    add("--json", action="store_true", help="print JSON")


def _whole(setting: str) -> Callable[[str], int]:
    low, high = LIMITS[setting]

    def parse(text: str) -> int:
        if not text.isdecimal() or not low <= int(text[:30]) <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse
