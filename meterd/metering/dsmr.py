"""DSMR 2.2 to 5 on the P1 port, and the dialects of other countries."""

import logging
import re
from decimal import Decimal
from functools import cache
from typing import Any

from meterd.metering.parser import BadFrame, Fault
from meterd.metering.reading import CODES, Register
from meterd.metering.telegram import (
    TelegramParser,
    find_meter_id,
    is_dsmr,
    restore_line_ends,
    seven_bits,
    split_lines,
    text_of,
)

# Some meters leave out the CRC's leading zeros; before DSMR 4 there is no CRC at all.
_END = re.compile(r"[\r\n)]!(?:[0-9A-Fa-f]{4}|[0-9A-Fa-f]{0,3}[\r\n])")
_VERSION_WITH_CRC = re.compile(r"\n(?:1-3:0\.2\.8\([4-9]|0-0:96\.1\.4\()")
_NAMES = {"register_{}_{}_{}".format(*code): code for code in CODES}


class DsmrParser(TelegramParser):
    max_bytes = 16_384

    def find_end(self, frame: bytes, quiet: bool) -> int | None:
        match = _END.search(seven_bits(frame))
        return match.end() if match else None

    def decode(self, frame: bytes) -> list[Register]:
        text = text_of(frame)
        if not is_dsmr(text):
            raise BadFrame(Fault.MALFORMED)
        body, _, crc = text.rpartition("!")
        body = restore_line_ends(body)
        if crc.strip():
            self.verify_checksum(int(crc, 16), _library().crc16(body + "!"))
        elif _VERSION_WITH_CRC.search(body):
            raise BadFrame(Fault.CHECKSUM)
        else:
            self.verify_without_checksum(split_lines(body)[1:])
        self.meter_id = find_meter_id(body)
        return _registers(body)


def _registers(body: str) -> list[Register]:
    from dsmr_parser.exceptions import ParseError

    try:
        telegram = _library().parse(body, throw_ex=True)
    except ParseError:
        raise BadFrame(Fault.MALFORMED) from None
    return [
        Register(_NAMES[name], line.value, line.unit or "")
        for name, line in telegram
        if line.value is not None
    ]


@cache
def _library() -> Any:
    """dsmr-parser with one specification for all dialects, as a telegram does not name its own."""
    from dsmr_parser import parsers

    # It logs a traceback for each bad line, which here is counted instead.
    parsers.logger.setLevel(logging.CRITICAL)
    objects = [
        {
            "obis_reference": r"^1-[01]:{}\.{}\.{}(?:\*255)?\([^\r\n]*".format(*code),
            "value_parser": parsers.CosemParser(parsers.ValueParser(Decimal)),
            "value_name": name,
        }
        for name, code in _NAMES.items()
    ]
    return parsers.TelegramParser({"checksum_support": False, "objects": objects})
