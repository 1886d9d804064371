"""Outdoor temperatures for a day on which the operator gives none."""

import numpy as np

from meterd.home.day import Day, Series
from meterd.home.forecast import usual
from meterd.market.charter import HOUR
from meterd.node.database import Database

DAYS_AVERAGED = 3
DAYS_KEPT = 14


class Weather:
    """One temperature an hour: the sensor's, or else the operator's forecast."""

    def __init__(self, database: Database) -> None:
        database.migrate("temperatures", "CREATE TABLE outdoor (hour INTEGER PRIMARY KEY, c REAL)")
        self._database = database
        self._sensed_hour: int | None = None

    def sense(self, now: float, outdoor_c: float) -> None:
        if (hour := int(now // HOUR)) != self._sensed_hour:
            self._sensed_hour = hour
            self._database.rows("REPLACE INTO outdoor VALUES (?, ?)", hour, outdoor_c)
            self._forget(hour)

    def hear(self, day: Day, outdoor_c: Series) -> None:
        hours = _hours(day)
        rows = zip(hours, outdoor_c.tolist(), strict=True)
        self._database.write_all("INSERT OR IGNORE INTO outdoor VALUES (?, ?)", rows)
        self._forget(hours[0])

    def expect(self, day: Day) -> Series | None:
        known = dict(self._database.rows("SELECT hour, c FROM outdoor"))
        days = (day.shifted(-back) for back in range(DAYS_KEPT + 1)) if known else ()
        history = {d.date: np.array([known.get(hour, np.nan) for hour in _hours(d)]) for d in days}
        mean = usual(day, history, day.end, DAYS_AVERAGED)
        return mean.values if mean.coverage else None

    def _forget(self, hour: int) -> None:
        self._database.rows("DELETE FROM outdoor WHERE hour < ?", hour - 24 * DAYS_KEPT)


def _hours(day: Day) -> list[int]:
    return [int(start // HOUR) for start in day.edges[:-1]]
