"""What the home has imported, exported and generated, by quarter hour of UTC. Kept for good."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meterd.home.day import Day, Series
from meterd.metering.slots.quarter import QUARTER_S, Flow, Quarter
from meterd.node.database import Database

_ESTIMATED, _IMPORTED, _MEASURED = range(3)
_TABLES = """
CREATE TABLE quarters (
    start INTEGER, flow INTEGER, kwh REAL NOT NULL, origin INTEGER NOT NULL,
    PRIMARY KEY (start, flow)
) WITHOUT ROWID
"""
_STORE = f"""
INSERT INTO quarters VALUES (?, ?, ?, ?)
ON CONFLICT DO UPDATE SET kwh = excluded.kwh, origin = excluded.origin
WHERE origin < {_MEASURED} AND origin <= excluded.origin
"""


@dataclass(frozen=True, eq=False)
class Measured:
    """A day's slots. NaN where any quarter of the slot is unknown."""

    import_kwh: Series
    export_kwh: Series
    generation_kwh: Series
    estimated: NDArray[np.bool_]
    """Where some of the import or the export is an estimate."""


class History:
    def __init__(self, database: Database) -> None:
        database.migrate("quarters", _TABLES)
        self._database = database

    def day(self, day: Day) -> Measured:
        first, slot_s = int(day.start.timestamp()), 60 * day.slot_minutes
        kwh = np.full((len(Flow), day.slots * slot_s // QUARTER_S), np.nan)
        estimated = np.zeros(day.slots, bool)
        for start, flow, value, origin in self._database.rows(
            "SELECT start, flow, kwh, origin FROM quarters WHERE start >= ? AND start < ?",
            first,
            first + day.slots * slot_s,
        ):
            kwh[flow, (start - first) // QUARTER_S] = value
            if origin == _ESTIMATED and flow != Flow.GENERATION:
                estimated[(start - first) // slot_s] = True
        imported, exported, generated = kwh.reshape(len(Flow), day.slots, -1).sum(axis=2)
        return Measured(imported, exported, generated, estimated)

    def store(self, quarters: Iterable[Quarter], *, imported: bool = False) -> None:
        """A measurement replaces an import, and either an estimate. Nothing replaces the first."""
        origin = _IMPORTED if imported else _MEASURED
        self._database.write_all(
            _STORE,
            (
                (it.start, it.flow, it.kwh, _ESTIMATED if it.estimated else origin)
                for it in quarters
            ),
        )

    def count_measured(self, start: int, end: int) -> int:
        """How many quarters between two moments have an import or export from the meter itself."""
        found = self._database.rows(
            "SELECT count(DISTINCT start) FROM quarters "
            "WHERE start >= ? AND start < ? AND origin = ? AND flow != ?",
            *(start, end, _MEASURED, Flow.GENERATION),
        )
        return int(found[0][0])
