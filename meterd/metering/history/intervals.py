"""From values at instants to the energy of each interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meterd.home.day import Series
from meterd.metering.history.cells import HOUR_S
from meterd.metering.history.choice import POWER_UNITS
from meterd.metering.history.job import Job
from meterd.metering.history.passes import Points, in_order
from meterd.metering.sheet.stamps import commonest_gap
from meterd.metering.sheet.table import Integers
from meterd.metering.sheet.wording import quoted

KILO = {"kWh": 1, "Wh": 0.001, "MWh": 1000, "kW": 1, "W": 0.001}
MAX_KW = 2000
STEADY_S = 12 * HOUR_S
"""Rows that keep another spacing for this long have a new interval, not gaps."""


@dataclass(frozen=True, eq=False)
class Flow:
    name: str
    starts: Integers
    lengths: Integers
    kwh: Series
    lines: Integers


def to_flows(series: Sequence[Points], marks: str, job: Job) -> list[Flow]:
    ordered = [in_order(points, marks, job) for points in series]
    # A tariff's register has rows for part of the day only, so the spacing is that of them all.
    instants = np.unique(np.concatenate([own for _, own in ordered]))
    if series[0].moments.lengths is None:
        spacing = (
            _spacing(instants, job) if marks == "start" else _spacing(-instants[::-1], job)[::-1]
        )
    flows = []
    for points, (rows, own) in zip(series, ordered, strict=True):
        given = points.moments.lengths
        lengths = spacing[instants.searchsorted(own)] if given is None else given[rows]
        if marks == "end" and (lengths > 60).all() and ((own + 60) % lengths == 0).all():
            own = own + 60
        starts = own if marks == "start" or given is not None else own - lengths
        kwh = points.values[rows] * KILO[points.unit]
        if points.unit in POWER_UNITS:
            kwh = kwh * lengths / HOUR_S
        flow = Flow(points.name, starts, lengths, kwh, points.lines[rows])
        flows.append(_differences(flow, job) if marks == "reading" else _believable(flow, job))
    return flows


def _spacing(instants: Integers, job: Job) -> Integers:
    """The length of the interval that begins at each instant."""
    gaps = np.diff(instants)
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    counts = np.diff(firsts, append=len(gaps))
    is_steady = (gaps[firsts] <= HOUR_S) & (gaps[firsts] * counts >= STEADY_S)
    firsts = firsts[is_steady]
    if not firsts.size:
        usual = commonest_gap(instants)
        if usual is None:
            raise job.error("has values for one moment only. Download a longer period.")
        return np.full(len(instants), usual)
    runs = firsts.searchsorted(np.arange(len(instants)), "right")
    earlier, later = (gaps[firsts[it.clip(0, len(firsts) - 1)]] for it in (runs - 1, runs))
    room = np.append(gaps, gaps[-1])
    shorter = np.minimum(later, commonest_gap(instants) or 0)
    return np.asarray(np.where(room >= earlier, earlier, shorter))


def _differences(readings: Flow, job: Job) -> Flow:
    """What a register counted in each interval that has a sound reading at both ends."""
    # A meter that is starting up reads zero.
    counts = np.where(
        readings.kwh < np.maximum.accumulate(readings.kwh) * 1e-9, np.nan, readings.kwh
    )
    kwh, lengths = np.diff(counts), readings.lengths[1:]
    # Either end of a fall may be the wrong one, so the intervals beside it go too.
    falls = np.pad(kwh < 0, 1)
    unsound = falls[:-2] | falls[1:-1] | falls[2:] | ~(kwh <= MAX_KW * lengths / HOUR_S)
    for place in np.flatnonzero(unsound)[:1]:
        job.note(
            f"{quoted(readings.name)} falls or jumps near row {readings.lines[place + 1]}, as "
            f"after a glitch or a new meter. Intervals left out: {unsound.sum():,}."
        )
    kwh[unsound | (np.diff(readings.starts) > lengths)] = np.nan
    return Flow(readings.name, readings.starts[1:], lengths, kwh, readings.lines[1:])


def _believable(flow: Flow, job: Job) -> Flow:
    kw = np.abs(flow.kwh) * HOUR_S / flow.lengths
    for place in np.flatnonzero(kw > MAX_KW)[:1]:
        raise job.error(
            f"{quoted(flow.name)} comes to {kw[place]:.6g} kW, and the limit is {MAX_KW:,}. "
            f"Check the row, or give {job.option('unit')}, or {job.option('stamps', 'reading')}.",
            flow.lines[place],
        )
    return flow
