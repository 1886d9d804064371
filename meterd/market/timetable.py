"""When a day's market opens and closes, by the clocks of the street."""

import datetime
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from meterd.home.day import Day

OPENS = datetime.time(18)
CLOSES = datetime.time(23)


@dataclass(frozen=True)
class Timetable:
    zone: ZoneInfo

    def opening(self, date: datetime.date) -> float:
        return self._on_the_eve(date, OPENS)

    def closing(self, date: datetime.date) -> float:
        return self._on_the_eve(date, CLOSES)

    def next_date(self, now: float) -> datetime.date:
        """The first day whose market has not closed yet."""
        tomorrow = datetime.datetime.fromtimestamp(now, self.zone).date() + datetime.timedelta(1)
        return tomorrow if now < self.closing(tomorrow) else tomorrow + datetime.timedelta(1)

    def _on_the_eve(self, date: datetime.date, time: datetime.time) -> float:
        return datetime.datetime.combine(date - datetime.timedelta(1), time, self.zone).timestamp()


def clock_change(day: Day) -> tuple[int, int]:
    """The first slot at which the clock disagrees with the count of slots, and by how many."""
    for slot, start in enumerate(day.starts):
        if behind := slot - (start.hour * 60 + start.minute) // day.slot_minutes:
            return slot, behind
    # The change, if there is one, skips the end of the day.
    return day.slots, day.slots - 24 * 60 // day.slot_minutes
