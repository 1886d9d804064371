"""Delimited text: finds the separator and the header, and keeps each column's cells."""

import csv
import re
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from meterd.errors import InputError
from meterd.metering.sheet.wording import quoted, suggestion

Integers = NDArray[np.int64]

SEPARATORS = ",;\t|"
MAX_TITLE_ROWS = 50
MAX_ROWS = 3_000_000
MAX_CELL_LINES = 20
MAX_LINE = 30_000
REMARKS = re.compile(r"((note|remark|comment)s?)?")
"""Titles of columns that hold no data. An index has none."""
WRAPPED = re.compile(r"""="(.*)"|'(.*?)'?""")
"""How spreadsheets mark a cell as text."""


@dataclass(frozen=True, eq=False)
class Column:
    """Cells repeat a great deal, so each distinct text is kept, and later parsed, once."""

    texts: Sequence[str]
    codes: Integers
    """For each row, its index into `texts`. The empty text is 0."""

    @staticmethod
    def of(cells: Iterable[str]) -> "Column":
        seen = {"": 0}
        codes = array("q", (seen.setdefault(cell, len(seen)) for cell in cells))
        return _column(seen, codes)

    def __getitem__(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def used(self) -> dict[int, int]:
        """Each code that occurs, with its first row, in the order of the file."""
        codes, rows = np.unique(self.codes, return_index=True)
        order = rows.argsort()
        return dict(zip(codes[order].tolist(), rows[order].tolist(), strict=True))

    def blank(self) -> NDArray[np.bool_]:
        return np.asarray(self.codes == 0)


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    separator: str
    columns: Mapping[str, Column]
    """Under the caller's names, in the order of the file."""
    lines: Integers
    """The line of the file on which each row begins."""
    short: NDArray[np.bool_]
    """The row had fewer cells than the header."""

    def select(self, rows: Integers | NDArray[np.bool_] | slice) -> "Table":
        columns = {name: Column(it.texts, it.codes[rows]) for name, it in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows], short=self.short[rows])

    def without_captions(self, name: str) -> "Table":
        """Leave out rows with a word in this column of dates, as "Total", or words in all."""
        worded = {
            title: np.array([not re.search(r"\d", text) for text in it.texts])[it.codes]
            for title, it in self.columns.items()
        }
        captions = (worded[name] & ~self.columns[name].blank()) | np.all([*worded.values()], axis=0)
        # With nothing else left, the captions are the fault to report.
        return self if captions.all() else self.select(~captions)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}: row {self.lines[row]}: {message}")


def parse_table(
    text: str, source: str, required: Collection[str], optional: Collection[str]
) -> Table:
    """Read a table with these columns, in any order. Names match by letters and digits alone."""
    lines = split_lines(text, source, MAX_ROWS)
    known = {_squashed(name): name for name in (*required, *optional)}
    header = _find_header(lines, known)
    if header is None:
        raise InputError(
            f"{source}: {'has no header row' if text.strip() else 'is empty'}. "
            f"Begin with a row that names the columns, such as {','.join(required)}"
        )
    line, separator, titles = header
    places = _places(titles, known, required, f"{source}: row {line}")
    width = max(places.values()) + 1
    untitled = [place for place in range(min(places.values()), width) if not titles[place].strip()]
    titled = max(place for place, title in enumerate(titles) if title.strip()) + 1
    stores = [(place, {"": 0}, array("q")) for place in places.values()]
    numbers, short = array("q"), array("b")
    for number, cells in read_rows(lines, line, separator, len(titles), source):
        if cells == titles or not "".join(cells).strip():
            continue
        if len(cells) > titled and "".join(cells[titled:]).strip():
            raise InputError(
                f"{source}: row {number}: has more cells than the header. Remove the extra ones, "
                f"or put quotes around a cell that contains {quoted(separator)}."
            )
        numbers.append(number)
        short.append(len(cells) < width)
        cells += [""] * (width - len(cells))
        for place in untitled:
            if cells[place].strip():
                raise InputError(
                    f"{source}: row {number}: column {place + 1} has a value, but no title in the "
                    "header. Name the column, or remove it."
                )
        for place, seen, codes in stores:
            codes.append(seen.setdefault(cells[place], len(seen)))
    if not numbers:
        raise InputError(f"{source}: has no rows under its header. Add the data.")
    columns = {name: _column(*store[1:]) for name, store in zip(places, stores, strict=True)}
    return Table(source, separator, columns, np.array(numbers, np.int64), np.array(short, bool))


def split_lines(text: str, source: str, limit: int) -> list[str]:
    if text.count("\n") >= limit:
        raise InputError(
            f"{source}: has more than the limit of {limit:,} rows. Leave out what is not needed."
        )
    return text.split("\n")


def separators(first_line: str) -> str:
    """The usual ones, and any that the file declares."""
    declared = re.match(r'"?sep=(.)', first_line, re.IGNORECASE)
    return SEPARATORS + (declared[1].strip('" ') if declared else "")


def split_line(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[:MAX_LINE]], delimiter=separator, skipinitialspace=True))


def _column(cells: Collection[str], codes: Sequence[int]) -> Column:
    texts = [bare(cell) for cell in cells]
    blanks_as_one = np.array([code if text else 0 for code, text in enumerate(texts)], np.int64)
    return Column(texts, blanks_as_one[np.asarray(codes, np.int64)])


def _squashed(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def bare(cell: str) -> str:
    """The cell without its padding, or the marks that keep it text."""
    cell = cell.replace("\u200b", "").strip()
    wrapped = WRAPPED.fullmatch(cell)
    return (wrapped[1] or wrapped[2] or "").strip() if wrapped else cell


def _find_header(lines: list[str], known: Collection[str]) -> tuple[int, str, list[str]] | None:
    """The first of the lines that hold the most known names: its number, separator and cells."""
    best, most = None, 0
    for number, line in enumerate(lines[: MAX_TITLE_ROWS + 1], 1):
        for separator in separators(lines[0]):
            cells = split_line(line, separator)
            names = sum(_squashed(cell) in known for cell in cells)
            if names > most:
                best, most = (number, separator, cells), names
    return best


def _places(
    titles: list[str], known: Mapping[str, str], required: Collection[str], where: str
) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, title in enumerate(titles):
        if REMARKS.fullmatch(_squashed(title)):
            continue
        name = known.get(_squashed(title))
        if name is None:
            way_out = suggestion(title.strip(), known.values()) or "Rename or remove it."
            raise InputError(
                f"{where}: unknown column {quoted(title.strip())}. {way_out} "
                f"The columns are {', '.join(known.values())}."
            )
        if name in places:
            raise InputError(f"{where}: there are two columns named {name}. Remove one.")
        places[name] = place
    for name in required:
        if name not in places:
            raise InputError(f"{where}: the header has no column {name}. Add it.")
    return places


def read_rows(
    lines: list[str], skip: int, separator: str, width: int, source: str
) -> Iterator[tuple[int, list[str]]]:
    """The rows after the first `skip` lines, each with the number of its line."""
    reader = csv.reader(islice(lines, skip, None), delimiter=separator, skipinitialspace=True)
    number = skip + 1
    try:
        for cells in reader:
            # A remark may hold line breaks. A stray quote swallows the cells that follow it.
            breaks = skip + reader.line_num - number
            if breaks and (
                breaks > MAX_CELL_LINES
                or len(cells) != width
                or reader.line_num + skip == len(lines)
            ):
                raise csv.Error
            yield number, cells
            number += 1 + breaks
    except csv.Error:
        raise InputError(
            f"{source}: row {number}: a cell does not end on its line. "
            "Look for a quote that is not closed."
        ) from None
