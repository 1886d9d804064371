"""What a row's time marks: the start of an interval, its end, or the reading of a register."""

from collections.abc import Sequence

import numpy as np

from meterd.metering.history import words
from meterd.metering.history.cells import DAY_S, HOUR_S
from meterd.metering.history.choice import POWER_UNITS
from meterd.metering.history.job import Job
from meterd.metering.history.passes import Points
from meterd.metering.sheet.stamps import commonest_gap
from meterd.metering.sheet.wording import quoted

RISES_PER_FALL = 10
"""A register falls only at a glitch or a new meter, and a load about as often as it rises."""
SURE_RISES = 48
FEW_RISES = 3
SURE_REGISTER = {"kWh": 100, "Wh": 100_000, "MWh": 0.1}
"""More than a home uses in any one interval."""


def find_marks(series: Sequence[Points], job: Job) -> str:
    step = _step(series, job)
    moments = series[0].moments
    if job.options.stamps == "reading" or (not job.options.stamps and _are_registers(series, job)):
        if any(points.unit in POWER_UNITS for points in series):
            raise job.error(f"a register counts energy. Give {job.option('unit', 'kWh', 'Wh')}.")
        return "reading"
    if moments.lengths is not None:
        return "start"
    return job.options.stamps or moments.marks or _by_whole_days(series, step, job)


def _step(series: Sequence[Points], job: Job) -> int:
    """The usual interval, which must be one that a forecast can use."""
    lengths = series[0].moments.lengths
    instants = np.concatenate([points.moments.before for points in series])
    step = commonest_gap(instants) if lengths is None else int(np.median(lengths))
    if step is None:
        raise job.error("has values for one moment only. Download a longer period.")
    if step > HOUR_S + 30:
        raise job.error(
            f"has a value every {step / HOUR_S:.3g} hours, which shows nothing of a day's shape. "
            "Download hourly or finer values."
        )
    if step < 55:
        raise job.error(
            f"has a value every {step} seconds. Download values that are a minute or more apart."
        )
    return round(step / 60) * 60


def _are_registers(series: Sequence[Points], job: Job) -> bool:
    verdicts = {points.name: _is_register(points, job) for points in series}
    registers = [name for name, verdict in verdicts.items() if verdict]
    if registers and False in verdicts.values():
        raise job.error(
            f"{quoted(registers[0])} counts up like a register, but other series do not. Choose "
            f"series of one kind with {job.option('import_from', 'NAME')} and "
            f"{job.option('export_from', 'NAME')}, or give {job.option('stamps')}."
        )
    if registers:
        job.note(
            "The values count up, and are read as a register's. "
            f"If they are intervals, give {job.option('stamps', 'start', 'end')}."
        )
    return bool(registers)


def _is_register(points: Points, job: Job) -> bool | None:
    """None where the values change too little to tell."""
    if points.unit in POWER_UNITS:
        return False
    moments = points.moments
    sure = moments.before == moments.after
    values = points.values[sure][moments.before[sure].argsort(kind="stable")]
    changes = np.diff(values)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    is_large = values.size and np.median(values) > SURE_REGISTER[points.unit]
    if is_large and rises > 2 * falls:
        return True
    if falls * RISES_PER_FALL > rises:
        return None if is_large else False
    if rises >= SURE_RISES or (rises and words.says(words.REGISTER, points.name)):
        return True
    if rises > FEW_RISES and moments.lengths is None:
        raise job.error(
            f"{quoted(points.name)} keeps rising, so it could be a register or the energy of each "
            f"interval. Give {job.option('stamps')}."
        )
    return None


def _by_whole_days(series: Sequence[Points], step: int, job: Job) -> str:
    """Downloads cover whole days, so starts begin at midnight, and ends finish at it."""
    clock = np.concatenate([points.moments.clock for points in series])
    instants = np.concatenate([points.moments.before for points in series])
    if step > 60 and (-clock % step <= 60).all() and (clock % step).all():
        return "end"
    edges = [int(instants.argmin()), int(instants.argmax())]
    local = [job.clock(instants[edge]) for edge in edges]
    votes = set()
    for times in (clock[edges], np.array(local)):
        first, last = (times + 30) // 60 * 60
        if first % DAY_S == 0 or (last + step) % DAY_S == 0:
            votes.add("start")
        if (first - step) % DAY_S == 0 or last % DAY_S == 0:
            votes.add("end")
    if len(votes) != 1:
        raise job.error(
            f"does not say whether a time such as {job.when(instants.min())} is the start or the "
            f"end of its interval. Give {job.option('stamps', 'start', 'end')}."
        )
    marks, other = ("start", "end") if "start" in votes else ("end", "start")
    job.note(
        f"Times are read as the {marks} of each interval, which fits the file to whole days. "
        f"If that is wrong, give {job.option('stamps', other)}."
    )
    return marks
