"""A simulated meter's P1 port."""

import datetime
import os
import termios
import tty
from contextlib import suppress
from pathlib import Path
from typing import Self

from dsmr_parser.parsers import TelegramParser


def telegram(
    moment: datetime.datetime, import_kwh: float, export_kwh: float, power_w: float
) -> bytes:
    """As a three-phase DSMR 5 meter sends it, with all energy on the first tariff."""
    taken_kw, given_kw = max(power_w, 0) / 1000, max(-power_w, 0) / 1000
    stamp = f"{moment:%y%m%d%H%M%S}{'S' if moment.dst() else 'W'}"
    phases = (2, 4, 6)
    lines = [
        "/XXX5 generated",
        "",
        "1-3:0.2.8(50)",
        f"0-0:1.0.0({stamp})",
        f"0-0:96.1.1({b'generated meter'.hex().upper()})",
        f"1-0:1.8.1({import_kwh:010.3f}*kWh)",
        "1-0:1.8.2(000000.000*kWh)",
        f"1-0:2.8.1({export_kwh:010.3f}*kWh)",
        "1-0:2.8.2(000000.000*kWh)",
        "0-0:96.14.0(0001)",
        f"1-0:1.7.0({taken_kw:06.3f}*kW)",
        f"1-0:2.7.0({given_kw:06.3f}*kW)",
        "0-0:96.7.21(00000)",
        "0-0:96.7.9(00000)",
        "1-0:99.97.0(0)(0-0:96.7.19)",
        *(f"1-0:{phase + 1}2.{event}.0(00000)" for event in (32, 36) for phase in phases),
        "0-0:96.13.0()",
        *(f"1-0:{phase + 1}2.7.0(230.0*V)" for phase in phases),
        *(f"1-0:{phase + 1}1.7.0({abs(power_w) / 690:03.0f}*A)" for phase in phases),
        *(f"1-0:{phase}1.7.0({taken_kw / 3:06.3f}*kW)" for phase in phases),
        *(f"1-0:{phase}2.7.0({given_kw / 3:06.3f}*kW)" for phase in phases),
        "!",
    ]
    text = "\r\n".join(lines)
    return f"{text}{TelegramParser.crc16(text):04X}\r\n".encode()


class Pty:
    """A context in which `path` names a serial port."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __enter__(self) -> Self:
        # Holding the far end open too keeps the port alive while its daemon is down.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.path.symlink_to(os.ttyname(self._far))
        return self

    def __exit__(self, *_: object) -> None:
        self.path.unlink(missing_ok=True)
        os.close(self._near)
        os.close(self._far)

    def drain(self) -> None:
        """A wire keeps nothing for a reader that starts later."""
        termios.tcflush(self._far, termios.TCIFLUSH)

    def write(self, data: bytes) -> None:
        """What finds no room is lost."""
        with suppress(BlockingIOError):
            os.write(self._near, data)
