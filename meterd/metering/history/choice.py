"""Which of a file's series are the import and the export, and in what unit."""

import re
from collections.abc import Sequence

import numpy as np

from meterd.home.day import Series
from meterd.metering.history import words
from meterd.metering.history.channels import Channel, Records
from meterd.metering.history.job import Job
from meterd.metering.sheet.wording import quoted

MAX_LISTED = 12
POWER_UNITS = ("kW", "W")
HOUSEHOLD_KWH = (0.005, 5)
"""A home's mean interval lies between these. In Wh or W, the figures would be far above."""


def choose(records: Records, job: Job) -> dict[words.Direction, list[Channel]]:
    """The series that add up to each direction's flow."""
    asked: dict[words.Direction, Sequence[str]] = {
        "import": job.options.import_from,
        "export": job.options.export_from,
    }
    chosen = {way: _named(names, records.channels, way, job) for way, names in asked.items()}
    taken = [*chosen["import"], *chosen["export"]]
    if len(set(taken)) < len(taken):
        raise job.error("a series is named as both import and export. Name each once.")
    free = [it for it in records.channels if not it.meaning.other and it not in taken]
    unsaid = _direction_above(records.preamble)
    for way in asked:
        if not chosen[way]:
            said = [it for it in free if it.meaning.direction == way]
            silent = [it for it in free if not it.meaning.direction and way == (unsaid or "import")]
            chosen[way] = _best(said or silent, way, records, job)
            _remark(chosen[way], way, unsaid == "import", job)
    if not any(chosen.values()):
        found = f" It has {_listed(records.channels)}." if records.channels else ""
        raise job.error(
            f"holds no series of electrical energy or power.{found} Download the electricity "
            f"meter's intervals, or give {job.option('import_from', 'NAME')}."
        )
    used = [*chosen["import"], *chosen["export"]]
    unused = [
        it for it in records.channels if it not in used and (it in free or it.meaning.direction)
    ]
    if unused:
        job.note(f"Not used: {_listed(unused)}.")
    return {way: channels for way, channels in chosen.items() if channels}


def find_unit(channel: Channel, values: Series, records: Records, job: Job) -> str:
    """The channel's own unit, the title rows', or a home's usual one."""
    unit = channel.meaning.unit
    if not unit and (unit := _unit_above(records.preamble)):
        job.note(f"Values are read as {unit}, which a row above the header names.")
    if not unit:
        titles = f"{channel.name} {channel.column}"
        is_energy = records.moments.lengths is not None or words.says(words.ENERGY, titles)
        low, high = HOUSEHOLD_KWH
        sizes = np.abs(values)
        fits = low < sizes.mean() < high and (sizes % 1).any()
        if words.says(words.POWER, titles) or not is_energy or (sizes.any() and not fits):
            raise job.error(f"names no unit for {quoted(channel.name)}. Give {job.option('unit')}.")
        unit = "kWh"
        job.note(
            "The file names no unit. Values are read as kWh, which suits their size. "
            f"If that is wrong, give {job.option('unit', 'Wh', 'kW', 'W')}."
        )
    return unit


def _named(
    names: Sequence[str], channels: Sequence[Channel], way: words.Direction, job: Job
) -> list[Channel]:
    """Each name is that of a series, or words that only one series has."""
    found = []
    for name in names:
        wanted = words.plain(name)
        exact = [it for it in channels if words.plain(it.name) == wanted]
        near = [it for it in channels if {*wanted.split()} <= {*words.plain(it.name).split()}]
        if len({it.name for it in exact or near}) != 1:
            raise job.error(
                f"{quoted(name)} does not name one series for the {way}. "
                f"Choose from {_listed(near or channels)}."
            )
        found += exact or near
    return list(dict.fromkeys(found))


def _best(
    channels: list[Channel], way: words.Direction, records: Records, job: Job
) -> list[Channel]:
    def merit(channel: Channel) -> tuple[bool, ...]:
        meaning, is_register = channel.meaning, words.says(words.REGISTER, channel.name)
        return meaning.at_grid, bool(meaning.unit), meaning.unit not in POWER_UNITS, not is_register

    best = [it for it in channels if merit(it) == max(map(merit, channels))]
    if len({it.name for it in best}) <= 1 or _take_turns(best, records):
        return best
    if len({it.stem for it in best}) == 1:
        parts = [it for it in best if words.says(words.PART, it.name)]
        totals = [it for it in best if it not in parts]
        # "Use" beside "Use T1" and "Use T2" is their total. Beside one other, it may be a tariff.
        if len(totals) == 1 and (len(parts) > 1 or words.says(words.WHOLE, totals[0].name)):
            return totals
        if not totals and all(it.meaning.direction or it.meaning.unit for it in parts):
            return parts
    raise job.error(
        f"the {way} could be {_listed(best)}. Give {job.option(f'{way}_from', best[0].name)} "
        "or another of these; name several to add them up."
    )


def _take_turns(channels: Sequence[Channel], records: Records) -> bool:
    """No two have a value at one moment, as with tariffs, or a meter and the one after it."""
    moments = []
    for channel in channels:
        filled = channel.rows[records.table.columns[channel.column].codes[channel.rows] > 0]
        moments += np.unique(records.moments.before[filled]).tolist()
    return len(set(moments)) == len(moments)


def _remark(channels: Sequence[Channel], way: words.Direction, said_above: bool, job: Job) -> None:
    if len({it.name for it in channels}) > 1:
        job.note(f"The {way} is the sum of {_listed(channels)}.")
    elif channels and not channels[0].meaning.direction and not said_above:
        other = "export_from" if way == "import" else "import_from"
        job.note(
            f"{quoted(channels[0].name)} names no direction, and is read as the {way}. "
            f"If that is wrong, give {job.option(other, channels[0].name)}."
        )
    elif channels and way == "export" and not channels[0].meaning.at_grid:
        job.note(
            f"{quoted(channels[0].name)} is read as the export. If it is all that the home "
            "generates, only the difference between import and export is the meter's."
        )


def _direction_above(preamble: Sequence[str]) -> words.Direction | None:
    """What a cell of one word says. "Export" up there is the download, not a direction."""
    cells = [it for it in preamble if it.isalpha() and not re.match("(?i)e(x|ks)port", it)]
    said = {words.meaning(cell).direction for cell in cells} - {None}
    return said.pop() if len(said) == 1 else None


def _unit_above(preamble: Sequence[str]) -> str | None:
    """Not one that follows a figure, as in "6 kW", nor the W of an address."""
    texts = [re.sub(r"\d\S* \w+", "", words.plain(cell)) for cell in preamble]
    texts = [
        it for it in texts if "w" not in it.split() or re.fullmatch(r"(.* [ei]n |uni\w+ )?w", it)
    ]
    units = {words.meaning(text).unit for text in texts} - {None}
    return units.pop() if len(units) == 1 else None


def _listed(channels: Sequence[Channel]) -> str:
    names = [f'"{name}"' for name in dict.fromkeys(it.name for it in channels)]
    return ", ".join(names[:MAX_LISTED]) + (", ..." if len(names) > MAX_LISTED else "")
