"""`meterd wallet`: a home's balance and statements, and payments from its tokens."""

import argparse
import time
from collections.abc import Callable, Iterator
from decimal import Decimal

from meterd.chain.account import format_address
from meterd.cli import config_option, listing, values
from meterd.errors import InputError, MeterdError
from meterd.node import control
from meterd.node.amounts import format_amount
from meterd.node.config import read_site
from meterd.node.control import Json
from meterd.node.statements import FLAGS, GRID_COLUMNS, STATEMENT_COLUMNS
from meterd.node.wallet import new_reference

POLL_SECONDS = 0.25
DAYS_AT_ONCE = 31
"""Years of slots in one answer would take more memory than the daemon may have."""
TITLES = {name: name.capitalize() for name in ("date", "tokens", "retailer", "total", "alone")}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    usual = "(default: %(default)s)"

    def add(action: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        name, summary = action.__name__, action.__doc__
        command = actions.add_parser(name, help=summary, description=summary)
        command.set_defaults(action=action)
        config_option.add_to(command)
        flag = command.add_argument
        if action in (statements, grid):
            listing.add_span(command, "the first there is", "the last there is")
            listing.add_forms(command)
        else:
            flag("--json", action="store_true", help="print JSON")
            purpose = f"how long to wait for the chain {usual}"
            flag("--timeout", type=values.seconds, default=120, metavar="SECONDS", help=purpose)
        return command

    for action in (balance, statements, grid):
        add(action)
    for action in (transfer, redeem):
        flag = add(action).add_argument
        if action is transfer:
            flag("to", type=values.address, metavar="ADDRESS")
        flag("amount", type=values.amount, metavar="AMOUNT")
        purpose = "pay once, however often the order is given with this text"
        flag("--reference", type=values.reference, metavar="TEXT", help=purpose)
    add(leave).add_argument("--yes", action="store_true", help="only the operator can undo this")


def run(arguments: argparse.Namespace) -> None:
    arguments.action(arguments)


def balance(arguments: argparse.Namespace) -> None:
    """show the home's confirmed balance"""
    *_, funds = _answers(arguments, {"do": "balance"})
    if funds.pop("state") != "confirmed":
        raise _unreachable(arguments, "the balance is not known")
    if arguments.json:
        listing.print_json(funds)
        return
    print(f"{'Address':<10}{funds['address']}")
    print(f"{'Standing':<10}{funds['standing'] or 'not a member; ask the operator to admit it'}")
    for name in ("balance", "owed", "debt"):
        if name == "balance" or Decimal(funds[name]):
            print(f"{name.capitalize():<10}{funds[name]} {funds['currency']}")
    if funds["pending"]:
        print(f"{'Pending':<10}an order, which the balance does not show yet")


def statements(arguments: argparse.Namespace) -> None:
    """show what each day cost, in tokens and on the retailer's bill"""
    found = _ask_statements(arguments)
    rows = found["statements"]
    if arguments.json:
        listing.print_json(found)
    elif arguments.csv:
        listing.print_csv(STATEMENT_COLUMNS, rows)
    elif rows:
        total: Json = {name: _total(rows, name) for name in list(TITLES)[1:]}
        total |= {"date": "Total", **dict.fromkeys(FLAGS, "")}
        shown = [row | {it: _cents(row[it]) for it in list(TITLES)[1:]} for row in (*rows, total)]
        listing.print_table(TITLES | {name: name.capitalize() for name in FLAGS}, shown)
        print(f"In {found['currency']}. What the home earns is negative. --csv gives every line.")
    else:
        print("There is no statement for these days. The first comes after a whole day.")


def grid(arguments: argparse.Namespace) -> None:
    """print the energy that the retailer must bill in each slot, as CSV"""
    dates = [row["date"] for row in _ask_statements(arguments)["statements"]]
    site, slots = read_site(arguments.config), []
    for at in range(0, len(dates), DAYS_AT_ONCE):
        span = {"first": dates[at], "last": dates[at : at + DAYS_AT_ONCE][-1]}
        slots += control.ask(site, {"ask": "wallet", "do": "grid", **span})["slots"]
    if arguments.json:
        listing.print_json({"slots": slots})
    else:
        listing.print_csv(GRID_COLUMNS, slots)


def transfer(arguments: argparse.Namespace) -> None:
    """pay tokens to another member, or to the operator"""
    to = format_address(arguments.to)
    request = {"do": "transfer", "to": to, "units": arguments.amount}
    _order(arguments, request, f"The transfer of {format_amount(arguments.amount)} to {to}")


def redeem(arguments: argparse.Namespace) -> None:
    """burn tokens, whose value the operator then owes you outside the chain"""
    request = {"do": "redeem", "units": arguments.amount}
    _order(arguments, request, f"The redemption of {format_amount(arguments.amount)}")


def leave(arguments: argparse.Namespace) -> None:
    """leave the community; the home finishes its open days and keeps its tokens"""
    if not arguments.yes:
        raise InputError("Only the operator can take a home back once it has left. Add --yes.")
    _order(arguments, {"do": "leave"}, "The home's leaving")


def _order(arguments: argparse.Namespace, request: Json, subject: str) -> None:
    reference = getattr(arguments, "reference", None) or new_reference()
    request, state, changed = request | {"reference": reference}, "waiting", False
    try:
        for result in _answers(arguments, request):
            state, changed = result["state"], changed or result.get("sent", False)
            # The daemon may have joined it to the same order, still pending from before.
            request["reference"] = result.get("reference", reference)
    except (MeterdError, KeyboardInterrupt) as error:
        if state != "waiting":
            raise MeterdError(f"{subject} was sent. {_way_on(request)} {error}".strip()) from None
        if isinstance(error, InputError):
            raise
        # The daemon may have stored the order, and only its answer be lost.
        raise MeterdError(f"{error} {_way_on(request)}".strip()) from None
    if state == "waiting":
        raise _unreachable(arguments, "the order could not be checked, and nothing was sent")
    if arguments.json:
        listing.print_json({"changed": changed, "state": state, "reference": request["reference"]})
    if state == "pending":
        raise MeterdError(
            f"{subject} is pending: the daemon goes on delivering it. {_way_on(request)}"
        )
    if state == "unverified":
        raise MeterdError(
            f"{subject} is in a confirmed block, but its effect cannot be told apart from other "
            "changes since. See `meterd wallet balance`, or ask the operator, before repeating it."
        )
    if not arguments.json:
        print(f"{subject} is confirmed.{'' if changed else ' It was not sent again.'}")


def _way_on(request: Json) -> str:
    addition = "" if request["do"] == "leave" else f" with --reference {request['reference']!r}"
    return f"To be sure that it is sent only once, run the command again{addition}."


def _answers(arguments: argparse.Namespace, request: Json) -> Iterator[Json]:
    """Ask again and again, until the answer is confirmed or the time is up."""
    site, deadline = read_site(arguments.config), time.monotonic() + arguments.timeout
    while True:
        result = control.ask(site, {"ask": "wallet", **request})
        yield result
        if result["state"] == "confirmed" or time.monotonic() >= deadline:
            return
        time.sleep(POLL_SECONDS)


def _ask_statements(arguments: argparse.Namespace) -> Json:
    first, last = arguments.first, arguments.last
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    span = {"first": first and first.isoformat(), "last": last and last.isoformat()}
    return control.ask(read_site(arguments.config), {"ask": "wallet", "do": "statements", **span})


def _unreachable(arguments: argparse.Namespace, consequence: str) -> MeterdError:
    return MeterdError(
        f"No authority has answered in {arguments.timeout:g} s, so {consequence}. "
        "See `meterd status`, or raise --timeout."
    )


def _total(rows: list[Json], name: str) -> Decimal | None:
    amounts = [row[name] for row in rows]
    return None if None in amounts else sum(map(Decimal, amounts), Decimal(0))


def _cents(amount: str | Decimal | None) -> str | None:
    return None if amount is None else f"{Decimal(amount):z.2f}"
