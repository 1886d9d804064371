"""The series file: each home's load, generation and outdoor temperature."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from meterd.errors import InputError
from meterd.home.day import Day, Series
from meterd.home.model import Conditions, Home
from meterd.market.timetable import OPENS
from meterd.metering.sheet.numbers import read_numbers
from meterd.metering.sheet.stamps import Stamps
from meterd.metering.sheet.table import Integers, Table, parse_table
from meterd.metering.sheet.text import read_text
from meterd.metering.sheet.wording import quoted, suggestion
from meterd.settings import limits
from meterd.settings.days import fits_slots
from meterd.settings.section import name_key
from meterd.settings.timeline import (
    Grid,
    Timeline,
    check_filled,
    check_ranges,
    clock,
    rows_within,
)

HISTORY_DAYS = 28
REQUIRED = ("timestamp", "home", "load_kwh")
OPTIONAL = ("pv_kwh", "wind_kwh", "outdoor_c")
ENERGIES = ("load_kwh", "pv_kwh", "wind_kwh")
RANGES = {**dict.fromkeys(ENERGIES, limits.ENERGY), "outdoor_c": limits.TEMPERATURE}

Measured = dict[datetime.date, Conditions]


def read_series(
    path: Path,
    homes: Sequence[Home],
    days: Sequence[Day],
    earlier: Sequence[Day],
    *,
    has_weather: bool,
) -> dict[str, Measured]:
    """Each home's days. Rows of other homes and other days are passed over."""
    text = read_text(path, limits.MAX_SERIES_MB, expected=[home.name for home in homes])
    table = parse_table(text, str(path), REQUIRED, OPTIONAL)
    owners = _owners(table, homes)
    table, owners = table.select(owners >= 0), owners[owners >= 0]
    stamps = Stamps(table, "timestamp", days[0].zone, {day.date for day in days})
    wanted = rows_within(stamps, table, [*earlier, *days], days[0])
    wanted = wanted[owners[wanted].argsort(kind="stable")]
    table, edges = table.select(wanted), owners[wanted].searchsorted(range(len(homes) + 1))
    values = read_numbers(table, [name for name in RANGES if name in table.columns])
    check_ranges(table, values, RANGES)
    measured = {}
    for home, first, end in zip(homes, edges, edges[1:], strict=False):
        if first == end:
            raise InputError(
                f"{path}: home {quoted(home.name)} has no row from {days[0].date} to "
                f"{days[-1].date}. Add its rows, or change start."
            )
        rows = slice(first, end)
        own_values = {name: column[rows] for name, column in values.items()}
        instants = stamps.settle(wanted[rows])
        needs_outdoor = home.hvac is not None and not has_weather
        own = _HomeSeries(home, table.select(rows), own_values, instants, days[0], needs_outdoor)
        planned = {day.date: own.planned(day) for day in days}
        measured[home.name] = (own.history(earlier, days[0]) if earlier else {}) | planned
    return measured


def earlier_days(first: Day) -> list[Day]:
    return [day for day in map(first.shifted, range(-HISTORY_DAYS, 0)) if fits_slots(day)]


def check_history(measured: Measured, first: Day, subject: str) -> None:
    """Some load must be known when the first day's market opens."""
    eve = first.shifted(-1)
    for date, conditions in measured.items():
        known = np.flatnonzero(~np.isnan(conditions.load_kwh))
        if known.size and (
            date < eve.date or (date == eve.date and eve.starts[known[0]].time() < OPENS)
        ):
            return
    raise InputError(
        f"{subject} has no history in the {HISTORY_DAYS} days before {eve.date} {OPENS:%H:%M}, "
        "when the market for the first day opens. "
        'Add earlier rows, move start later, or set forecast = "perfect".'
    )


