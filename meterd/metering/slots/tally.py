"""A home's readings in, finished quarter hours out. It does no I/O and reads no clock."""

import math
from dataclasses import dataclass

from meterd.metering.reading import Reading
from meterd.metering.slots.channel import PATIENCE_S, Channel
from meterd.metering.slots.counter import MAX_KW, Point
from meterd.metering.slots.quarter import HOUR_S, QUARTER_S, Flow, Quarter, quarter_of

# A reading is this old when it arrives. A Nordic total is that of the hour before it.
_TRANSIT_S = 2.0
_HOURLY_TOTAL_S = 120.0
_POWER_HOLDS_S = QUARTER_S + 60.0
# A counter that ignores this much energy is stuck. Power near zero may be noise.
_STUCK_KWH = 0.002
_NOISE_KW = 0.05
_SMALL_STEP_S = 60.0
# A generation sensor may speak only on change, and is then silent all night.
_HOLD_S = 3 * HOUR_S
_HOLD_ZERO_S = 24 * HOUR_S


@dataclass
class Held:
    """A power that holds from `at` on, at most until `until`."""

    at: float = 0.0
    until: float = 0.0
    kw: float = 0.0


@dataclass
class Tally:
    now: float
    """The latest time seen. It stands still while the clock is behind it."""
    imported: Channel
    exported: Channel
    generated: Channel
    power: Held
    generation: Held
    heard_at: float = 0.0
    counters: tuple[float | None, float | None] = (None, None)
    uncounted_kwh: float = 0.0
    """What the power has added up to since a counter last changed."""
    had_counters: bool = True
    behind_since: float | None = None

    @classmethod
    def begin(cls, now: float) -> "Tally":
        imported, exported, generated = (
            Channel(flow, quarter_of(now), now + PATIENCE_S) for flow in Flow
        )
        return cls(now, imported, exported, generated, Held(), Held())

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self.imported, self.exported, self.generated

    @property
    def until(self) -> int:
        return min(self.imported.until, self.exported.until)

    def resume(self, now: float) -> None:
        """After a restart, the meter gets its time to answer before the gap is given up."""
        for channel in self.channels:
            channel.patient_until = max(now, self.now) + PATIENCE_S
        if now - self.now > 2 * QUARTER_S:
            self.generation = Held()

    def add(self, now: float, reading: Reading) -> list[Quarter]:
        if not self._follow_clock(now):
            return []
        self.heard_at = self.now
        if (kw := _kilowatts(reading.power_w)) is not None:
            self._sample(kw)
        counters = _kilowatt_hours(reading.import_kwh), _kilowatt_hours(reading.export_kwh)
        # A reader that has lost its meter, or has only an hourly total, repeats the last counters.
        is_stale = counters == self.counters and self.uncounted_kwh > _STUCK_KWH
        has_counters = counters != (None, None) and not is_stale
        if has_counters:
            self._count(counters, reading.meter_id)
        self.had_counters = has_counters
        return self._close()

    def add_generation(
        self, now: float, power_w: float | None, total_kwh: float | None
    ) -> list[Quarter]:
        if not self._follow_clock(now):
            return []
        self._hold_generation()
        if (kw := _kilowatts(power_w)) is not None:
            self.generation = Held(
                self.now, self.now + (_HOLD_S if kw > 0 else _HOLD_ZERO_S), max(kw, 0.0)
            )
        if (kwh := _kilowatt_hours(total_kwh)) is not None:
            self.generated.count(Point(self._stamp(_TRANSIT_S, QUARTER_S), kwh))
            if not self.generation.kw or self.generation.until < self.now:
                self.generation = Held(self.now, self.now + _HOLD_ZERO_S)
        return self._close()

    def advance(self, now: float) -> list[Quarter]:
        return self._close() if self._follow_clock(now) else []

    def _follow_clock(self, now: float) -> bool:
        """A clock that is far behind is taken for wrong, until it has stayed so for an hour."""
        if self.now - now > PATIENCE_S:
            self.behind_since = min(now, self.behind_since or now)
            if now - self.behind_since < HOUR_S:
                return False
            self._begin_again(now)
        elif self.now - now > _SMALL_STEP_S:
            for channel in self.channels:
                channel.draft(quarter_of(self.now)).estimated = True
        self.now, self.behind_since = max(self.now, now), None
        return True

    def _begin_again(self, now: float) -> None:
        fresh = Tally.begin(now)
        for new, old in zip(fresh.channels, self.channels, strict=True):
            new.total_kwh = old.total_kwh
        vars(self).update(vars(fresh))

    def _sample(self, kw: float) -> None:
        held = self.power
        if self.now <= held.until:
            self.imported.sample(held.at, self.now, max(held.kw, 0.0))
            self.exported.sample(held.at, self.now, max(-held.kw, 0.0))
            has_counter = self.counters[1 if min(held.kw, kw) < 0 else 0] is not None
            if has_counter and (least_kw := min(abs(held.kw), abs(kw))) > _NOISE_KW:
                self.uncounted_kwh += least_kw * (self.now - held.at) / HOUR_S
        self.power = Held(self.now, self.now + _POWER_HOLDS_S, kw)

    def _count(self, counters: tuple[float | None, float | None], meter_id: str | None) -> None:
        if counters != self.counters:
            self.counters, self.uncounted_kwh = counters, 0.0
        at = self._stamp(_TRANSIT_S, QUARTER_S)
        if not self.had_counters:
            at = min(at, self._stamp(_HOURLY_TOTAL_S, HOUR_S))
        pair = self.imported, self.exported
        for channel, other, kwh in zip(pair, pair[::-1], counters, strict=True):
            if kwh is not None:
                channel.count(Point(at, kwh, meter_id), other.counter.moved_at)

    def _stamp(self, delay_s: float, period_s: float) -> float:
        late_s = self.now % period_s
        return self.now - late_s if late_s <= delay_s else self.now

    def _hold_generation(self) -> None:
        held = self.generation
        self.generated.sample(held.at, min(self.now, held.until), held.kw)
        held.at = self.now

    def _close(self) -> list[Quarter]:
        self._hold_generation()
        return [
            *self.imported.close(self.now, self.heard_at),
            *self.exported.close(self.now, self.heard_at),
            *self.generated.close(self.now, self.now),
        ]


def _kilowatts(power_w: float | None) -> float | None:
    return power_w / 1000 if power_w is not None and abs(power_w) <= 1000 * MAX_KW else None


def _kilowatt_hours(kwh: float | None) -> float | None:
    """Some meters give the export a minus sign."""
    return abs(kwh) if kwh is not None and math.isfinite(kwh) else None
