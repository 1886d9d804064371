"""Ask a meter for its data readout, in modes A, B and C of IEC 62056-21."""

from dataclasses import replace

from meterd.metering.line import Line
from meterd.metering.telegram import IDENTIFICATION, seven_bits

SIGN_ON = b"/?!\r\n"
SIGN_ON_LINE = Line(300, 7, "E")

# The character after the maker's three letters gives the mode and the speed of the readout.
_MODE_B = dict(zip("ABCDEF", (600, 1200, 2400, 4800, 9600, 19200), strict=True))
_MODE_C = dict(zip("0123456", (300, 600, 1200, 2400, 4800, 9600, 19200), strict=True))
_MODE_C_CHARACTERS = {baud: character for character, baud in _MODE_C.items()}
# A meter need not be listening again any sooner.
_REACTION_S = 0.2
_NAME_BYTES = 128


class Request:
    """One exchange, from just after the sign-on. A bridge's speed is not `adjustable`."""

    def __init__(self, line: Line, adjustable: bool) -> None:
        self.answered = False
        self._line = line
        self._adjustable = adjustable
        self._heard = ""

    def step(self, data: bytes, quiet_s: float) -> list[bytes | Line]:
        """Take what arrived and the time since the last byte; return what to send and to set."""
        if self.answered:
            return []
        self._heard = self._heard[-_NAME_BYTES:] + seven_bits(data)
        name = IDENTIFICATION.search(self._heard)
        if name is None:
            return []
        offer, rest = name[1][:1], self._heard[name.end() :]
        if offer in _MODE_B and self._adjustable and self._line.baud == SIGN_ON_LINE.baud:
            self.answered = bool(rest)
            return [replace(self._line, baud=_MODE_B[offer])] if rest else []
        if offer not in _MODE_C or rest not in ("", "\n"):
            self.answered = True
            return []
        if quiet_s < _REACTION_S:
            return []
        self.answered = True
        if not self._adjustable:
            return [_acknowledgement(_MODE_C_CHARACTERS.get(self._line.baud, offer))]
        return [_acknowledgement(offer), replace(self._line, baud=_MODE_C[offer])]


def _acknowledgement(speed: str) -> bytes:
    """Normal protocol, this speed, data readout. The last 0 keeps clear of programming mode."""
    return f"\x060{speed}0\r\n".encode()
