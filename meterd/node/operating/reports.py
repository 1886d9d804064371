"""What the operator can see: its members, and each day's outcome and summed services."""

import datetime
from collections.abc import Sequence

from meterd.chain.account import format_address
from meterd.chain.ledger import Cell
from meterd.market.board import Topic, notice_cell
from meterd.market.charter import day_number
from meterd.market.operator import DayReport, Operator
from meterd.market.services import Services
from meterd.market.status import Phase
from meterd.node.amounts import format_amount
from meterd.node.operating.books import Books
from meterd.node.operating.draft import Draft

Row = dict[str, object]

SERVICES = ("feed_in_kwh", "demand_response_kwh", "reserve_kwh")
SUMS = tuple(f"{stage}_{name}" for stage in ("planned", "delivered") for name in SERVICES)
MEMBER_COLUMNS = (
    *("seat", "address", "standing", "eligible"),
    *("balance", "owed", "debt", "heir", "replaceable_at"),
)
DAY_COLUMNS = ("date", "phase", "outcome", "homes", "rounds", "seconds_to_clear", *SUMS)
SLOT_COLUMNS = ("timestamp", *SUMS)
DAYS_AT_ONCE = 200
"""Their notices fit one filter of geth's."""


def members(books: Books) -> list[Row]:
    eligible = books.eligible()
    return [
        {
            "seat": holder.seat,
            "address": format_address(holder.address),
            "standing": holder.standing.name.lower(),
            "eligible": holder.seat in eligible,
            "balance": format_amount(holder.balance),
            "owed": format_amount(holder.owed),
            "debt": format_amount(holder.debt),
            "heir": format_address(holder.heir) if holder.heir else None,
            "replaceable_at": holder.replaceable_at or None,
        }
        for holder in books.holders(books.accounts()).values()
    ]


def days(books: Books, dates: Sequence[datetime.date]) -> list[Row]:
    """A day that nobody opened has no row."""
    reports, rows = _reports(books, dates), []
    for date in dates:
        row: Row = {**dict.fromkeys(DAY_COLUMNS), "date": date.isoformat()}
        if report := reports.get(date):
            status = report.status
            # The reserve is a level, so its slots add up only as hours held.
            hours = {"reserve_kwh": books.deed.day(date).slot_hours}
            row |= {
                "phase": status.phase.name.lower(),
                "outcome": status.outcome.name.lower() if status.phase >= Phase.PAYING else None,
                "homes": len(status.roster),
                "rounds": status.round,
                "seconds_to_clear": report.seconds_to_clear,
            }
            for stage, sums in _stages(report).items():
                for name in SERVICES:
                    total = getattr(sums, name).sum() * hours.get(name, 1)
                    row[f"{stage}_{name}"] = round(float(total), 3)
            rows.append(row)
        elif books.has_opened(date):
            rows.append(row | {"phase": "negotiating"})
    return rows


def slots(books: Books, dates: Sequence[datetime.date]) -> list[Row]:
    """Only days whose trades became firm have services."""
    rows = []
    for date, report in sorted(_reports(books, dates).items()):
        stages = _stages(report)
        for slot, start in zip(
            range(report.terms.slots), books.deed.day(date).starts, strict=False
        ):
            row: Row = {"timestamp": start.isoformat(timespec="minutes"), **dict.fromkeys(SUMS)}
            for stage, sums in stages.items():
                for name in SERVICES:
                    row[f"{stage}_{name}"] = round(float(getattr(sums, name)[slot]), 3)
            rows += [row] if stages else []
    return rows


def _stages(report: DayReport) -> dict[str, Services]:
    stages = {"planned": report.planned, "delivered": report.delivered}
    return {stage: sums for stage, sums in stages.items() if sums}


def _reports(books: Books, dates: Sequence[datetime.date]) -> dict[datetime.date, DayReport]:
    draft = Draft(books.operator)
    for first in range(0, len(dates), DAYS_AT_ONCE):
        cells = [cell for date in dates[first:][:DAYS_AT_ONCE] for cell in _cells(books, date)]
        draft.readings = {**draft.readings, **books.chain.notices(cells)}
    operator = Operator(draft)
    for date in dates:
        operator.follow(date)
    operator.advance(books.chain.timestamp)
    return operator.reports


def _cells(books: Books, date: datetime.date) -> list[Cell]:
    day, topics = day_number(date), (Topic.STATUS, Topic.PLANNED, Topic.MEASURED)
    cells = [notice_cell(books.at.market, topic, day) for topic in topics]
    return [*cells, notice_cell(books.at.tariffs, Topic.TERMS, day)]
