"""The settings of a serial line."""

import re
from dataclasses import dataclass

from meterd.errors import InputError

_BAUDS = (300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
_SPELLING = re.compile(r"([0-9]{1,7})(?:[-,:/ ]+([78])[-,:/ ]*([NEO])[-,:/ ]*([12]))?")


@dataclass(frozen=True)
class Line:
    baud: int
    data_bits: int = 8
    parity: str = "N"
    stop_bits: int = 1

    def __str__(self) -> str:
        return f"{self.baud}-{self.data_bits}{self.parity}{self.stop_bits}"


def parse_line(text: str) -> Line:
    match = _SPELLING.fullmatch(text.strip().upper())
    if match is None or int(match[1]) not in _BAUDS:
        raise InputError(
            f"{text}: not the settings of a serial line. Give a standard speed from 300 to "
            "115200, then data bits, parity and stop bits, such as 9600-7E1 or 115200-8N1."
        )
    return Line(int(match[1]), int(match[2] or 8), match[3] or "N", int(match[4] or 1))
