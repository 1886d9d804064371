"""What kind of thing a cell, or a column of them, holds."""

import re
from collections.abc import Callable
from functools import lru_cache

from meterd.metering.sheet.dates import Stamp, parse_stamp
from meterd.metering.sheet.table import Column

DAY_S = 86_400
HOUR_S = 3600
SAMPLE_CELLS = 40
MAX_CELL = 100
MOST_LABELS = 8
WITH_UNIT = re.compile(r"(.*\d)\s*(k?Wh?|(?-i:M)Wh)", re.IGNORECASE)
NUMBER = re.compile(
    r"[-+−–(]?\s?(?:\d{1,3}(?:[.,\s'’]\d{3})+(?:[.,]\d+)?|\d*[.,]?\d+)(?:e[-+]?\d+)?[-)]?"
    r"(?:\s*[km]?wh?)?",
    re.IGNORECASE,
)
_MARKED_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d++(?!\.\d)|[\s*(]|\.$)")
"""The start of "0.5 (est.)", and not that of an OBIS code or a serial number."""
CLOCK = r"\d\d?[:h.]\d\d(?::\d\d)?(?:\s?(?:[ap]m|uhr|uur))?"
SPAN = re.compile(rf"(.*?{CLOCK})\s*(?:[-–—/]|to|bis|tot)\s*(?:\S+\s)??({CLOCK})", re.IGNORECASE)


def is_number(cell: str) -> bool:
    return len(cell) <= MAX_CELL and NUMBER.fullmatch(cell) is not None


def split_span(cell: str) -> tuple[str, str] | None:
    """The start, with any date, and the time of day at the end, of "00:00-00:15"."""
    span = SPAN.fullmatch(cell) if len(cell) <= MAX_CELL else None
    return (span[1], span[2]) if span else None


def stamp_in(cell: str) -> Stamp | None:
    """The cell's date and time, or that of the start of its span."""
    if len(cell) > MAX_CELL:
        return None
    return parse_stamp(cell) or ((span := split_span(cell)) and parse_stamp(span[0])) or None


@lru_cache(maxsize=4096)
def clock_in(cell: str) -> Stamp | None:
    """A time of day, on no date in particular."""
    if not re.match(r"\d\d?(?:[:h.]\d\d|\s?[ap]m|h$)", cell, re.IGNORECASE):
        return None
    return parse_stamp(f"2000-01-01 {re.sub(r'(?i) ?h$', '', cell)}")


def sample(column: Column) -> list[str]:
    """Some of the column's distinct texts, spread over the file."""
    texts = [column.texts[code] for code in column.used() if code]
    return texts[:: len(texts) // SAMPLE_CELLS + 1]


def mostly(test: Callable[[str], object], column: Column) -> bool:
    """Half the cells pass, so that a damaged one is reported and does not hide its column."""
    texts = sample(column)
    return bool(texts) and 2 * sum(bool(test(text)) for text in texts) >= len(texts)


def has_marked_values(column: Column) -> bool:
    """Such as "0.5 (est.)". A few whole numbers with words, such as "1 Import", are labels."""
    numbers = {found[0] for cell in sample(column) if (found := _MARKED_NUMBER.match(cell))}
    varies = len(numbers) > MOST_LABELS or any(number[-1].isdigit() for number in numbers)
    return varies and mostly(_MARKED_NUMBER.match, column)
