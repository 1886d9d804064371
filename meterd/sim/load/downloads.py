"""[home.history]: a home's load and generation, from its utility's export."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meterd.errors import InputError
from meterd.home.day import Day, Series
from meterd.home.model import Conditions
from meterd.metering.history import CHOICES, History, Options, read_history
from meterd.metering.sheet.table import Integers
from meterd.metering.sheet.zones import zone_or_offset
from meterd.settings import limits
from meterd.settings.section import Section
from meterd.settings.timeline import bounds, clock
from meterd.sim.load.series import Measured, check_history

KEYS = ("file", "timezone", *CHOICES, "import_from", "export_from")


@dataclass(frozen=True, eq=False)
class Download:
    measured: Measured
    """With no outdoor temperature."""
    notes: Sequence[str]


def read_download(section: Section, days: Sequence[Day], earlier: Sequence[Day]) -> Download:
    """The meter's import is the load, and its export the generation.

    What the home used of its own generation is in neither, but a plan and a bill rest on their
    difference, and that is right.
    """
    section.allow(KEYS)
    path, options = section.path("file"), _options(section, days[0].zone)
    with section.placing():
        history = read_history(path, options, as_keys=True)
        measured = _measured(history, path, days, earlier)
    return Download(measured, [f"{path}: {note}" for note in history.notes])


def _options(section: Section, zone: datetime.tzinfo) -> Options:
    if "timezone" in section.values:
        name = section.text("timezone")
        with section.placing():
            zone = zone_or_offset(name)
    chosen = {key: section.choice(key, CHOICES[key]) for key in CHOICES if key in section.values}
    return Options(
        zone,
        unit=chosen.get("unit"),
        stamps=chosen.get("stamps"),
        dates=chosen.get("dates"),
        import_from=_names(section, "import_from"),
        export_from=_names(section, "export_from"),
    )


def _names(section: Section, key: str) -> tuple[str, ...]:
    value = section.get(key, [])
    names = value if isinstance(value, list) else [value]
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise section.wrong(key, value, "a name in quotes, or a list of them")
    return tuple(map(str, names))


def _measured(
    history: History, path: Path, days: Sequence[Day], earlier: Sequence[Day]
) -> Measured:
    if np.isnan(history.import_kwh).all():
        raise InputError(f"{path}: holds no import. Download both directions in one file.")
    # Until its first export a home had nothing to export.
    began = np.maximum.accumulate(~np.isnan(history.export_kwh))
    export_kwh = np.where(began, history.export_kwh, 0.0)
    measured: Measured = {}
    for day in (*earlier, *days):
        load, pv = (_by_slot(history, it, day, path) for it in (history.import_kwh, export_kwh))
        unknown = np.isnan(load + pv)
        if day.date >= days[0].date:
            _check_whole(history, np.flatnonzero(unknown), day, path)
        load[unknown] = pv[unknown] = np.nan
        if measured or not unknown.all():
            measured[day.date] = Conditions(load, pv, np.zeros(day.slots), np.zeros(day.slots))
    if earlier:
        check_history(measured, days[0], f"{path}: the file")
    return measured


def _by_slot(history: History, kwh: Series, day: Day, path: Path) -> Series:
    """NaN in a slot that is not wholly covered. An interval across two is shared in proportion."""
    start, end = bounds([day])
    rows = np.flatnonzero((history.starts + history.lengths > start) & (history.starts < end))
    longest = int(history.lengths[rows].max(initial=0)) // 60
    if longest > day.slot_minutes:
        raise InputError(
            f"{path}: has a value every {longest} minutes on {day.date}, which is too coarse for "
            f"slots of {day.slot_minutes}. Set slot_minutes = {30 if longest <= 30 else 60}."
        )
    by_minute = np.full((end - start) // 60, np.nan)
    firsts, counts = (history.starts[rows] - start) // 60, history.lengths[rows] // 60
    for first, count, energy in zip(firsts.tolist(), counts.tolist(), kwh[rows], strict=True):
        by_minute[max(first, 0) : first + count] = energy / count
    slots = np.asarray(by_minute.reshape(day.slots, -1).sum(axis=1).round(9))
    for slot in np.flatnonzero(slots > limits.MAX_SLOT_KWH)[:1]:
        raise InputError(
            f"{path}: has {slots[slot]:g} kWh in the slot at {_when(day, slot)}, and the limit is "
            f"{limits.MAX_SLOT_KWH}. Check the unit."
        )
    return slots


def _check_whole(history: History, unknown: Integers, day: Day, path: Path) -> None:
    for slot in unknown[:1]:
        first, last = int(history.starts[0]), int(history.starts[-1] + history.lengths[-1])
        raise InputError(
            f"{path}: lacks values for the slot at {_when(day, slot)}. It runs from "
            f"{clock(first, day)} to {clock(last, day)}. Set start and days to a time in which it "
            "has no gap."
        )


def _when(day: Day, slot: int) -> str:
    return day.starts[slot].isoformat(" ", "minutes")
