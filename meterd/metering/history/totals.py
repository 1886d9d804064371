"""The flows of a file, added up to its import and export."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from meterd.home.day import Series
from meterd.metering.history.cells import DAY_S
from meterd.metering.history.intervals import Flow
from meterd.metering.history.job import Job
from meterd.metering.history.words import Direction
from meterd.metering.sheet.table import Integers
from meterd.metering.sheet.wording import quoted


@dataclass(frozen=True, eq=False)
class History:
    """A meter's intervals, oldest first. Those of which the file says nothing are left out."""

    starts: Integers
    """Seconds since 1970."""
    lengths: Integers
    """Seconds."""
    import_kwh: Series
    export_kwh: Series
    """Like `import_kwh`, never negative, and NaN where the file does not say."""
    notes: tuple[str, ...]
    """What was inferred, added up or left out. Show them to the user."""


def add_up(flows: Mapping[Direction, Sequence[Flow]], job: Job) -> History:
    starts, lengths = _intervals([flow for own in flows.values() for flow in own], job)
    imported, exported = (
        _total(flows.get(way, ()), starts, way, job) for way in ("import", "export")
    )
    if "export" not in flows and (imported < 0).any():
        job.note("Negative values are read as export.")
        imported, exported = np.maximum(imported, 0), np.maximum(-imported, 0)
    for way, own in flows.items():
        for flow in own if ((imported if way == "import" else exported) < 0).any() else ():
            for line in flow.lines[flow.kwh < 0][:1]:
                raise job.error(
                    f"{quoted(flow.name)} is negative, but the file has a series for the export. "
                    "Correct the row, or remove it.",
                    line,
                )
    known = ~(np.isnan(imported) & np.isnan(exported))
    if not known.any():
        raise job.error("has no interval with a value. Download a longer period.")
    for way, kwh in (("import", imported), ("export", exported)):
        lacking = starts[known & np.isnan(kwh)]
        if way in flows and lacking.size:
            job.note(f"Intervals with no {way}: {lacking.size:,}, first at {job.when(lacking[0])}.")
    starts, lengths = starts[known], lengths[known]
    ends = starts + lengths
    gaps = np.flatnonzero(starts[1:] > ends[:-1])
    if gaps.size:
        job.note(
            f"Gaps, which are not filled: {gaps.size:,}, the first from {job.when(ends[gaps[0]])} "
            f"to {job.when(starts[gaps[0] + 1])}."
        )
    return History(starts, lengths, imported[known], exported[known], tuple(job.notes))


def _intervals(flows: Sequence[Flow], job: Job) -> tuple[Integers, Integers]:
    """The starts and lengths of all the flows' intervals, none of which may overlap another."""
    rows = np.concatenate([np.stack([it.starts, it.lengths, it.lines]) for it in flows], axis=1)
    starts, lengths, lines = rows[:, np.lexsort(rows[::-1])]
    same = (np.diff(starts) == 0) & (np.diff(lengths) == 0)
    for place in np.flatnonzero(~same & (np.diff(starts) < lengths[:-1]))[:1]:
        raise job.error(
            f"the interval from {job.when(starts[place + 1])} overlaps the {lengths[place] // 60} "
            f"minutes from {job.when(starts[place])} in row {lines[place]}. Correct the time, or "
            "download values at one regular interval.",
            lines[place + 1],
        )
    starts, firsts = np.unique(starts, return_index=True)
    return starts, lengths[firsts]


def _total(flows: Sequence[Flow], starts: Integers, way: str, job: Job) -> Series:
    parts = np.full((len(flows), len(starts)), np.nan)
    spans = np.zeros(parts.shape, bool)
    for part, span, flow in zip(parts, spans, flows, strict=True):
        places = starts.searchsorted(flow.starts)
        part[places] = flow.kwh
        if places.size:
            # A series that begins days after the others is a new circuit, and lacks nothing.
            first = places[0] if flow.starts[0] - starts[0] >= DAY_S else 0
            last = places[-1] if starts[-1] - flow.starts[-1] >= DAY_S else len(starts)
            span[first : last + 1] = True
    known = ~np.isnan(parts)
    total = np.where(known.any(axis=0), np.nansum(parts, axis=0), np.nan)
    # Tariffs take turns. Series that run side by side make a total only where all have a value.
    if 2 * (known.sum(axis=0) > 1).sum() > (spans.sum(axis=0) > 1).sum():
        total[(spans & ~known).any(axis=0)] = np.nan
    if (total < 0).any() and not (total > 0).any():
        job.note(f"The {way} is never above zero, so its minus signs are dropped.")
        return np.asarray(np.abs(total))
    return total
