"""Set-points, sensors and switches, as they are written on the home's broker."""

import datetime
import json
import math
from collections.abc import Iterator
from zoneinfo import ZoneInfo

from meterd.errors import InputError
from meterd.node.acting import SetPoint, SetPoints
from meterd.node.devices.topics import slug

GRACE_S = 300
"""A set-point outlasts its slot by this, so that a device sees no gap before the next."""
MAX_BYTES = 64

_ABSENT = {"", "unknown", "unavailable", "none", "null"}
_SWITCH = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}


def set_point_payloads(set_points: SetPoints, zone: ZoneInfo) -> dict[str, str]:
    return {
        f"set/{device}": json.dumps({"power_w": point.power_w, "expires": _expiry(point, zone)})
        for device, point in _by_device(set_points)
        if point is not None
    }


def parse_number(payload: bytes, least: float, most: float) -> float | None:
    """None where the sensor says that it has no value."""
    text = _text(payload)
    if text in _ABSENT:
        return None
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not least <= number <= most:
        raise InputError(f"{text!r} is not a plain number from {least:,.10g} to {most:,.10g}.")
    return number


def parse_switch(payload: bytes) -> bool:
    if (text := _text(payload)) not in _SWITCH:
        raise InputError(f"{text!r} is neither ON nor OFF.")
    return _SWITCH[text]


def _text(payload: bytes) -> str:
    if len(payload) > MAX_BYTES:
        raise InputError(f"it has over {MAX_BYTES} bytes. Send the bare value.")
    return payload.decode("utf-8-sig", "replace").strip().strip('"').lower()


def _by_device(set_points: SetPoints) -> Iterator[tuple[str, SetPoint | None]]:
    yield "battery", set_points.battery
    yield "hvac", set_points.hvac
    yield "generation_limit", set_points.generation_limit
    for name, point in set_points.flexible.items():
        yield f"flexible/{slug(name)}", point


def _expiry(point: SetPoint, zone: ZoneInfo) -> str:
    return datetime.datetime.fromtimestamp(round(point.until) + GRACE_S, zone).isoformat()
