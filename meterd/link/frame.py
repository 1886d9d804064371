"""The bytes of a frame, and how a message is cut into blocks."""

from binascii import crc_hqx
from collections.abc import Sequence
from dataclasses import dataclass

VERSION = 1
SEQUENCES = 1 << 24
MAX_BLOCKS = 128
HEADER_BYTES = 6
_TRAILER_BYTES = 3
_GROUP, _ASK = 0b01, 0b10


class BadFrame(Exception):
    """The peer's fault. The argument is the reason under which the drop is counted."""


@dataclass(frozen=True, slots=True)
class Share:
    """One of a message's shares, of which any `blocks` give the message."""

    group: bool
    """The sequence number counts the sender's broadcasts, not its messages to this node."""
    sequence: int
    index: int
    blocks: int
    data: bytes


@dataclass(frozen=True, slots=True)
class Ask:
    """A request for more shares of a message."""

    group: bool
    sequence: int
    missing: int
    """Zero if none arrived."""


def encode_frame(frame: Share | Ask) -> bytes:
    first = VERSION << 4 | (_GROUP if frame.group else 0)
    if isinstance(frame, Ask):
        return bytes([first | _ASK, *frame.sequence.to_bytes(3), frame.missing])
    return bytes([first, *frame.sequence.to_bytes(3), frame.index, frame.blocks]) + frame.data


def decode_frame(data: bytes) -> Share | Ask:
    if not data:
        raise BadFrame("malformed frame")
    if data[0] >> 4 != VERSION:
        raise BadFrame("unknown version")
    group, kind, sequence = bool(data[0] & _GROUP), data[0] & 0b1110, int.from_bytes(data[1:4])
    if kind == _ASK and len(data) == 5 and data[4] <= MAX_BLOCKS:
        return Ask(group, sequence, missing=data[4])
    if kind == 0 and len(data) > HEADER_BYTES and 1 <= data[5] <= MAX_BLOCKS:
        return Share(group, sequence, data[4], data[5], data[HEADER_BYTES:])
    raise BadFrame("malformed frame")


def largest_message(frame_bytes: int) -> int:
    return MAX_BLOCKS * (frame_bytes - HEADER_BYTES) - _TRAILER_BYTES


def split_message(payload: bytes, frame_bytes: int) -> list[bytes]:
    """The fewest blocks of one length that hold the payload, padding, its length and a CRC."""
    size = len(payload) + _TRAILER_BYTES
    count = -(-size // (frame_bytes - HEADER_BYTES))
    padding = -size % count
    body = payload + bytes(padding) + bytes([padding])
    body += crc_hqx(body, 0xFFFF).to_bytes(2)
    length = len(body) // count
    return [body[start : start + length] for start in range(0, len(body), length)]


def join_message(blocks: Sequence[bytes]) -> bytes:
    body = b"".join(blocks)
    end = len(body) - _TRAILER_BYTES
    if end < 0 or body[end] > end or crc_hqx(body, 0xFFFF):
        raise BadFrame("bad checksum")
    return body[: end - body[end]]
