"""A day's load and generation, from a meter that sees only their difference, and the devices."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meterd.home.day import Day, Series
from meterd.home.forecast import Usual, usual
from meterd.node.cycle.accounts import flow_kwh
from meterd.node.cycle.commands import CommandLog
from meterd.node.meter.history import History

DAYS_SEARCHED = 56
LEAST_COVERAGE = 0.7
"""The share of the times of day that must have been measured. The rest are interpolated."""
STANDBY_QUANTILE = 0.25
"""Until a day away has been measured, the load is cut off at this quantile of its own."""
RESOLUTION_KWH = 0.005

Slots = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class _Past:
    net_kwh: Series
    """Load less generation."""
    generation_kwh: Series
    estimated: Slots
    limited: Slots
    away: Slots


@dataclass(frozen=True)
class Forecaster:
    history: History
    commands: CommandLog

    def expect(self, day: Day, known_until: float, *, away: bool) -> tuple[Series, Series] | None:
        """Load and generation, or None if too little is known.

        Only their difference is known for every day, so that is forecast first, and then split.
        """
        days = (day.shifted(-back) for back in range(DAYS_SEARCHED + 1))
        past = {earlier.date: self._past(earlier) for earlier in days}
        until = datetime.datetime.fromtimestamp(known_until, datetime.UTC)

        def mean(name: str, counts: Callable[[_Past], Slots]) -> Usual:
            series = {d: np.where(counts(p), getattr(p, name), np.nan) for d, p in past.items()}
            return usual(day, series, until)

        def net(counts: Callable[[_Past], Slots]) -> Usual:
            """Estimates count only at the times of day that were never measured."""
            rough = mean("net_kwh", counts)
            exact = mean("net_kwh", lambda p: counts(p) & ~p.estimated)
            return Usual(np.where(exact.known, exact.values, rough.values), rough.known)

        has_like_days = mean("net_kwh", lambda p: p.away == away).coverage >= LEAST_COVERAGE

        def alike(p: _Past) -> Slots:
            return p.away == away if has_like_days else np.ones_like(p.away)

        seen, free = net(alike), net(lambda p: alike(p) & ~p.limited)
        if seen.coverage < LEAST_COVERAGE:
            return None
        # A curtailed slot shows only the least that there was to generate.
        curtailed = (mean("limited", alike).values > 0) & bool(free.coverage)
        net_kwh = np.where(curtailed, np.minimum(free.values, seen.values), seen.values)
        generation = mean("generation_kwh", lambda p: ~p.limited)
        load_kwh, generation_kwh = _split(net_kwh, generation)
        if away and not has_like_days:
            load_kwh = np.minimum(load_kwh, np.quantile(load_kwh, STANDBY_QUANTILE))
        return load_kwh, generation_kwh

    def _past(self, day: Day) -> _Past:
        measured, commanded = self.history.day(day), self.commands.day(day)
        net_kwh = flow_kwh(measured) - commanded.devices_kwh
        return _Past(
            net_kwh, measured.generation_kwh, measured.estimated, commanded.limited, commanded.away
        )


def _split(net_kwh: Series, generation: Usual) -> tuple[Series, Series]:
    """Where no sensor accounts for a surplus, it is taken to hide a typical load. A limit on the
    inverter must leave room for that."""
    sensed_kwh = generation.values * (generation.coverage >= LEAST_COVERAGE)
    hidden_kwh = np.median(net_kwh[net_kwh > 0]) if (net_kwh > 0).any() else 0.0
    generation_kwh = np.where(
        net_kwh + sensed_kwh < -RESOLUTION_KWH, hidden_kwh - net_kwh, sensed_kwh
    )
    generation_kwh = np.maximum(generation_kwh, np.maximum(-net_kwh, 0))
    return net_kwh + generation_kwh, generation_kwh
