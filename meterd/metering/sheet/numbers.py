"""Numbers with either decimal mark, grouped digits, and the signs that spreadsheets add."""

import math
import re
import unicodedata
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from meterd.metering.sheet.table import Table
from meterd.metering.sheet.wording import quoted

NO_VALUE = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"}
PLAIN = re.compile(r"[-+]?[0-9]*[.,]?[0-9]*")
GROUPING = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
GROUP_MARK = {".": ",", ",": "."}
SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?(e[-+]?\d+)?"
    )
    for mark, group in GROUP_MARK.items()
}
"""A number's pattern under each decimal mark."""
USUAL_MARK = {",": ".", ";": ","}
"""The decimal mark that goes with a separator."""


def read_numbers(table: Table, names: Collection[str]) -> dict[str, NDArray[np.float64]]:
    """The values of these columns, with NaN where a cell is empty or says that it has none.

    "1,234" can be read in two ways. The other cells of its column decide, then those of the other
    columns, then the separator.
    """
    readings = {name: _column_readings(table, name) for name in names}
    shown = {
        name: {mark for ways in column.values() if len(ways) == 1 for mark in ways}
        for name, column in readings.items()
    }
    numbers = {}
    for name, column in readings.items():
        marks = shown[name] or set().union(*shown.values())
        cells = table.columns[name]
        values = np.full(len(cells.texts), np.nan)
        for code, ways in column.items():
            value = _choose(ways, marks, cells.texts[code], table.separator)
            if value is None:
                raise table.error(
                    cells.used()[code],
                    f"{name} {quoted(cells.texts[code])} could be {ways['.']:g} or {ways[',']:g}. "
                    "Use one decimal mark throughout, and no thousands separator.",
                )
            values[code] = value
        numbers[name] = values[cells.codes]
    return numbers


def _column_readings(table: Table, name: str) -> dict[int, dict[str, float]]:
    column = table.columns[name]
    readings = {}
    for code, row in column.used().items():
        text = _undecorated(column.texts[code])
        if text in NO_VALUE:
            continue
        ways = {
            mark: float(text.replace(GROUP_MARK[mark], "").replace(mark, "."))
            for mark, spelling in SPELLINGS.items()
            if spelling.fullmatch(text)
        }
        if not ways or not all(map(math.isfinite, ways.values())):
            raise table.error(
                row,
                f"{name} {quoted(column.texts[code])} is not a finite number. "
                "Write digits alone, such as 1.25.",
            )
        readings[code] = ways
    return readings


def _undecorated(text: str) -> str:
    if PLAIN.fullmatch(text):
        return text
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("–", "-")
    # A cent sign changes the scale, so it stays and is refused.
    text = "".join(char for char in text if unicodedata.category(char) != "Sc" or char == "¢")
    text = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text.strip())
    return GROUPING.sub("", re.sub(r"^- +", "-", text)).strip()


def _choose(ways: dict[str, float], marks: set[str], text: str, separator: str) -> float | None:
    if len(set(ways.values())) == 1:
        return next(iter(ways.values()))
    if len(marks) == 1:
        return ways[next(iter(marks))]
    usual = USUAL_MARK.get(separator, ".")
    return ways[usual] if not marks and usual in text else None
