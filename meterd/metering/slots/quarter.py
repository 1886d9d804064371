"""The quarter hour of UTC, of which every slot in every time zone is made."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

HOUR_S = 3600
QUARTER_S = 900


class Flow(IntEnum):
    """Databases hold these numbers."""

    IMPORT = 0
    EXPORT = 1
    GENERATION = 2


@dataclass(frozen=True)
class Quarter:
    start: int
    flow: Flow
    kwh: float
    estimated: bool


def quarter_of(moment: float) -> int:
    return int(moment // QUARTER_S) * QUARTER_S


def overlaps(start: float, end: float) -> Iterator[tuple[int, float]]:
    """Each quarter that a span touches, with the seconds that it has there."""
    quarter = quarter_of(start)
    while max(quarter, start) < end:
        yield quarter, min(end, quarter + QUARTER_S) - max(start, quarter)
        quarter += QUARTER_S
