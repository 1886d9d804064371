"""Smart Message Language, as German meters push it (BSI TR-03109-1, transport version 1)."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import TYPE_CHECKING

from meterd.metering.parser import BadFrame, Fault, Parser
from meterd.metering.reading import UNIT_NUMBERS, Register, is_current_electricity

if TYPE_CHECKING:
    from smllib.sml_frame import SmlFrame

_START = b"\x1b\x1b\x1b\x1b\x01\x01\x01\x01"
# The count of padding bytes should be under four; DZG meters pad a full word.
_END = re.compile(rb"\x1b{4}\x1a[\x00-\x04]..", re.DOTALL)
_GET_LIST_RESPONSE = 0x0701
# A length of three digits or more, for which smllib would set memory aside unchecked.
_HUGE_LIST = re.compile(rb"[\xf0-\xff][\x80-\xff]")


class SmlParser(Parser):
    max_bytes = 8192

    def find_start(self, stream: bytes, offset: int) -> int | None:
        start = stream.find(_START, offset)
        return start if start >= 0 else None

    def find_end(self, frame: bytes, quiet: bool) -> int | None:
        match = _END.search(frame)
        return match.end() if match else None

    def decode(self, frame: bytes) -> list[Register]:
        from smllib.errors import SmlLibException

        content = _unwrap(frame)
        registers: list[Register] = []
        try:
            while content.next_pos < content.buf_len:
                match _next_value(content):
                    case [_, _, _, [tag, [_, server, _, _, [*entries], *_]], *_] if (
                        tag == _GET_LIST_RESPONSE
                    ):
                        self.meter_id = self.meter_id or (str(server) if server else None)
                        registers += _registers(entries)
        except SmlLibException:
            raise BadFrame(Fault.MALFORMED) from None
        return registers


def _unwrap(frame: bytes) -> "SmlFrame":
    from smllib.errors import CrcError
    from smllib.reader import SmlStreamReader

    # The standard says X-25, but some Holley meters use Kermit's CRC.
    for crc in ("x25", "kermit"):
        reader = SmlStreamReader(build_ctx={}, crc=crc)
        reader.add(frame)
        with suppress(CrcError):
            if content := reader.get_frame():
                return content
    raise BadFrame(Fault.CHECKSUM)


def _next_value(content: "SmlFrame") -> object:
    """Read nested lists. smllib's own `parse_frame` gives up over any one field that is odd."""
    position = content.next_pos
    if _HUGE_LIST.match(content.bytes, position):
        raise BadFrame(Fault.MALFORMED)
    value = content.get_value().value
    if content.next_pos <= position:
        raise BadFrame(Fault.MALFORMED)
    return [_next_value(content) for _ in value] if isinstance(value, list) else value


def _registers(entries: list[object]) -> Iterator[Register]:
    for entry in entries:
        match entry:
            case [str(name), _, _, int(unit), int() | None as scaler, int(value), _]:
                obis = bytes.fromhex(name)
                if is_current_electricity(obis) and unit in UNIT_NUMBERS:
                    amount = Decimal(value).scaleb(scaler or 0)
                    yield Register((obis[2], obis[3], obis[4]), amount, UNIT_NUMBERS[unit])
