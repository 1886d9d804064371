"""`meterd operator`: found a community, and run its members, prices and funds."""

import argparse
from collections.abc import Callable
from pathlib import Path

from meterd.cli import listing, values
from meterd.cli.operator import orders, views
from meterd.link.profile import PROFILES
from meterd.market.operator import LEAST_HOMES
from meterd.node.operating.clerk import Clerk
from meterd.settings.days import SLOT_MINUTES

Action = Callable[[Clerk, argparse.Namespace], None]


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def add(action: Action) -> argparse.ArgumentParser:
        name, summary = action.__name__, action.__doc__
        command = actions.add_parser(name, help=summary, description=summary)
        command.set_defaults(action=action)
        _add_node(command)
        return command

    def order(action: Action) -> argparse.ArgumentParser:
        command = add(action)
        command.add_argument("--json", action="store_true", help="print JSON")
        return command

    _add_founding(order(orders.found))
    flag = order(orders.admit).add_argument
    flag("keys", type=values.public_key, nargs="+", metavar="PUBLIC_KEY")
    purpose = "issue this to each of them that has never had tokens"
    flag("--opening-balance", type=values.amount, default=0, metavar="AMOUNT", help=purpose)
    flag("--readmit", action="store_true", help="also take back those that left or were removed")
    for action in (orders.suspend, orders.resume, orders.remove):
        order(action).add_argument("accounts", type=values.address, nargs="+", metavar="ADDRESS")
    flag = order(orders.replace).add_argument
    flag("account", type=values.address, metavar="OLD_ADDRESS")
    flag("heir", type=values.public_key, metavar="NEW_PUBLIC_KEY")
    order(orders.tariff).add_argument("file", type=Path, metavar="FILE", help="TOML with [tariff]")
    order(orders.prices).add_argument("file", metavar="FILE", help="CSV; - for standard input")
    command = order(orders.issue)
    command.add_argument("account", type=values.address, metavar="ADDRESS")
    _add_sum(command, "--up-to")
    _add_sum(order(orders.fund), "--up-to")
    _add_sum(order(orders.withdraw), "--down-to")
    listing.add_forms(add(views.members))
    for action in (views.days, views.services):
        command = add(action)
        listing.add_span(command, f"{views.DAYS_BACK} days before the last", "tomorrow")
        listing.add_forms(command)


def run(arguments: argparse.Namespace) -> None:
    arguments.action(Clerk(arguments.rpc, arguments.key, arguments.timeout), arguments)


def _add_node(command: argparse.ArgumentParser) -> None:
    flag = command.add_argument
    flag("--key", type=Path, required=True, metavar="FILE", help="the operator's key")
    purpose = "an authority's or geth's JSON-RPC (default: %(default)s)"
    flag("--rpc", default="http://127.0.0.1:8545", metavar="URL", help=purpose)
    purpose = "how long to wait for confirmation (default: %(default)s)"
    flag("--timeout", type=values.seconds, default=300, metavar="SECONDS", help=purpose)


def _add_founding(command: argparse.ArgumentParser) -> None:
    flag, usual = command.add_argument, "(default: %(default)s)"
    flag("--currency", required=True, metavar="CODE", help="what one token is worth, such as EUR")
    flag("--timezone", required=True, metavar="ZONE", help="such as Europe/Amsterdam")
    flag("--tariff", type=Path, required=True, metavar="FILE", help="TOML with a [tariff] table")
    flag("--slot-minutes", type=int, choices=SLOT_MINUTES, default=60, help=usual)
    flag("--protocol", choices=("exchange", "pairwise"), default="exchange", help=usual)
    flag("--no-masks", action="store_true", help="let the chain show each home's vectors")
    flag("--link", choices=PROFILES, default="lan", help=f"sets the deadlines {usual}")
    purpose = f"a day with fewer homes is void {usual}"
    flag("--least-homes", type=int, default=LEAST_HOMES, metavar="N", help=purpose)
    purpose = "the first that members may open (default: the next market day)"
    flag("--first-day", type=values.date, metavar="DATE", help=purpose)


def _add_sum(command: argparse.ArgumentParser, level_flag: str) -> None:
    command.add_argument("amount", type=values.amount, metavar="AMOUNT")
    flag = command.add_mutually_exclusive_group().add_argument
    purpose = "carry the order out once, however often it is given with this text"
    flag("--reference", type=values.reference, metavar="TEXT", help=purpose)
    flag(level_flag, dest="is_level", action="store_true", help="AMOUNT is the level to reach")
