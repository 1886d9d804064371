"""Which readings of one counter to believe.

Readings that follow from each other form a track. One that does not follow from the believed track
starts a rival, which is forgotten as a glitch when the believed track goes on, and takes its place
if it lasts.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

from meterd.metering.slots.quarter import HOUR_S

MAX_KW = 100.0
LONGEST_GAP_S = 45 * 24 * HOUR_S
# An hour at MAX_KW is possible, days of it are not. Up to this, a rise is believed at once.
_USUAL_KW = 25.0
# Some meters count whole kWh, and a reading may have waited in a buffer.
_STEP_KWH = 1.0
_DELAY_S = 60.0
_TRIAL_S = 1800.0
_TRIAL_READINGS = 3
_MAX_RIVALS = 4
_MAX_POINTS = 64
# Decimal registers, and 32 bits of Wh or of tenths of one.
_ROLLOVERS_KWH = (*(10.0**digits for digits in range(4, 10)), 2**32 / 1e3, 2**32 / 1e4)


@dataclass(frozen=True)
class Point:
    at: float
    kwh: float
    meter_id: str | None = None


@dataclass(frozen=True)
class Rise:
    start: float
    end: float
    kwh: float | None
    """None between two meters. Negative where it takes back a spike too small to notice."""


@dataclass
class Counter:
    last: Point | None = None
    rivals: list[list[Point]] = field(default_factory=list)
    moved_at: float = 0.0
    """When any track last rose."""
    leap: Point = Point(0.0, 0.0)
    """The largest rise of the last hour, which may yet prove to be a spike."""

    def add(self, point: Point, alive_at: float) -> list[Rise]:
        """`alive_at` is when the meter's other counter last rose."""
        ends = [track[-1].at for track in self.rivals] + [self.last.at if self.last else 0.0]
        point = replace(point, at=max(point.at, *ends))
        rival = min(
            (track for track in self.rivals if _possible_rise(track[-1], point) is not None),
            key=lambda track: abs(point.kwh - track[-1].kwh),
            default=None,
        )
        last = self.last
        kwh = None if last is None else self._usual_rise(last, point)
        if last and kwh is not None and not (rival and abs(point.kwh - rival[-1].kwh) < abs(kwh)):
            self._note(point.at, kwh)
            self.last, self.rivals = replace(point, meter_id=point.meter_id or last.meter_id), []
            return [Rise(last.at, point.at, kwh)]
        if rival is None:
            self.rivals = [*self.rivals[1 - _MAX_RIVALS :], [point]]
            return []
        if point.kwh != rival[-1].kwh:
            self.moved_at = point.at
        _extend(rival, point)
        return self._adopt(rival) if self._has_proved(rival, alive_at) else []

    def _usual_rise(self, last: Point, point: Point) -> float | None:
        if _is_same_meter(last, point) and point.kwh and 0 < last.kwh - point.kwh <= self.leap.kwh:
            return point.kwh - last.kwh
        kwh = _possible_rise(last, point)
        return kwh if kwh is not None and kwh <= _usual_kwh(point.at - last.at) else None

    def _note(self, now: float, kwh: float) -> None:
        if kwh > 0:
            self.moved_at = now
        if kwh > self.leap.kwh or now - self.leap.at > HOUR_S:
            self.leap = Point(now, max(kwh, 0.0))

    def _has_proved(self, rival: list[Point], alive_at: float) -> bool:
        """A meter that is starting up, or a reader that has lost it, repeats one wrong value."""
        first, latest = rival[0], rival[-1]
        moves = latest.kwh != first.kwh
        lasted = latest.at - first.at >= _TRIAL_S and len(rival) >= _TRIAL_READINGS
        if self.last is None:
            return moves or lasted or (alive_at > first.at and len(self.rivals) == 1)
        return lasted and (moves or alive_at > first.at)

    def _adopt(self, rival: list[Point]) -> list[Rise]:
        track = [self.last, *rival] if self.last else rival
        self.last, self.rivals = rival[-1], []
        return [Rise(a.at, b.at, _possible_rise(a, b)) for a, b in pairwise(track)]


def _extend(track: list[Point], point: Point) -> None:
    track.append(point)
    if len(track) > _MAX_POINTS:
        closest = min(range(1, _MAX_POINTS), key=lambda n: track[n + 1].at - track[n - 1].at)
        del track[closest]


def _is_same_meter(earlier: Point, later: Point) -> bool:
    return not (earlier.meter_id and later.meter_id) or earlier.meter_id == later.meter_id


def _usual_kwh(seconds: float) -> float:
    return _STEP_KWH + _USUAL_KW * min(seconds + _DELAY_S, HOUR_S) / HOUR_S


def _possible_rise(earlier: Point, later: Point) -> float | None:
    seconds, kwh = later.at - earlier.at, later.kwh - earlier.kwh
    if not _is_same_meter(earlier, later) or seconds > LONGEST_GAP_S:
        return None
    if kwh < 0:
        # One tariff of a sum may roll over alone, so the sum need not come out near zero.
        wrapped = (kwh + size for size in _ROLLOVERS_KWH if later.kwh)
        return next((rise for rise in wrapped if 0 <= rise <= _usual_kwh(seconds)), None)
    if not earlier.kwh:
        return kwh if kwh <= _usual_kwh(seconds) else None
    hours = (seconds + _DELAY_S) / HOUR_S
    return kwh if kwh <= _STEP_KWH + min(MAX_KW * hours, MAX_KW + _USUAL_KW * hours) else None
