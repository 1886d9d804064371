"""Numbers, strings and lists on the wire."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from meterd.chain.rejections import Malformed

MAX_MESSAGE_BYTES = 1 << 19
MAX_ZEROS = 1 << 21
"""How many zeros one message may stand for."""

# A run costs two bytes, so a shorter one is not worth leaving out.
_ZERO_RUN = re.compile(b"(\0{3,})")

T = TypeVar("T")


def number(value: int) -> bytes:
    """Unsigned LEB128."""
    digits = bytearray()
    while value > 0x7F:
        digits.append(value & 0x7F | 0x80)
        value >>= 7
    digits.append(value)
    return bytes(digits)


def string(data: bytes) -> bytes:
    return number(len(data)) + data


def sparse(data: bytes) -> bytes:
    """A count of strings, with the length of a run of zeros between each two."""
    parts = _ZERO_RUN.split(data)
    fields = (number(len(part)) if at % 2 else string(part) for at, part in enumerate(parts))
    return number(len(parts) // 2) + b"".join(fields)


def flags(*bits: object) -> bytes:
    return number(sum(bool(bit) << at for at, bit in enumerate(bits)))


def sequence(items: Collection[T], write: Callable[[T], bytes]) -> bytes:
    return number(len(items)) + b"".join(map(write, items))


class Reader:
    """Takes fields from a peer's bytes, and raises `Malformed` for anything amiss."""

    def __init__(self, data: bytes) -> None:
        if len(data) > MAX_MESSAGE_BYTES:
            raise Malformed(f"the message is longer than {MAX_MESSAGE_BYTES} bytes")
        self._data = data
        self._at = 0
        self._zeros = 0

    def take(self, size: int) -> bytes:
        start, self._at = self._at, self._at + size
        if self._at > len(self._data):
            raise Malformed("the message is cut short")
        return self._data[start : self._at]

    def number(self, bits: int = 64) -> int:
        value = 0
        for shift in range(0, bits, 7):
            digit = self.take(1)[0]
            value |= (digit & 0x7F) << shift
            if digit < 0x80 and value >> bits == 0:
                return value
        raise Malformed(f"a number has more than {bits} bits")

    def string(self) -> bytes:
        return self.take(self.number())

    def sparse(self, size: int | None = None) -> bytes:
        runs = self.number()
        parts = [self.string()]
        for _ in range(runs):
            zeros = self.number()
            self._zeros += zeros
            if self._zeros > MAX_ZEROS:
                raise Malformed(f"the message stands for more than {MAX_ZEROS} zeros")
            parts += bytes(zeros), self.string()
        data = b"".join(parts)
        if size not in (None, len(data)):
            raise Malformed(f"found {len(data)} bytes in place of {size}")
        return data

    def flags(self, count: int) -> list[bool]:
        bits = self.number(count)
        return [bool(bits >> at & 1) for at in range(count)]

    def count(self, limit: int) -> int:
        count = self.number()
        if count > limit:
            raise Malformed(f"a list has {count} items, and may have {limit}")
        return count

    def choice(self, options: Sequence[T]) -> T:
        index = self.number()
        if index >= len(options):
            raise Malformed(f"there is no choice {index} among {len(options)}")
        return options[index]

    def sequence(self, limit: int, read: Callable[[], T]) -> tuple[T, ...]:
        return tuple(read() for _ in range(self.count(limit)))

    def finish(self) -> None:
        if self._at != len(self._data):
            raise Malformed(f"{len(self._data) - self._at} bytes follow the end of the message")
