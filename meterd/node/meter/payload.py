"""A reading that another program has published over MQTT, as JSON."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

from meterd.errors import InputError
from meterd.metering.reading import Reading

MAX_BYTES = 16_384
_MAX_ID_CHARACTERS = 96

# Keys in lower case, in order of preference: meterd's own, amsreader's, DSMR-reader's, and those
# that Tasmota's scripts commonly choose. The keys in one tuple are tariffs, and are added up.
_IMPORT_KWH = (
    ("import_kwh",),
    ("tpi",),
    ("electricity_delivered_1", "electricity_delivered_2"),
    ("total_in",),
    ("e_in",),
)
_EXPORT_KWH = (
    ("export_kwh",),
    ("tpo",),
    ("electricity_returned_1", "electricity_returned_2"),
    ("total_out",),
    ("e_out",),
)
# The key of the power drawn, that of the power fed in, and their unit in W.
_POWER = (
    ("power_w", None, 1),
    ("electricity_currently_delivered", "electricity_currently_returned", 1000),
    ("power_curr", None, 1),
    ("power", None, 1),
    ("p", "po", 1),
)
_IDS = ("meter_id", "meterid", "meter_number", "server_id")


def parse_reading(payload: bytes) -> Reading:
    if len(payload) > MAX_BYTES:
        raise _refusal(f"has {len(payload):,} bytes, and the limit is {MAX_BYTES:,}")
    try:
        document = json.loads(payload)
    except (ValueError, RecursionError):
        raise _refusal("is not JSON") from None
    found = [it for it in map(_reading, _objects(document)) if it != Reading(None, None, None)]
    found = [it for it in found if (it.import_kwh, it.export_kwh) != (None, None)] or found
    if not found:
        raise _refusal("has no counter or power under a key that meterd knows")
    if len(found) > 1:
        raise _refusal(f"holds the readings of {len(found)} meters")
    return found[0]


def _objects(document: object) -> Iterator[dict[str, object]]:
    """The message, and the objects directly in it: Tasmota and amsreader wrap their values."""
    if isinstance(document, dict):
        for value in (document, *document.values()):
            if isinstance(value, dict):
                yield {key.lower(): item for key, item in value.items() if item is not None}


def _reading(fields: Mapping[str, object]) -> Reading:
    meter_id = next((str(fields[key])[:_MAX_ID_CHARACTERS] for key in _IDS if key in fields), None)
    counters = _counter(fields, _IMPORT_KWH), _counter(fields, _EXPORT_KWH)
    return Reading(*counters, _power_w(fields), meter_id or None)


def _counter(fields: Mapping[str, object], choices: tuple[tuple[str, ...], ...]) -> float | None:
    for keys in choices:
        if any(key in fields for key in keys):
            return sum(_number(fields, key) for key in keys)
    return None


def _power_w(fields: Mapping[str, object]) -> float | None:
    for drawn, fed_in, unit_w in _POWER:
        # Tasmota also reports a relay as "POWER": "ON".
        if drawn in fields and fields[drawn] not in ("ON", "OFF"):
            fed_in_w = _number(fields, fed_in) if fed_in and fed_in in fields else 0
            return unit_w * (_number(fields, drawn) - fed_in_w)
    return None


def _number(fields: Mapping[str, object], key: str) -> float:
    value = fields.get(key)
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            if math.fabs(number := float(value)) < 1e15:
                return number
    raise _refusal(f'has no number under "{key}"')


def _refusal(cause: str) -> InputError:
    return InputError(
        f"The meter's message {cause}. Publish one meter's reading, such as "
        '{"import_kwh": 1520.25, "export_kwh": 310.5, "power_w": -840}.'
    )
