"""The operator's commands that only look."""

import datetime
from argparse import Namespace
from collections.abc import Sequence

from meterd.cli import listing
from meterd.errors import InputError
from meterd.node.amounts import format_amount
from meterd.node.clock import clock_from_environment
from meterd.node.operating import reports
from meterd.node.operating.books import Books
from meterd.node.operating.clerk import Clerk

DAYS_BACK = 8
MAX_DAYS = 732
SUM_TITLES = {
    f"{stage}_{name}": f"{stage.capitalize()}\n{title}"
    for stage in ("planned", "delivered")
    for name, title in zip(reports.SERVICES, ("feed-in", "response", "reserve"), strict=True)
}


def members(clerk: Clerk, arguments: Namespace) -> None:
    """list the members, their balances and the treasury"""
    books = clerk.books()
    books.verify_founded()
    rows, treasury, supply = reports.members(books), books.treasury(), books.supply()
    if arguments.json:
        totals = {"supply": supply, "treasury": treasury.funds, "treasury_owes": treasury.owed}
        amounts = {name: format_amount(units) for name, units in totals.items()}
        listing.print_json({"currency": books.deed.currency, **amounts, "members": rows})
    elif arguments.csv:
        listing.print_csv(reports.MEMBER_COLUMNS, rows)
    else:
        listing.print_table({it: it.capitalize() for it in reports.MEMBER_COLUMNS[:-2]}, rows)
        for row in rows:
            if isinstance(due := row["replaceable_at"], int):
                moment = datetime.datetime.fromtimestamp(due, books.deed.zone)
                print(f"{row['heir']} may replace seat {row['seat']} from {moment:%Y-%m-%d %H:%M}.")
        print(
            f"The treasury holds {books.money(treasury.funds)} and owes "
            f"{books.money(treasury.owed)}. All tokens come to {books.money(supply)}."
        )


def days(clerk: Clerk, arguments: Namespace) -> None:
    """show each market day's outcome, and the services of the whole community"""
    books = clerk.books()
    rows = reports.days(books, _dates(books, arguments))
    titles = {name: name.capitalize() for name in reports.DAY_COLUMNS[:5]}
    _print("days", reports.DAY_COLUMNS, titles, rows, arguments)


def services(clerk: Clerk, arguments: Namespace) -> None:
    """show the feed-in, demand response and reserve of each slot, summed over the homes"""
    books = clerk.books()
    rows = reports.slots(books, _dates(books, arguments))
    _print("slots", reports.SLOT_COLUMNS, {"timestamp": "Start"}, rows, arguments)


def _dates(books: Books, arguments: Namespace) -> list[datetime.date]:
    tomorrow = books.deed.date_at(clock_from_environment().now()) + datetime.timedelta(1)
    last = arguments.last or tomorrow
    first = arguments.first or last - datetime.timedelta(DAYS_BACK)
    if not 0 <= (last - first).days < MAX_DAYS:
        raise InputError(
            f"From {first} to {last} is not a span of 1 to {MAX_DAYS} days. Change --from or --to."
        )
    return [first + datetime.timedelta(offset) for offset in range((last - first).days + 1)]


def _print(
    name: str,
    columns: Sequence[str],
    titles: dict[str, str],
    rows: Sequence[reports.Row],
    arguments: Namespace,
) -> None:
    if arguments.json:
        listing.print_json({name: rows})
    elif arguments.csv:
        listing.print_csv(columns, rows)
    elif rows:
        listing.print_table(titles | SUM_TITLES, rows)
        print("Services are in kWh.")
    else:
        print("The market has nothing to show for these days. Try --from and --to.")
