"""The text telegram that DSMR took over from IEC 62056-21: `/XXX5 name`, data lines, `!`."""

import re

from meterd.metering.parser import BadFrame, Fault, Parser

STX, ETX = "\x02", "\x03"

IDENTIFICATION = re.compile(r"/[A-Za-z]{2}[A-Za-z0-9]([^/!()\x00-\x1f\x7f]{0,80})[\r\n]")
END = re.compile(r"[\r\n)]!")

_DSMR = re.compile(r"\n(?:0-0:(?:96\.1\.[14]|96\.14\.0|1\.0\.0)|1-3:0\.2\.8)\(|![0-9A-Fa-f]")
# Other channels than 0 are those of gas and water meters.
_METER_ID = re.compile(
    r"[\r\n\x02](?:[01]-0:)?(?:96\.1\.[01]|C\.1(?:\.0)?|0\.0\.0)(?:\*255)?\( *([!-'*-~]{1,96})"
)
_DATA_LINE = re.compile(r"(?:[\w.:*&-]*\([ -'*-~]*\))* *", re.ASCII)
_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_EVEN_PARITY = bytes(byte for byte in range(256) if byte.bit_count() % 2 == 0)


class TelegramParser(Parser):
    def __init__(self) -> None:
        super().__init__()
        self.sends_checksums = False

    def find_start(self, stream: bytes, offset: int) -> int | None:
        match = IDENTIFICATION.search(seven_bits(stream), offset)
        return match.start() if match else None

    def verify_checksum(self, sent: int, computed: int) -> None:
        if sent != computed:
            raise BadFrame(Fault.CHECKSUM)
        self.sends_checksums = True

    def verify_without_checksum(self, lines: list[str]) -> None:
        """Take a telegram on its form alone, unless this meter is known to send checksums."""
        if self.sends_checksums:
            raise BadFrame(Fault.CHECKSUM)
        if not all(_DATA_LINE.fullmatch(line) for line in lines):
            raise BadFrame(Fault.MALFORMED)


def seven_bits(stream: bytes) -> str:
    return stream.translate(_SEVEN_BITS).decode("ascii")


def text_of(frame: bytes) -> str:
    """The characters sent. 7E1 read as 8N1 has parity in the top bits, as its `/` then shows."""
    if frame.startswith(b"/"):
        return frame.decode("latin-1")
    if frame.translate(None, delete=_EVEN_PARITY):
        raise BadFrame(Fault.CHECKSUM)
    return seven_bits(frame)


def restore_line_ends(text: str) -> str:
    """Checksums cover CR LF, which a terminal turns into LF LF and an editor into LF."""
    if "\r" in text:
        return text
    doubled = text.replace("\n\n", "\r\n")
    return doubled if doubled.count("\r") == doubled.count("\n") else text.replace("\n", "\r\n")


def split_lines(text: str) -> list[str]:
    return re.split(r"[\r\n]+", text)


def find_meter_id(text: str) -> str | None:
    match = _METER_ID.search(text)
    return match[1] if match else None


def is_dsmr(text: str) -> bool:
    return STX not in text and _DSMR.search(text) is not None
