"""The time zone and its slots, and the days that a scenario runs."""

import datetime
import zoneinfo

from meterd.home.day import Day
from meterd.metering.sheet.dates import parse_stamp
from meterd.metering.sheet.wording import quoted
from meterd.metering.sheet.zones import named_zone
from meterd.settings import limits
from meterd.settings.section import Range, Section

SLOT_MINUTES = (60, 30, 15)
YEARS = range(1980, 2100)


def read_days(community: Section) -> tuple[Day, ...]:
    first = Day(
        _start(community), read_zone(community), community.choice("slot_minutes", SLOT_MINUTES)
    )
    count = community.whole_number("days", Range(1, limits.MAX_DAYS))
    days = tuple(first.shifted(offset) for offset in range(count))
    for day in days:
        if not fits_slots(day):
            shorter = [it for it in SLOT_MINUTES if fits_slots(Day(day.date, day.zone, it))]
            way_out = f"Set slot_minutes = {shorter[0]}, or leave" if shorter else "Leave"
            raise community.error(
                f"the clock change in {day.zone.key} on {day.date} does not fit slots of "
                f"{day.slot_minutes} minutes. {way_out} that day out."
            )
    return days


def fits_slots(day: Day) -> bool:
    slot = datetime.timedelta(minutes=day.slot_minutes)
    on_the_clock = all(start.minute % day.slot_minutes == 0 for start in day.starts)
    return day.slots > 0 and day.slots * slot == day.end - day.start and on_the_clock


def _start(community: Section) -> datetime.date:
    value = community.get("start")
    stamp = parse_stamp(str(value)) if isinstance(value, str | datetime.date) else None
    dates = sorted(set(stamp.dates.values())) if stamp and not stamp.seconds else []
    if len(dates) > 1:
        raise community.error(
            f"start {quoted(str(value))} could be {dates[0]} or {dates[1]}. Write the one you mean."
        )
    if not dates or dates[0].year not in YEARS:
        wanted = f"a date from {YEARS[0]} to {YEARS[-1]} with no time, such as 2025-06-30"
        raise community.wrong("start", value, wanted)
    return dates[0]


def read_zone(section: Section) -> zoneinfo.ZoneInfo:
    name = section.text("timezone")
    with section.placing():
        return named_zone(name)
