"""IEC 62056-21 data readouts, whether the meter pushed them or was asked."""

import re
from decimal import Decimal
from functools import reduce
from operator import xor

from meterd.metering.parser import BadFrame, Fault
from meterd.metering.reading import CODES, Register
from meterd.metering.telegram import (
    END,
    ETX,
    STX,
    TelegramParser,
    find_meter_id,
    is_dsmr,
    restore_line_ends,
    seven_bits,
    split_lines,
    text_of,
)

_TRAILER = re.compile(r"([\r\n]{0,4})(\x03.?)?", re.DOTALL)
# Groups A, B, E and F may be left out. Any other F than 255 marks a past billing period.
_DATA_SET = re.compile(
    r"(?:^|(?<=[\r\n)]))(?:1-[01]:)?(\d{1,3})\.(\d{1,3})(?:\.255|\.(\d{1,3}))?(?:\*255)?\(([^()]*)"
)
_VALUE = re.compile(r" *([+-]?) *(\d+(?:[.,]\d*)?)[* ]*([A-Za-z]*) *")


class IecParser(TelegramParser):
    # A readout can hold years of billing periods.
    max_bytes = 65_536

    def find_end(self, frame: bytes, quiet: bool) -> int | None:
        text = seven_bits(frame)
        mark = END.search(text)
        trailer = mark and _TRAILER.match(text, mark.end())
        if not trailer or trailer[2] == ETX:
            return None
        if trailer[2] or (trailer[1] and STX not in text):
            return trailer.end()
        if trailer.end() < len(text):
            # What follows `!` directly may be the CRC that marks a DSMR telegram.
            return trailer.end() + (not trailer[1] and STX not in text)
        return trailer.end() if quiet else None

    def decode(self, frame: bytes) -> list[Register]:
        text = text_of(frame)
        if is_dsmr(text):
            raise BadFrame(Fault.MALFORMED)
        # Before STX come the name and, through an optical head, the echo of what was sent.
        block = text.partition(STX if STX in text else "\n")[2]
        if block[-2:-1] == ETX:
            covered = restore_line_ends(block[:-1]).encode("latin-1")
            self.verify_checksum(ord(block[-1]), reduce(xor, covered))
        else:
            self.verify_without_checksum(split_lines(block[: block.rindex("!")]))
        self.meter_id = find_meter_id(text)
        return _registers(block)


def _registers(block: str) -> list[Register]:
    registers = []
    for quantity, kind, tariff, content in _DATA_SET.findall(block):
        code = (int(quantity), int(kind), int(tariff or 0))
        if code in CODES and content.strip():
            value = _VALUE.fullmatch(content)
            if value is None:
                raise BadFrame(Fault.MALFORMED)
            sign, digits, unit = value.groups()
            registers.append(Register(code, Decimal(sign + digits.replace(",", ".")), unit))
    return registers