def _owners(table: Table, homes: Sequence[Home]) -> Integers:
    """For each row the position of its home in the scenario, or -1."""
    column = table.columns["home"]
    positions = {name_key(home.name): position for position, home in enumerate(homes)}
    owners = [positions.get(name_key(text), -1) for text in column.texts]
    for position in sorted(set(positions.values()) - set(owners))[:1]:
        name = homes[position].name
        strangers = [it for it, owner in zip(column.texts, owners, strict=True) if it and owner < 0]
        way_out = "Add its rows, or remove it."
        if near := suggestion(name, strangers[: limits.MAX_HOMES]):
            way_out = f"{near} Spell it alike in both files."
        elif strangers:
            way_out += f" The file has other names, such as {quoted(strangers[0])}."
        raise InputError(f"{table.source}: no row is for home {quoted(name)}. {way_out}")
    return np.array(owners, np.int64)[column.codes]


class _HomeSeries:
    def __init__(
        self,
        home: Home,
        table: Table,
        values: Mapping[str, Series],
        instants: Integers,
        first: Day,
        needs_outdoor: bool,
    ) -> None:
        self._table, self._subject = table, f"home {quoted(home.name)}"
        self._timeline = Timeline(table, np.arange(len(instants)), instants, self._subject)
        self._values = {name: values.get(name, np.zeros(len(instants))) for name in RANGES}
        if needs_outdoor and "outdoor_c" not in values:
            raise InputError(
                f"{table.source}: there is no column outdoor_c, which the HVAC of {self._subject} "
                "needs. Add the column, or weather to [community], or remove [home.hvac]."
            )
        needs = {"load_kwh": ""}
        if needs_outdoor:
            needs["outdoor_c"] = f", and the HVAC of {self._subject} needs it"
        planned = instants >= first.start.timestamp()
        self._check_short_rows(np.flatnonzero(table.short & planned))
        # An empty cell is 0, unless the row has no load either: that is a gap in the history.
        empty = np.where(np.isnan(values["load_kwh"]), np.nan, 0.0)
        for name, column in values.items():
            if name not in needs:
                self._values[name] = np.where(table.columns[name].blank(), empty, column)
            lacking = np.flatnonzero(np.isnan(self._values[name]) & planned)
            check_filled(table, name, lacking, needs.get(name, ""))

    def _check_short_rows(self, rows: Integers) -> None:
        """A row may stop early only where the home has nothing in the last column anyway."""
        name, last = list(self._table.columns.items())[-1]
        if rows.size and not last.blank().all():
            raise self._table.error(rows[0], f"ends before its {name}. Add the missing cells.")

    def planned(self, day: Day) -> Conditions:
        return self._conditions(self._timeline.whole(day))

    def history(self, earlier: Sequence[Day], first: Day) -> Measured:
        """The days from the home's first row on, with NaN in their gaps."""
        begun = filter(self._timeline.has_begun, earlier)
        measured = {day.date: self._conditions(self._timeline.grid(day)) for day in begun}
        check_history(measured, first, f"{self._table.source}: {self._subject}")
        return measured

    def _conditions(self, grid: Grid) -> Conditions:
        day = grid.day
        if grid.step_s > day.slot_minutes * 60:
            raise InputError(
                f"{self._table.source}: {self._subject} has a row every {grid.step_s // 60} "
                f"minutes on {day.date}, which is too coarse for slots of {day.slot_minutes}. "
                f"Set slot_minutes = {max(grid.step_s // 60, 30)}, or give finer rows."
            )
        energies = {name: grid.total(self._values[name]) for name in ENERGIES}
        conditions = Conditions(**energies, outdoor_c=grid.mean(self._values["outdoor_c"]))
        for name, kwh in (("load", conditions.load_kwh), ("generation", conditions.renewable_kwh)):
            for slot in np.flatnonzero(kwh > limits.MAX_SLOT_KWH)[:1]:
                raise InputError(
                    f"{self._table.source}: {self._subject} has {kwh[slot]:g} kWh of {name} in the "
                    f"slot at {clock(int(day.starts[slot].timestamp()), day)}, and the limit is "
                    f"{limits.MAX_SLOT_KWH}. Check that the rows are in kWh."
                )
        return conditions
