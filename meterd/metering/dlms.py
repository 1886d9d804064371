"""A DLMS data notification that describes itself: each value with its OBIS code and unit."""

from collections.abc import Iterator
from decimal import Decimal
from io import BytesIO

from meterd.metering.parser import BadFrame, Fault
from meterd.metering.reading import UNIT_NUMBERS, Register, is_current_electricity

_DATA_NOTIFICATION = 0x0F
_INVOKE_ID_BYTES = 4

# The data types of IEC 62056-62 by their tags, with the sizes that are fixed.
_LISTS = (1, 2)
_OCTET_STRING = 9
_STRINGS = (_OCTET_STRING, 10, 12)
_SIGNED = {5: 4, 15: 1, 16: 2, 20: 8}
_UNSIGNED = {6: 4, 17: 1, 18: 2, 21: 8, 22: 1}
_OTHERS = {0: 0, 3: 1, 23: 4, 24: 8, 25: 12, 26: 5, 27: 4}


def registers(notification: bytes) -> list[Register]:
    stream = BytesIO(notification)
    if _take(stream, 1 + _INVOKE_ID_BYTES)[0] != _DATA_NOTIFICATION:
        raise BadFrame(Fault.MALFORMED)
    # The time is a string that should have no tag, and from some meters has one.
    length = _length(stream)
    _take(stream, _length(stream) if length == _OCTET_STRING else length)
    body = _value(stream)
    if stream.read(1):
        raise BadFrame(Fault.MALFORMED)
    return list(_search(body))


def _search(value: object) -> Iterator[Register]:
    if not isinstance(value, list):
        return
    for index, item in enumerate(value):
        match value[index : index + 3]:
            case [bytes(obis), int(number), [int(scaler), int(unit)]]:
                if is_current_electricity(obis) and unit in UNIT_NUMBERS:
                    amount = Decimal(number).scaleb(scaler)
                    yield Register((obis[2], obis[3], obis[4]), amount, UNIT_NUMBERS[unit])
            case _:
                yield from _search(item)


def _value(stream: BytesIO) -> object:
    tag = _take(stream, 1)[0]
    if tag in _LISTS:
        return [_value(stream) for _ in range(_length(stream))]
    if tag in _STRINGS:
        return _take(stream, _length(stream))
    if tag in _SIGNED:
        return int.from_bytes(_take(stream, _SIGNED[tag]), signed=True)
    if tag in _UNSIGNED:
        return int.from_bytes(_take(stream, _UNSIGNED[tag]))
    _take(stream, _OTHERS[tag])
    return None


def _length(stream: BytesIO) -> int:
    first = _take(stream, 1)[0]
    return first if first < 0x80 else int.from_bytes(_take(stream, first - 0x80))


def _take(stream: BytesIO, count: int) -> bytes:
    data = stream.read(count)
    if len(data) < count:
        raise BadFrame(Fault.MALFORMED)
    return data
