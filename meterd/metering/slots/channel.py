"""One flow's quarter hours. Its counter says how much, and its power says when."""

from dataclasses import dataclass, field

from meterd.metering.slots.counter import LONGEST_GAP_S, Counter, Point, Rise
from meterd.metering.slots.quarter import HOUR_S, QUARTER_S, Flow, Quarter, overlaps, quarter_of

# The end of a quarter counts as measured if a reading is this near.
_NEAR_S = 330.0
# Long enough for an hourly total.
PATIENCE_S = 4500.0
_SHAPE_KEPT_S = 24 * HOUR_S
_COVERED = 0.9
# How far sampled power may fall short of the counter and still be taken as the whole shape.
_MAX_SCALE = 1.25
_NOISE_KWH = 0.002


@dataclass
class Draft:
    """What is known so far of one quarter."""

    counted_kwh: float = 0.0
    counted_s: float = 0.0
    sampled_kwh: float = 0.0
    sampled_s: float = 0.0
    estimated: bool = False

    def sampled_over(self, seconds: float) -> float:
        return self.sampled_kwh * seconds / max(self.sampled_s, seconds, 1e-9)


@dataclass
class Channel:
    flow: Flow
    until: int
    """The quarters before it have been given out, or given up."""
    patient_until: float
    counter: Counter = field(default_factory=Counter)
    drafts: dict[int, Draft] = field(default_factory=dict)
    debt_kwh: float = 0.0
    """Given out for a spike, and to be taken from what follows."""
    total_kwh: float = 0.0

    def sample(self, start: float, end: float, kw: float) -> None:
        for quarter, seconds in overlaps(start, end):
            draft = self.draft(quarter)
            draft.sampled_kwh += kw * seconds / HOUR_S
            draft.sampled_s += seconds

    def count(self, point: Point, alive_at: float = 0.0) -> None:
        if not self.counter.rivals:
            self.patient_until = point.at + PATIENCE_S
        for rise in self.counter.add(point, alive_at):
            self.patient_until = point.at + PATIENCE_S
            if rise.kwh is None:
                self._bridge(rise)
            else:
                self._spread(rise.start, rise.end, self._after_debt(rise.start, rise.kwh))

    def close(self, now: float, heard_at: float) -> list[Quarter]:
        """The quarters that have ended. One that was given up comes again once it is counted."""
        last = self.counter.last
        if last and now - last.at > LONGEST_GAP_S and not self.counter.rivals:
            last = self.counter.last = None
        has_counter = bool(last or self.counter.rivals)
        settled = quarter_of(last.at) if last else 0 if has_counter else quarter_of(heard_at)
        until = max(self.until, settled, quarter_of(now) if now >= self.patient_until else 0)
        quarters = []
        for start in sorted(start for start in self.drafts if start < until):
            draft = self.drafts[start]
            is_final = start < settled
            is_due = start >= self.until or (is_final and draft.counted_s > 0)
            if is_due and (quarter := self._finish(start, draft, doubtful=has_counter)):
                quarters.append(quarter)
                self.total_kwh += quarter.kwh if is_final else 0.0
            if is_final or (start < now - _SHAPE_KEPT_S and not draft.counted_s):
                del self.drafts[start]
        self.until = until
        return quarters

    def draft(self, quarter: int) -> Draft:
        return self.drafts.setdefault(quarter, Draft())

    def _finish(self, start: int, draft: Draft, doubtful: bool) -> Quarter | None:
        if draft.counted_s:
            is_whole = draft.counted_s > QUARTER_S - 1
            return Quarter(start, self.flow, draft.counted_kwh, draft.estimated or not is_whole)
        if draft.sampled_s < QUARTER_S / 2:
            return None
        kwh = draft.sampled_kwh * QUARTER_S / draft.sampled_s
        return Quarter(start, self.flow, kwh, doubtful or draft.sampled_s < _COVERED * QUARTER_S)

    def _after_debt(self, start: float, kwh: float) -> float:
        draft = self.draft(quarter_of(start))
        owed = self.debt_kwh - kwh
        returned = min(max(owed, 0.0), draft.counted_kwh)
        draft.counted_kwh -= returned
        self.debt_kwh = max(owed - returned, 0.0)
        draft.estimated |= self.debt_kwh > _NOISE_KWH
        return max(-owed, 0.0)

    def _bridge(self, rise: Rise) -> None:
        """No counter covers the time between two meters, so only the power can."""
        self.debt_kwh = 0.0
        for quarter, seconds in overlaps(max(rise.start, rise.end - _SHAPE_KEPT_S), rise.end):
            if draft := self.drafts.get(quarter):
                draft.counted_kwh += draft.sampled_over(seconds)
                draft.counted_s += min(seconds, draft.sampled_s)
                draft.estimated = True

    def _spread(self, start: float, end: float, kwh: float) -> None:
        if end <= start:
            self.draft(quarter_of(start)).counted_kwh += kwh
            return
        span_s = end - start
        parts = [(self.draft(quarter), seconds) for quarter, seconds in overlaps(start, end)]
        sampled_kwh = sum(draft.sampled_over(seconds) for draft, seconds in parts)
        blind_s = sum(max(seconds - draft.sampled_s, 0.0) for draft, seconds in parts)
        is_shaped = blind_s <= (1 - _COVERED) * span_s
        scale = min(kwh / sampled_kwh, _MAX_SCALE if is_shaped else 1.0) if sampled_kwh else 0.0
        rest_kwh = max(kwh - scale * sampled_kwh, 0.0)
        is_guess = quarter_of(end - _NEAR_S) > start + _NEAR_S and kwh > 0
        is_guess &= not is_shaped or span_s > PATIENCE_S
        for draft, seconds in parts:
            share = seconds / span_s if is_shaped else max(seconds - draft.sampled_s, 0.0) / blind_s
            draft.counted_kwh += scale * draft.sampled_over(seconds) + share * rest_kwh
            draft.counted_s += seconds
            draft.estimated |= is_guess
