"""The series in a table: one for each column of values and each register that its rows name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meterd.errors import InputError
from meterd.metering.history import words
from meterd.metering.history.cells import WITH_UNIT, has_marked_values, is_number, mostly, sample
from meterd.metering.history.job import Job
from meterd.metering.history.moments import Moments
from meterd.metering.sheet.table import Column, Integers, Table
from meterd.metering.sheet.wording import quoted

MAX_CHANNELS = 200
SPLITS = 1.25
"""A column names registers if it tells apart this many rows, on average, at each moment."""


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    column: str
    rows: Integers
    meaning: words.Meaning
    stem: frozenset[str]
    """Shared by the channels that are parts of one quantity, and by their total."""


@dataclass(frozen=True, eq=False)
class Records:
    """What every layout comes down to."""

    table: Table
    moments: Moments
    channels: Sequence[Channel]
    preamble: Sequence[str]


def value_columns(table: Table, names: Sequence[str], job: Job) -> list[str]:
    """Those whose titles speak of energy, or failing that, all that could hold it."""
    numeric = [name for name in names if _is_numeric(name, table.columns[name])]
    asked = {words.plain(it) for it in (*job.options.import_from, *job.options.export_from)}
    possible = [
        name
        for name in numeric
        if not words.meaning(name).other and not words.says(words.REMARK, name)
    ]
    titled = [
        name
        for name in possible
        if _tells(name)
        or any(words.says(it, name) for it in (words.ENERGY, words.POWER, words.AMOUNT))
    ]
    # A column that never changes, and says nothing of itself, is the meter's number.
    varying = [name for name in possible if len(sample(table.columns[name])) > 1]
    likely = titled or varying or possible or numeric
    return [name for name in names if name in likely or words.plain(name) in asked]


def find_channels(
    table: Table, moments: Moments, values: Sequence[str], others: Sequence[str]
) -> list[Channel]:
    labels = [name for name in others if _describes(name, table.columns[name])]
    groups = np.zeros(len(table.lines), np.int64)
    for name in labels:
        groups = _combined(groups, table.columns[name].codes)
    for name in others:
        column = table.columns[name]
        if name in labels or words.says(words.REMARK, name) or len(column.texts) > MAX_CHANNELS:
            continue
        keys = _combined(moments.before, groups)
        if _combined(keys, column.codes).max(initial=0) + 1 >= SPLITS * (keys.max(initial=0) + 1):
            labels.append(name)
            groups = _combined(groups, column.codes)
    if (groups.max(initial=0) + 1) * len(values) > MAX_CHANNELS:
        raise InputError(
            f"{table.source}: holds more than the limit of {MAX_CHANNELS} series. "
            "Download one meter at a time."
        )
    channels = []
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        texts = [quoted(table.columns[name][rows[0]])[1:-1] for name in labels]
        for name in values:
            column = table.columns[name]
            for row in rows[column.codes[rows] > 0][:1]:
                label = " ".join(filter(None, texts))
                channels.append(_channel(label, name, len(values) == 1, rows, column[row]))
    return channels


def _channel(label: str, title: str, alone: bool, rows: Integers, cell: str) -> Channel:
    name = (label if alone else f"{label} {title}".strip()) or title
    own, titled = words.meaning(label), words.meaning(title)
    with_unit = WITH_UNIT.fullmatch(cell)
    unit = words.meaning(with_unit[2]).unit if with_unit else own.unit or titled.unit
    # A row of "Electric usage" can have both an import and an export column.
    leading = own if own.direction and (alone or not titled.direction) else titled
    meaning = replace(leading, unit=unit, other=own.other or titled.other)
    return Channel(name, title, rows, meaning, words.stem(name))


def _is_numeric(name: str, column: Column) -> bool:
    """Values with a mark beside them count under a telling title: they are a fault to report."""
    return mostly(is_number, column) or (_tells(name) and has_marked_values(column))


def _tells(text: str) -> bool:
    meaning = words.meaning(text)
    return bool(meaning.direction or meaning.unit or words.says(words.REGISTER, text))


def _describes(name: str, column: Column) -> bool:
    """The cells say what their rows measure."""
    if words.says(words.REMARK, name) or mostly(is_number, column):
        return False
    return mostly(
        lambda text: _tells(text) or (words.meaning(text).other and text[:1].isalpha()), column
    )


def _combined(first: Integers, second: Integers) -> Integers:
    """Number the distinct pairs from 0."""
    pairs = first * (second.max(initial=0) + 1) + second
    return np.asarray(np.unique(pairs, return_inverse=True)[1], np.int64)
