"""The operator's commands that may change something. Each says whether it did."""

import sys
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

from meterd.cli import listing
from meterd.errors import InputError, MeterdError
from meterd.home.day import Day
from meterd.market.board import Standing
from meterd.market.operator import founding_rules
from meterd.market.timetable import Timetable
from meterd.metering.sheet.table import Table
from meterd.metering.sheet.zones import named_zone
from meterd.node.clock import clock_from_environment
from meterd.node.operating import founding, members, money
from meterd.node.operating import prices as pricing
from meterd.node.operating.books import Books
from meterd.node.operating.clerk import Clerk, Order
from meterd.node.operating.deed import Deed
from meterd.node.operating.draft import Draft

MAX_CURRENCY = 16


def found(clerk: Clerk, arguments: Namespace) -> None:
    """found a community, or complete its founding"""
    currency, zone = arguments.currency.strip(), named_zone(arguments.timezone.strip())
    if not 0 < len(currency) <= MAX_CURRENCY or not currency.isprintable():
        raise InputError(f"--currency takes 1 to {MAX_CURRENCY} characters, such as EUR.")
    if not 1 <= arguments.least_homes <= members.MOST_SEATS:
        raise InputError(f"--least-homes takes a number from 1 to {members.MOST_SEATS}.")
    date = arguments.first_day or Timetable(zone).next_date(clock_from_environment().now())
    rules = founding_rules(
        Day(date, zone, arguments.slot_minutes),
        arguments.link,
        masks=not arguments.no_masks,
        least_homes=arguments.least_homes,
    )
    plan = founding.Founding(
        Deed(currency, zone, arguments.protocol, rules),
        pricing.read_standing(arguments.tariff, rules.slot_minutes),
        first_day_is_given=arguments.first_day is not None,
    )
    _report(clerk.carry_out(partial(founding.found, plan)), arguments)


def admit(clerk: Clerk, arguments: Namespace) -> None:
    """admit homes by their public keys"""
    order = partial(members.admit, arguments.keys, arguments.opening_balance, arguments.readmit)
    _give(clerk, order, arguments)


def suspend(clerk: Clerk, arguments: Namespace) -> None:
    """leave members out of the days that open from now on"""
    _give(clerk, partial(members.set_standing, arguments.accounts, Standing.SUSPENDED), arguments)


def resume(clerk: Clerk, arguments: Namespace) -> None:
    """let suspended members trade again"""
    _give(clerk, partial(members.set_standing, arguments.accounts, Standing.ACTIVE), arguments)


def remove(clerk: Clerk, arguments: Namespace) -> None:
    """end memberships; the tokens stay with their owners"""
    _give(clerk, partial(members.set_standing, arguments.accounts, Standing.REMOVED), arguments)


def replace(clerk: Clerk, arguments: Namespace) -> None:
    """move a dead board's membership to a new key: once to ask, and again after 14 days"""
    now = clock_from_environment().now()
    _give(clerk, partial(members.replace, arguments.account, arguments.heir, now), arguments)


def tariff(clerk: Clerk, arguments: Namespace) -> None:
    """set the prices of days for which none are published"""
    _give(clerk, partial(pricing.set_standing, arguments.file), arguments)


def prices(clerk: Clerk, arguments: Namespace) -> None:
    """publish prices and temperatures for the days to come"""
    table = _read_table(arguments.file)

    def order(books: Books, draft: Draft) -> None:
        today = books.deed.date_at(clock_from_environment().now())
        pricing.publish(pricing.sheet_of(table, books.deed, today), books, draft)

    draft = _give(clerk, order, arguments)
    if not draft.calls and not draft.facts["same"]:
        raise MeterdError(
            f"{table.source}: holds no whole day that can still be published. Check that it is "
            "up to date, and publish each day before 18:00 on its eve."
        )


def issue(clerk: Clerk, arguments: Namespace) -> None:
    """issue tokens to a member, against money that it has paid"""
    _give(clerk, partial(money.issue, arguments.account, _sum(arguments)), arguments)


def fund(clerk: Clerk, arguments: Namespace) -> None:
    """issue tokens to the treasury, which pays for the homes' services"""
    _give(clerk, partial(money.fund, _sum(arguments)), arguments)


def withdraw(clerk: Clerk, arguments: Namespace) -> None:
    """burn tokens that the treasury holds and does not owe"""
    _give(clerk, partial(money.withdraw, _sum(arguments)), arguments)


def _read_table(file: str) -> Table:
    if file != "-":
        return pricing.read_table(Path(file), file)
    # /dev/stdin cannot be opened under sudo, nor when it is a socket.
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(sys.stdin.buffer.read(pricing.MAX_MB * 10**6 + 1))
        copy.flush()
        return pricing.read_table(Path(copy.name), "standard input")


def _sum(arguments: Namespace) -> money.Sum:
    if not arguments.amount and not arguments.is_level:
        raise InputError("AMOUNT is 0, so there is nothing to do. Give more.")
    return money.Sum(arguments.amount, arguments.is_level, arguments.reference)


def _give(clerk: Clerk, order: Order, arguments: Namespace) -> Draft:
    def to_a_community(books: Books, draft: Draft) -> None:
        # A call to an account without code would succeed, and use up a nonce of the founding.
        books.verify_founded()
        order(books, draft)

    return _report(clerk.carry_out(to_a_community), arguments)


def _report(draft: Draft, arguments: Namespace) -> Draft:
    if arguments.json:
        listing.print_json({"changed": bool(draft.calls), "notes": draft.notes, **draft.facts})
    else:
        print(*draft.notes, "changed" if draft.calls else "unchanged", sep="\n")
    return draft
