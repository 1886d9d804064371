"""What every protocol's parser does: cut a stream into frames, and count those that it drops."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import replace
from enum import StrEnum
from typing import ClassVar

from meterd.metering.reading import Reading, Register, combine

# No protocol's start marker is longer.
_START_BYTES = 128
_PIECE_BYTES = 4096


class Fault(StrEnum):
    PARTIAL = "cut short"
    OVERSIZED = "too long"
    CHECKSUM = "with a bad checksum"
    MALFORMED = "not understood"
    EMPTY = "without energy or power"


class BadFrame(Exception):
    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


class Parser(ABC):
    """Bytes in, readings out. Between calls it holds at most `max_bytes` of the stream."""

    max_bytes: ClassVar[int]

    def __init__(self) -> None:
        self.dropped: Counter[Fault] = Counter()
        self.meter_id: str | None = None
        """Set by `decode`, where the frame names its meter."""
        self._buffer = b""

    @abstractmethod
    def find_start(self, stream: bytes, offset: int) -> int | None:
        """Where the first frame at or after `offset` begins."""

    @abstractmethod
    def find_end(self, frame: bytes, quiet: bool) -> int | None:
        """The frame's length, if it is all there. `quiet` says that no more of it is expected."""

    @abstractmethod
    def decode(self, frame: bytes) -> list[Register] | None:
        """Verify a frame and give its registers, or None if they go on in the next frame."""

    def feed(self, data: bytes) -> list[Reading]:
        readings = []
        for offset in range(0, len(data), _PIECE_BYTES):
            self._buffer += data[offset : offset + _PIECE_BYTES]
            readings += self._drain(quiet=False)
        return readings

    def pause(self) -> list[Reading]:
        """The line has gone quiet, so stop waiting for a checksum that not every meter sends."""
        return self._drain(quiet=True)

    def finish(self) -> list[Reading]:
        """The stream has ended."""
        readings = self.pause()
        if self.find_start(self._buffer, 0) is not None:
            self.dropped[Fault.PARTIAL] += 1
        self._buffer = b""
        return readings

    def _drain(self, quiet: bool) -> list[Reading]:
        readings = []
        start = self.find_start(self._buffer, 0)
        while start is not None:
            # A frame never reaches past the next start, so a broken one cannot spoil a good one.
            following = self.find_start(self._buffer, start + 1)
            frame = self._buffer[start:following]
            end = self.find_end(frame[: self.max_bytes], quiet or following is not None)
            if end is not None:
                readings += self._read(frame[:end])
            elif len(frame) > self.max_bytes:
                self.dropped[Fault.OVERSIZED] += 1
            elif following is not None:
                self.dropped[Fault.PARTIAL] += 1
            else:
                self._buffer = frame
                return readings
            if following is None:
                self._buffer = frame[1:]
            start = following
        self._buffer = self._buffer[-_START_BYTES:]
        return readings

    def _read(self, frame: bytes) -> list[Reading]:
        self.meter_id = None
        try:
            registers = self.decode(frame)
            if registers is None:
                return []
            reading = combine(registers)
            if reading != Reading(None, None, None):
                return [replace(reading, meter_id=self.meter_id)]
            self.dropped[Fault.EMPTY] += 1
        except BadFrame as error:
            self.dropped[error.fault] += 1
        except (ValueError, LookupError, ArithmeticError, RecursionError):
            self.dropped[Fault.MALFORMED] += 1
        return []
