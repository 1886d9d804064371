"""What the devices were told and when, so that they can be taken out of the meter's flow."""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from meterd.home.day import Day, Series
from meterd.node.database import Database

DAYS_KEPT = 60
LATE_SHARE = 0.05
"""A command that is replaced a moment late does not mark the next slot."""

TABLE = """
CREATE TABLE commands (
    at INTEGER PRIMARY KEY, until REAL, battery_w INTEGER, loads_w INTEGER, limited INTEGER,
    away INTEGER, battery_kwh REAL
)
"""


@dataclass(frozen=True)
class Command:
    """It holds until the next is given, or it runs out."""

    until: float
    battery_w: int
    loads_w: int
    limited: bool
    """Generation is curtailed."""
    away: bool

    @property
    def is_idle(self) -> bool:
        return not (self.battery_w or self.loads_w or self.limited)


@dataclass(frozen=True, eq=False)
class Commanded:
    """A day's commands, by slot."""

    devices_kwh: Series
    limited: NDArray[np.bool_]
    away: NDArray[np.bool_]


class CommandLog:
    def __init__(self, database: Database) -> None:
        database.migrate("commands", TABLE)
        self._database = database

    def last(self) -> tuple[float, Command, float | None] | None:
        """The latest command, between its time and the battery's level then."""
        found = self._database.rows("SELECT * FROM commands ORDER BY at DESC LIMIT 1")
        if not found:
            return None
        at, *command, battery_kwh = found[0]
        return at, Command(*command), battery_kwh

    def add(self, now: float, command: Command, battery_kwh: float | None) -> None:
        at = int(now)
        # Later commands are there only if the clock has been put back.
        self._database.rows(
            "DELETE FROM commands WHERE at >= ? OR at < ?", at, at - DAYS_KEPT * 86400
        )
        self._database.rows(
            "INSERT INTO commands VALUES (?, ?, ?, ?, ?, ?, ?)", at, *astuple(command), battery_kwh
        )

    def day(self, day: Day) -> Commanded:
        edges = day.edges
        found = self._database.rows(
            "SELECT at, until, battery_w + loads_w, limited, away FROM commands "
            "WHERE at >= coalesce((SELECT max(at) FROM commands WHERE at <= ?1), ?1) AND at < ?2 "
            "ORDER BY at",
            edges[0],
            edges[-1],
        )
        at, until, power_w, limited, away = np.array(found, float).reshape(-1, 5).T
        until = np.minimum(until, np.append(at[1:], np.inf))
        seconds = np.minimum(until, edges[1:, None]) - np.maximum(at, edges[:-1, None])
        share = seconds.clip(0) / (day.slot_minutes * 60)
        return Commanded(
            share @ power_w * day.slot_hours / 1000,
            share @ limited > LATE_SHARE,
            share @ away > LATE_SHARE,
        )
