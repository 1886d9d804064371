"""A home's statements as rows, with exact amounts."""

from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meterd.node.cycle import Statement

Row = dict[str, object]

FLAGS = ("traded", "settled", "estimated")
AMOUNTS = (
    *("bought", "sold", "netting", "feed_in", "demand_response", "reserve", "tokens"),
    *("imported", "peak", "retailer", "total"),
)
STATEMENT_COLUMNS = ("date", *FLAGS, *AMOUNTS, "alone")
ENERGIES = ("meter_kwh", "netted_kwh", "grid_kwh", "buyback_kwh")
GRID_COLUMNS = ("timestamp", *ENERGIES, *FLAGS)


def statement_row(statement: "Statement") -> Row:
    return {
        "date": statement.date.isoformat(),
        **_flags(statement),
        **{name: _exact(getattr(statement.bill, name)) for name in AMOUNTS},
        "alone": None if statement.alone is None else _exact(statement.alone),
    }


def grid_rows(statement: "Statement") -> list[Row]:
    bill = statement.bill
    return [
        {
            "timestamp": start.isoformat(timespec="minutes"),
            **{name: round(float(getattr(bill, name)[slot]), 6) + 0.0 for name in ENERGIES},
            **_flags(statement),
        }
        for slot, start in enumerate(statement.day.starts)
    ]


def _flags(statement: "Statement") -> Row:
    return {name: bool(getattr(statement, name)) for name in FLAGS}


def _exact(amount: Decimal) -> str:
    whole, _, decimals = f"{amount or Decimal(0):f}".partition(".")
    return f"{whole}.{decimals.rstrip('0').ljust(2, '0')}"
