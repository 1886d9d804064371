"""Finds the table in a file whose columns are not known: its separator, header and rows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from meterd.metering.history import words
from meterd.metering.history.cells import is_number, stamp_in
from meterd.metering.history.job import Job
from meterd.metering.sheet.table import (
    MAX_TITLE_ROWS,
    Column,
    Table,
    bare,
    read_rows,
    separators,
    split_line,
)
from meterd.metering.sheet.wording import quoted

SAMPLE_ROWS = 3 * MAX_TITLE_ROWS
MAX_COLUMNS = 1500
MAX_CELLS = 12_000_000
WIDE = 23
"""A row with this many intervals holds a day."""


@dataclass(frozen=True, eq=False)
class Sheet:
    table: Table
    """Its columns go by their titles, made distinct and fit to print."""
    titles: Mapping[str, str]
    """As the file has them."""
    dated: str
    """The first column that holds a date."""
    preamble: Sequence[str]
    """The cells above the header."""


def read_sheet(lines: list[str], job: Job) -> Sheet:
    separator, sample, first, place = _find_data(lines, job)
    top, skip, titles = _header(sample, first, place)
    if len(titles) > MAX_COLUMNS or len(titles) * len(lines) > MAX_CELLS:
        raise job.error(
            f"has more than the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. "
            "Download a shorter period."
        )
    numbers, rows = _body(lines, skip, separator, titles, place, job)
    names: list[str] = []
    for number, title in enumerate(titles, 1):
        name = quoted(title)[1:-1]
        names.append(name if name and name not in names else f"{name} column {number}".strip())
    columns = {name: Column.of(row[at] for row in rows) for at, name in enumerate(names)}
    table = Table(job.source, separator, columns, np.array(numbers), np.zeros(len(rows), bool))
    preamble = [cell for row in sample[:top] for cell in row if cell]
    return Sheet(table, dict(zip(names, titles, strict=True)), names[place], preamble)


def _find_data(lines: list[str], job: Job) -> tuple[str, list[list[str]], int, int]:
    """The separator, the first rows, the first of them with data, and the place of its date."""
    best, most = None, 0
    # A comma is also a decimal mark, so it loses a tie.
    for separator in separators(lines[0]):
        sample = [[*map(bare, split_line(line, separator))] for line in lines[:SAMPLE_ROWS]]
        places = [_date_place(row) for row in sample]
        # Title rows may hold dates too, so the later of two equally common places wins.
        counts = Counter(place for place in reversed(places) if place is not None)
        for place, count in counts.most_common(1):
            if count >= most:
                best, most = (separator, sample, places.index(place), place), count
    if best is None:
        if not any(map(str.strip, lines)):
            raise job.error("is empty. Download it again.")
        raise job.error(
            f"none of the first {SAMPLE_ROWS} rows holds both a date and a number. Download the "
            "meter's intervals as CSV, with a date such as 2025-06-30 in each row."
        )
    return best


def _date_place(row: list[str]) -> int | None:
    numbers = [place for place, cell in enumerate(row) if is_number(cell)]
    if not numbers:
        return None
    for place, cell in enumerate(row):
        if not is_number(cell) and stamp_in(cell):
            return place
    # A bare number can be a date, but also a register or an account, so it comes last.
    return next((place for place in numbers[:-1][:WIDE] if stamp_in(row[place])), None)


def _header(sample: list[list[str]], first: int, place: int) -> tuple[int, int, list[str]]:
    """How many rows lie above the header and above the data, and the titles."""
    above = [
        number
        for number, row in enumerate(sample[:first])
        if len(row) > max(place, 1)
        and any(row[1:])
        and not stamp_in(row[place])
        and (sum(map(bool, row)) >= WIDE or not any(map(is_number, row)))
    ]
    if not above:
        while first and any(map(stamp_in, sample[first - 1][place : place + 1])):
            first -= 1
        return first, first, [""] * max(map(len, sample[first:]))
    top = last = above[-1]
    titles = sample[last]
    has_units = not titles[place] or any(words.plain(cell) in words.UNITS for cell in titles)
    if has_units and len(above) > 1 and not words.says(words.TIME, titles[place]):
        upper = sample[above[-2]]
        if words.says(words.TIME, upper[place]):
            top, padded = above[-2], titles + [""] * len(upper)
            titles = [f"{title} {unit}".strip() for title, unit in zip(upper, padded, strict=False)]
    return top, last + 1, titles


def _body(
    lines: list[str], skip: int, separator: str, titles: list[str], place: int, job: Job
) -> tuple[list[int], list[list[str]]]:
    """The rows with a date, padded to the header's width, and their line numbers."""
    width = len(titles)
    titled = max((at + 1 for at, title in enumerate(titles) if title), default=width)
    numbers, rows, undated = [], [], []
    shared: dict[str, str] = {}
    for number, cells in read_rows(lines, skip, separator, width, job.source):
        cells += [""] * (width - len(cells))
        date = bare(cells[place])
        if not date[:1].isdigit() and not stamp_in(date):
            if any(is_number(bare(cell)) for cell in cells):
                undated.append((number, date))
            continue
        if "".join(cells[titled:]).strip():
            raise job.error(
                "has more cells than the header. Remove the extra ones, or put quotes around a "
                f"cell that contains {quoted(separator)}.",
                number,
            )
        numbers.append(number)
        # Cells repeat a great deal, and a board has little memory.
        rows.append([shared.setdefault(cell, cell) for cell in cells])
    if not rows:
        raise job.error("has no rows under its header. Download it again.")
    for number, date in undated:
        if number < numbers[-1] and (not date or re.search(r"\d", date)):
            cause = f"{quoted(date)} is not a date" if date else "has no date"
            raise job.error(f"{cause}. Correct the row, or remove it.", number)
    if undated:
        job.note(f"Passed over rows without a date: {len(undated)}, first row {undated[0][0]}.")
    return numbers, rows
