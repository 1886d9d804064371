"""The intervals of a utility's export, as quarter hours."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

from meterd.metering.slots.quarter import QUARTER_S, Flow, Quarter, overlaps


def to_quarters(flow: Flow, intervals: Iterable[tuple[int, int, float]]) -> Iterator[Quarter]:
    """Take (start, seconds, kWh), oldest first. A quarter that is half covered is estimated."""
    pieces = (
        (quarter, seconds, kwh * seconds / length)
        for start, length, kwh in intervals
        if not math.isnan(kwh)
        for quarter, seconds in overlaps(start, start + length)
    )
    for quarter, own in groupby(pieces, lambda piece: piece[0]):
        _, seconds, kwh = map(sum, zip(*own, strict=True))
        if seconds >= QUARTER_S / 2:
            yield Quarter(quarter, flow, kwh * QUARTER_S / seconds, seconds < QUARTER_S)
