"""Ethereum's serialisation, strictly canonical.

The `rlp` package would bring eth-utils and pydantic onto every meter, and it sets no depth limit.
"""

from collections.abc import Sequence
from typing import TypeAlias

from meterd.chain.rejections import Malformed

Item: TypeAlias = "bytes | list[Item]"
Encodable: TypeAlias = "bytes | int | Sequence[Encodable]"

MAX_DEPTH = 16
_STRING = 0x80
_LIST = 0xC0
_LONG = 56


def encode(item: Encodable) -> bytes:
    if isinstance(item, int):
        item = _big_endian(item)
    if isinstance(item, bytes):
        if len(item) == 1 and item[0] < _STRING:
            return item
        return _prefix(_STRING, len(item)) + item
    return join([encode(part) for part in item])


def join(encoded_items: Sequence[bytes]) -> bytes:
    """The list of items that are already encoded."""
    payload = b"".join(encoded_items)
    return _prefix(_LIST, len(payload)) + payload


def decode(data: bytes) -> Item:
    item, end = _decode(data, 0, len(data), MAX_DEPTH)
    if end != len(data):
        raise Malformed(f"{len(data) - end} bytes follow the end of the record")
    return item


def encoded_size(start: bytes) -> int:
    """The size of a whole item, from its first nine bytes."""
    if not start:
        raise Malformed("the record is empty")
    return _payload(start, 0)[1]


def as_list(item: Item, length: int | None = None) -> list[Item]:
    if not isinstance(item, list):
        raise Malformed("found a string in place of a list")
    if length is not None and len(item) != length:
        raise Malformed(f"found a list of {len(item)} items in place of {length}")
    return item


def as_bytes(item: Item, size: int | None = None) -> bytes:
    if not isinstance(item, bytes):
        raise Malformed("found a list in place of a string")
    if size is not None and len(item) != size:
        raise Malformed(f"found {len(item)} bytes in place of {size}")
    return item


def as_int(item: Item, bits: int = 256) -> int:
    data = as_bytes(item)
    if data[:1] == b"\0" or len(data) * 8 > bits:
        raise Malformed(f"a number has a leading zero or more than {bits} bits")
    return int.from_bytes(data)


def _big_endian(number: int) -> bytes:
    return number.to_bytes((number.bit_length() + 7) // 8)


def _prefix(kind: int, size: int) -> bytes:
    if size < _LONG:
        return bytes((kind + size,))
    digits = _big_endian(size)
    return bytes((kind + _LONG - 1 + len(digits),)) + digits


def _payload(data: bytes, at: int) -> tuple[int, int]:
    first = data[at]
    if first < _STRING:
        return at, at + 1
    size = first - (_STRING if first < _LIST else _LIST)
    if size < _LONG:
        return at + 1, at + 1 + size
    start = at + 2 + size - _LONG
    size = int.from_bytes(data[at + 1 : start])
    if size < _LONG or data[at + 1] == 0:
        raise Malformed("a length is cut short, or not in its shortest form")
    return start, start + size


def _decode(data: bytes, at: int, limit: int, depth: int) -> tuple[Item, int]:
    if at >= limit:
        raise Malformed("the record is empty")
    start, end = _payload(data, at)
    if end > limit:
        raise Malformed("the record is cut short")
    if data[at] < _LIST:
        if data[at] == _STRING + 1 and data[start] < _STRING:
            raise Malformed("a single byte is not in its shortest form")
        return data[start:end], end
    if depth == 0:
        raise Malformed(f"lists are nested more than {MAX_DEPTH} deep")
    items = []
    while start < end:
        item, start = _decode(data, start, end, depth - 1)
        items.append(item)
    return items, end
