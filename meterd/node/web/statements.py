"""A month of a home's statements, and the series that its retailer must bill."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from meterd.errors import InputError
from meterd.node.cycle import Statement
from meterd.node.statements import GRID_COLUMNS, grid_rows

TOKEN_LINES = {
    "bought": "Bought from neighbours",
    "sold": "Sold to neighbours",
    "netting": "Unplanned energy, netted",
    "feed_in": "Fed into the grid",
    "demand_response": "Demand response",
    "reserve": "Reserve",
}
RETAILER_LINES = {"imported": "Energy from the grid", "peak": "Daily peak charges"}


@dataclass(frozen=True, order=True)
class Month:
    first: datetime.date

    @classmethod
    def parse(cls, text: str) -> "Month":
        if not re.fullmatch(r"[12][0-9]{3}-(0[1-9]|1[0-2])", text):
            raise InputError("Give the month as YYYY-MM, such as 2025-06.")
        return cls(datetime.date.fromisoformat(f"{text}-01"))

    @classmethod
    def of(cls, date: datetime.date) -> "Month":
        return cls(date.replace(day=1))

    def __str__(self) -> str:
        return f"{self.first:%Y-%m}"

    @property
    def name(self) -> str:
        return f"{self.first:%B %Y}"

    @property
    def last(self) -> datetime.date:
        return self.next.first - datetime.timedelta(1)

    @property
    def next(self) -> "Month":
        return Month.of(self.first + datetime.timedelta(31))

    @property
    def previous(self) -> "Month":
        return Month.of(self.first - datetime.timedelta(1))


@dataclass(frozen=True)
class Book:
    month: Month
    statements: Sequence[Statement]

    def sum(self, line: str) -> Decimal:
        return sum((getattr(statement.bill, line) for statement in self.statements), Decimal(0))

    @property
    def lines(self) -> list[tuple[str, Decimal]]:
        named = {**RETAILER_LINES, **TOKEN_LINES}.items()
        return [(label, amount) for line, label in named if (amount := self.sum(line))]

    @property
    def savings(self) -> list[Decimal]:
        """Against running alone, on each settled day for which that can be told."""
        return [
            s.alone - s.bill.total for s in self.statements if s.settled and s.alone is not None
        ]

    def grid_csv(self) -> str:
        """As `meterd wallet grid` prints it. No cell is a user's text."""
        rows = [row for it in self.statements for row in grid_rows(it)]
        lines = [GRID_COLUMNS, *([_cell(row[name]) for name in GRID_COLUMNS] for row in rows)]
        return "".join(f"{','.join(line)}\n" for line in lines)


def _cell(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
