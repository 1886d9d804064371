"""Values over the clock day: a number, a list, or hours such as "17:00-20:00"."""

import math
import re
from collections.abc import Mapping

from meterd.home.day import MINUTES_PER_DAY, Daily
from meterd.metering.sheet.wording import quoted
from meterd.settings.section import Range, Section

CLOCK = re.compile(r"(\d{1,2})(?:[:.h]?([0-5]\d))?h?\s*(?:([ap])\.?m\.?)?")
DASH = re.compile(r"[-–—]|to")
OTHER = "other"


def read_daily(
    section: Section,
    key: str,
    allowed: Range,
    default: float | None = None,
    *,
    other: float | None = 0.0,
) -> Daily:
    """`other` holds in the hours that a table leaves out. Without it, none may be left out."""
    value = section.get(key, default)
    if isinstance(value, dict):
        return _from_hours(section, key, value, allowed, other)
    if not isinstance(value, list):
        return (section.checked(key, value, allowed),)
    # 20 or 30 values divide the day too, but into pieces that nobody means.
    count = len(value)
    if not count or MINUTES_PER_DAY % count or (24 % count and count % 24):
        raise section.wrong(key, value, "a list that divides the day evenly: 24, 48 or 96 values")
    return tuple(
        section.checked(f"value {number} of {key}", item, allowed)
        for number, item in enumerate(value, 1)
    )


def _from_hours(
    section: Section, key: str, table: Mapping[str, object], allowed: Range, other: float | None
) -> Daily:
    spans = []
    for hours, given in table.items():
        label = f"{key} {quoted(hours)}"
        if hours.strip().casefold() == OTHER:
            other = section.checked(label, given, allowed)
            continue
        for part in hours.split(","):
            span = _span(part)
            if span is None:
                raise section.error(
                    f'{label} is not a span of hours. Write it as "17:00-20:00", "22:00-06:00" '
                    f'or "00:00-24:00", or write {OTHER} for the rest of the day.'
                )
            spans.append((part.strip(), *span, section.checked(label, given, allowed)))
    step = math.gcd(60, *(minute for _, first, end, _ in spans for minute in (first, end)))
    values = [other] * (MINUTES_PER_DAY // step)
    owners: dict[int, str] = {}
    for hours, first, end, value in spans:
        for minute in range(first, end, step):
            piece = minute % MINUTES_PER_DAY // step
            if piece in owners:
                raise section.error(
                    f"{key}: {quoted(owners[piece])} and {quoted(hours)} overlap at "
                    f"{_clock(piece * step)}. Let one end where the other begins."
                )
            owners[piece], values[piece] = hours, value
    if None in values:
        raise section.error(
            f"{key} has no value at {_clock(values.index(None) * step)}. "
            f"Add those hours, or {OTHER} = ... for the rest of the day."
        )
    return tuple(value for value in values if value is not None)


def _span(text: str) -> tuple[int, int] | None:
    """Minutes since midnight at which a span begins and ends. The end may be on the next day."""
    clocks = [CLOCK.fullmatch(side.strip()) for side in DASH.split(text.casefold())]
    if len(clocks) != 2 or clocks[0] is None or clocks[1] is None:
        return None
    # "5-8pm" means 17:00 to most people, and "9-5pm" 09:00, so both ends must say.
    if bool(clocks[0][3]) != bool(clocks[1][3]):
        return None
    first, end = _minutes(clocks[0]), _minutes(clocks[1])
    if first is None or end is None or first == end:
        return None
    first %= MINUTES_PER_DAY
    return first, end if end > first else end + MINUTES_PER_DAY


def _minutes(clock: re.Match[str]) -> int | None:
    hour = int(clock[1])
    if clock[3]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if clock[3] == "p" else 0)
    minutes = hour * 60 + int(clock[2] or 0)
    return minutes if minutes <= MINUTES_PER_DAY else None


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"
