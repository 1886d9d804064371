"""The Nordic HAN port: DLMS lists pushed in HDLC frames (IEC 62056-46)."""

import importlib
import re
from decimal import Decimal

from meterd.metering import dlms
from meterd.metering.parser import BadFrame, Fault, Parser
from meterd.metering.reading import ENERGY, EXPORT, IMPORT, POWER, Reading, Register

# Flag, format and length; two addresses, each ending in an odd byte; control and header check.
_ODD = re.escape(bytes(range(1, 256, 2)))
_HEADER = re.compile(rb"\x7e(?=([\xa0-\xaf].(?:[^%b]{0,3}[%b]){2}...))" % (_ODD, _ODD), re.DOTALL)
_SEGMENTED = 0x08
_LLC = b"\xe6\xe7\x00"
_MAX_LIST_BYTES = 8192

# amshan's module for each maker, and the mark of its lists. Kaifa's shortest is a bare number.
_MAKERS = {
    "aidon": re.compile(rb"AIDON_V"),
    "kaifa": re.compile(rb"KFM_\d|\A.{22}\x02\x01\x06.{4}\Z", re.DOTALL),
    "kamstrup": re.compile(rb"Kamstrup_V"),
}
_FIELDS = {
    "active_power_import": ((IMPORT, POWER, 0), "W"),
    "active_power_export": ((EXPORT, POWER, 0), "W"),
    "active_power_import_total": ((IMPORT, ENERGY, 0), "Wh"),
    "active_power_export_total": ((EXPORT, ENERGY, 0), "Wh"),
}


class HanParser(Parser):
    max_bytes = 2048

    def __init__(self) -> None:
        super().__init__()
        self._segments = b""

    def find_start(self, stream: bytes, offset: int) -> int | None:
        # Meters do not escape a flag byte in their data, so only a sound header marks a start.
        headers = _HEADER.finditer(stream, offset)
        return next((header.start() for header in headers if _is_sound(header[1])), None)

    def find_end(self, frame: bytes, quiet: bool) -> int | None:
        end = 1 + (int.from_bytes(frame[1:3]) & 0x7FF)
        return end if end <= len(frame) else None

    def decode(self, frame: bytes) -> list[Register] | None:
        earlier, self._segments = self._segments, b""
        header = _HEADER.match(frame)
        if header is None or not _is_sound(frame[1:]):
            raise BadFrame(Fault.CHECKSUM)
        payload = frame[header.end(1) : -2]
        if not payload.startswith(_LLC):
            if not earlier:
                raise BadFrame(Fault.PARTIAL)
            payload = earlier + payload
        elif earlier:
            self.dropped[Fault.PARTIAL] += 1
        if len(payload) > _MAX_LIST_BYTES:
            raise BadFrame(Fault.OVERSIZED)
        if frame[1] & _SEGMENTED:
            self._segments = payload
            return None
        fields = _nordic_fields(payload)
        self.meter_id = str(fields.get("meter_id", "")) or None
        return _nordic_registers(fields) or dlms.registers(payload.removeprefix(_LLC))

    def finish(self) -> list[Reading]:
        readings = super().finish()
        if self._segments:
            self.dropped[Fault.PARTIAL] += 1
        self._segments = b""
        return readings


def _is_sound(data: bytes) -> bool:
    """Whether the last two bytes are the CRC-16/X-25 of the rest."""
    crc = 0xFFFF
    for byte in data[:-2]:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0x8408 if crc & 1 else crc >> 1
    return crc ^ 0xFFFF == int.from_bytes(data[-2:], "little")


def _nordic_fields(payload: bytes) -> dict[str, object]:
    # Given another maker's list, each of amshan's decoders may return wrong numbers.
    maker = next((name for name, mark in _MAKERS.items() if mark.search(payload)), None)
    if maker is None:
        return {}
    decoder = importlib.import_module(f"han.{maker}")
    try:
        return dict(decoder.decode_frame_content(payload))
    except Exception:  # It has no error of its own, and lets through whatever a bad list causes.
        return {}


def _nordic_registers(fields: dict[str, object]) -> list[Register]:
    return [
        Register(code, Decimal(str(fields[name])), unit)
        for name, (code, unit) in _FIELDS.items()
        if name in fields
    ]
