"""The CSV files. Each is one long table, so no name of a home or load becomes a file or column."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from meterd.home.day import Series
from meterd.sim.output import fields
from meterd.sim.result import DayResult, Result

Rows = Iterator[Sequence[object]]

# A spreadsheet set to semicolons or tabs starts a new cell at those, whatever the quoting.
FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s'"]*[-=+@－＝＋＠])""")


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[str, ...]
    rows: Callable[[Result], Rows]

    @property
    def header(self) -> str:
        return ",".join(self.columns)

    def write(self, result: Result, stream: TextIO) -> None:
        writer = csv.writer(stream)
        writer.writerow(self.columns)
        writer.writerows(self.rows(result))


def text(name: str) -> str:
    """A user's name, with an apostrophe wherever a spreadsheet would see a formula begin."""
    return FORMULA.sub("'", name)


def _slots(day: DayResult, labels: Sequence[str], columns: Iterable[Sequence[object]]) -> Rows:
    for start, *values in zip(day.day.starts, *columns, strict=True):
        yield (start.isoformat(), *labels, *values)


def _columns(day: DayResult, *series: Series | None) -> Iterator[Sequence[object]]:
    for values in series:
        yield [""] * day.day.slots if values is None else fields.rounded(values)


def _schedules(result: Result) -> Rows:
    for day in result.days:
        for name, home in day.homes.items():
            for mode, plan, _ in fields.plans(home):
                columns = _columns(
                    day,
                    home.forecast.load_kwh,
                    home.forecast.renewable_kwh,
                    fields.flexible_total(plan),
                    *(getattr(plan, series) for series in fields.PLAN_SERIES),
                )
                yield from _slots(day, (text(name), mode), columns)


def _flexible_loads(result: Result) -> Rows:
    for day in result.days:
        for name, home in day.homes.items():
            for mode, plan, _ in fields.plans(home):
                for load, energy in plan.flexible_kwh.items():
                    yield from _slots(day, (text(name), mode, text(load)), _columns(day, energy))


def _grid(result: Result) -> Rows:
    for day in result.days:
        for name, home in day.homes.items():
            plan, bill = home.cooperative, home.cooperative_bill
            series = (bill.meter_kwh, plan.trade_kwh, bill.netted_kwh, bill.grid_kwh)
            yield from _slots(day, (text(name),), _columns(day, *series, plan.buyback_kwh))


def _community(result: Result) -> Rows:
    for day in result.days:
        tariff = result.scenario.tariffs[day.date]
        prices = (day.trade_price, *(getattr(tariff, name) for name in fields.PRICE_SERIES))
        bought = [np.maximum(home.cooperative.trade_kwh, 0) for home in day.homes.values()]
        services = (
            getattr(services, name) if services else None
            for services in (day.planned, day.delivered)
            for name in fields.SERVICE_SERIES
        )
        energies = _columns(day, np.sum(bought, axis=0), *services)
        yield from _slots(day, (), (*(price.tolist() for price in prices), *energies))


def _statements(result: Result) -> Rows:
    for day in result.days:
        for name, home in day.homes.items():
            for mode, _, bill in fields.plans(home):
                amounts = (fields.exact(getattr(bill, line)) for line in fields.BILL_LINES)
                yield (day.date, text(name), mode, *amounts)


def _wallets(result: Result) -> Rows:
    for name, wallet in result.wallets.items():
        yield (text(name), *(fields.exact(getattr(wallet, line)) for line in fields.WALLET_LINES))


_SLOT = ("timestamp", "home")
_SERVICES = (
    f"{when}_{name}" for when in ("planned", "delivered") for name in fields.SERVICE_SERIES
)

TABLES = (
    Table(
        "schedules.csv",
        (*_SLOT, "plan", "load_kwh", "renewable_kwh", "flexible_kwh", *fields.PLAN_SERIES),
        _schedules,
    ),
    Table("flexible-loads.csv", (*_SLOT, "plan", "load", "flexible_kwh"), _flexible_loads),
    Table(
        "grid.csv",
        (*_SLOT, "meter_kwh", "trade_kwh", "netted_kwh", "grid_kwh", "buyback_kwh"),
        _grid,
    ),
    Table(
        "community.csv",
        ("timestamp", "trade_price", *fields.PRICE_SERIES, "traded_kwh", *_SERVICES),
        _community,
    ),
    Table("statements.csv", ("date", "home", "plan", *fields.BILL_LINES), _statements),
    Table("wallets.csv", ("home", *fields.WALLET_LINES), _wallets),
)
