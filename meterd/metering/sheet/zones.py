"""Time zones by the names that people give them."""

import datetime
import re
import zoneinfo

from meterd.errors import InputError
from meterd.metering.sheet.wording import quoted, suggestion

OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]) ?(0?\d|1[0-4])(?::?([0-5]\d))?")


def named_zone(name: str) -> zoneinfo.ZoneInfo:
    """A zone of the tz database, in any case. The caller adds the place to an error."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = {key.casefold(): key for key in sorted(zoneinfo.available_timezones())}
    spelled = name.casefold().replace(" ", "_")
    if spelled in known:
        return zoneinfo.ZoneInfo(known[spelled])
    # Etc/GMT+1 lies west of Greenwich, so it is a trap for someone who wrote UTC+1.
    places = [key for key in known.values() if "/" in key and not key.startswith("Etc/")]
    by_city = [key for key in places if key.casefold().endswith(f"/{spelled}")]
    near = suggestion(by_city[0] if by_city else name, places) if by_city or "/" in name else ""
    way_out = near or 'Name a city from the tz database, such as "Europe/Berlin".'
    raise InputError(f"timezone {quoted(name)} is not known. {way_out}")


def zone_or_offset(name: str) -> datetime.tzinfo:
    """A named zone, or a clock that never changes, such as "+01:00"."""
    offset = OFFSET.fullmatch(name.strip().casefold())
    if offset is None:
        return named_zone(name)
    size = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return datetime.timezone(-size if offset[1] == "-" else size)
