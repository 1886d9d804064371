"""The status screen on the board's OLED. Whatever happens to it, the daemon carries on."""

import datetime
import logging
import threading
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self
from zoneinfo import ZoneInfo

from meterd.node.config.model import Display
from meterd.node.parts import Parts
from meterd.node.view.states import Survey
from meterd.node.view.survey import survey

log = logging.getLogger(__name__)

REFRESH_S = 15.0
LINE_PIXELS = 12
DRIFT_PIXELS = 3
"""The picture moves about this much, as an OLED's pixels wear where they stay lit."""
_DISPLAY_OFF = 0xAE


def open_oled(display: Display) -> Any:
    from luma.core.interface.serial import i2c
    from luma.oled import device

    bus = i2c(port=display.bus, address=display.address)
    try:
        # luma keeps every device until exit, also one that it failed to start. So knock first.
        bus.command(_DISPLAY_OFF)
        return getattr(device, display.driver)(bus)
    except BaseException:
        bus.cleanup()
        raise


def lines(node: Survey) -> list[str]:
    """At most five, of 20 characters. Passers-by can read them, so they hold no money."""
    moment = datetime.datetime.fromtimestamp(node.time, ZoneInfo(node.timezone))
    found = [f"{_ascii(node.name):14.14} {moment:%H:%M}"]
    found.append("All is well" if node.healthy else "FAULT: meterd status")
    if meter := node.meter:
        if meter.power_w is None:
            found.append("Meter is silent" if meter.silent else f"In {meter.import_kwh:.1f} kWh")
        else:
            found.append(f"{'Out' if meter.power_w < 0 else 'In'} {abs(meter.power_w):.0f} W")
    if node.chain and node.link:
        broker = "no link" if node.link.broker is None else f"via {node.link.broker}"
        found.append(f"Block {node.chain.height} {broker}")
    if market := node.market:
        day = f"{market.day[5:]} {market.stage}" if market.day else "No market yet"
        found.append(day if market.member else "Not a member")
    elif node.chain:
        found.append(f"{'Sealing' if node.chain.signer else 'Spare'}, {node.chain.pending} waiting")
    return found


def _ascii(text: str) -> str:
    """The font has no other letters."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "?" for c in letters)


class Screen:
    """Shows `parts` on `parts.config.display` from entering to leaving."""

    def __init__(self, parts: Parts, open_device: Callable[[Display], Any] = open_oled) -> None:
        assert parts.config.display is not None
        self._parts = parts
        self._display = parts.config.display
        self._open_device = open_device
        self._device: Any = None
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="screen", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join(2)  # A stuck bus must not hold up the stop.

    def _run(self) -> None:
        turn, last_fault = 0, None
        while not self._stopped.is_set():
            try:
                self._show(turn)
                last_fault = None
            except ImportError as error:
                log.warning("no display: %s. Install meterd[oled], or remove [display].", error)
                return
            except Exception as error:
                if repr(error) != last_fault:
                    log.warning("no display: %s. Check its wiring, and [display].", error)
                last_fault = repr(error)
                self._close()
            turn += 1
            self._stopped.wait(REFRESH_S)
        self._close()

    def _show(self, turn: int) -> None:
        from luma.core.render import canvas
        from PIL import ImageFont

        device = self._device = self._device or self._open_device(self._display)
        font, shown = ImageFont.load_default_imagefont(), lines(survey(self._parts))
        down, right = divmod(turn % (DRIFT_PIXELS + 1) ** 2, DRIFT_PIXELS + 1)
        with canvas(device) as draw:
            for row, line in enumerate(shown):
                draw.text((right, down + row * LINE_PIXELS), line, "white", font)

    def _close(self) -> None:
        """A screen left on would go on saying that all is well."""
        if device := self._device:
            self._device = None
            with suppress(Exception):
                device.cleanup()
            vars(device).clear()  # What luma's exit hook holds on to is some 400 kB.
