"""Find a meter on a line and keep reading it. Takes bytes and the time, and says what to do."""

from dataclasses import dataclass, replace

from meterd.errors import InputError, MeterdError
from meterd.metering.detector import DSMR, HAN, IEC, SML, Detector, describe
from meterd.metering.iec import IecParser
from meterd.metering.line import Line
from meterd.metering.reading import Reading
from meterd.metering.request import SIGN_ON, SIGN_ON_LINE, Request

# A reading to hand on, bytes to send, or settings to change to.
Action = Reading | bytes | Line

# The slowest meters push every 10 s, and take over a second to do it.
_LISTEN_S = 12.0
# A meter answers within 1.5 s, and its name takes up to a second more at 300 baud.
_ANSWER_S = 3.0
_GLANCE_S = 2.5
_PAUSE_S = 1.0
_POLL_S = 10.0
_TICK_S = 0.1
LOST_S = 60.0


class Silence(MeterdError):
    """The port is open, and no reading comes."""


@dataclass(frozen=True)
class Attempt:
    line: Line
    seconds: float
    protocols: tuple[str, ...] = ()
    asks: bool = False


# 8N1 also hears 7E1, whose parity the text parsers then check. It does not hear 8E1.
_SEARCH = (
    Attempt(Line(115200), _GLANCE_S, (DSMR,)),
    Attempt(SIGN_ON_LINE, _ANSWER_S, (IEC,), asks=True),
    Attempt(Line(9600), _LISTEN_S, (DSMR, SML, IEC)),
    Attempt(Line(115200), _LISTEN_S, (DSMR, HAN)),
    Attempt(Line(2400, 8, "E"), _LISTEN_S, (HAN,)),
    Attempt(Line(2400), _LISTEN_S, (HAN, IEC)),
    Attempt(Line(9600, 7, "E"), _ANSWER_S, (IEC,), asks=True),
)


class Session:
    """`line` fixes the settings. If they are not `adjustable`, it says what a bridge is set to.

    A meter that was found is given up after `lost_s` without a reading.
    """

    def __init__(
        self,
        name: str,
        protocol: str | None,
        line: Line | None,
        adjustable: bool,
        lost_s: float = LOST_S,
    ) -> None:
        self.detector = Detector(protocol)
        self._line: Line | None = None
        self._name = name
        self._lost_s = lost_s
        self._adjustable = adjustable
        self._attempts = _plan(protocol, line if adjustable else line or SIGN_ON_LINE)
        self.attempt = self._attempts[0]
        self._request: Request | None = None
        self._deadline = self._last_byte_at = float("-inf")
        self._answer_bytes = 0
        self._paused = True
        self._heard = False

    @property
    def asks(self) -> bool:
        return self.attempt.asks and self.detector.protocol in (IEC, None)

    def wait_s(self, now: float) -> float:
        """How long the next step may wait for bytes."""
        if self._request:
            return _TICK_S
        pause_at = self._deadline if self._paused else self._last_byte_at + _PAUSE_S
        return max(min(self._deadline, pause_at) - now, 0.0)

    def step(self, data: bytes, now: float) -> list[Action]:
        """Call it whenever bytes arrive, and after `wait_s` while none do."""
        readings = self._hear(data, now)
        if readings:
            self._settle(now)
            return [*readings]
        actions: list[Action] = []
        if self._request:
            actions += self._request.step(data, now - self._last_byte_at)
            self._answer_bytes += len(data)
            # A long readout at 300 baud takes minutes.
            if data and self._request.answered and self._answer_bytes < IecParser.max_bytes:
                self._deadline = now + _ANSWER_S
        if now >= self._deadline:
            actions = self._try_next(now)
        for action in actions:
            if isinstance(action, Line):
                self._line = action
        return actions

    def _hear(self, data: bytes, now: float) -> list[Reading]:
        if data:
            self._last_byte_at, self._paused = now, False
            # An optical head hears its own light, which is no sign of a meter.
            self._heard |= not (self._request and set(data) <= set(SIGN_ON))
            return self.detector.feed(data)
        if self._paused or now - self._last_byte_at < _PAUSE_S:
            return []
        self._paused = True
        return self.detector.pause()

    def _settle(self, now: float) -> None:
        if self.attempt.asks and self.detector.protocol == IEC:
            self.attempt = replace(self.attempt, seconds=_POLL_S)
            self._attempts = [self.attempt] * round(self._lost_s / _POLL_S - 1)
            self._deadline = now + _POLL_S
        else:
            self._attempts = []
            self._deadline = now + self._lost_s
        self._request, self._heard = None, False

    def _try_next(self, now: float) -> list[Action]:
        if not self._attempts or (self.detector.encrypted and not self.detector.protocol):
            raise self._failure()
        self.attempt = attempt = self._attempts.pop(0)
        self._deadline = now + attempt.seconds
        self._request = Request(attempt.line, self._adjustable) if attempt.asks else None
        self._answer_bytes = 0
        actions: list[Action] = [attempt.line] if attempt.line != self._line else []
        return [*actions, SIGN_ON] if attempt.asks else actions

    def _failure(self) -> MeterdError:
        check = "Check the cable, or that the optical head sits the right way up on the meter's eye"
        if self.detector.protocol:
            dropped = self.detector.dropped
            why = f" (dropped: {describe(dropped)})" if self._heard and dropped else ""
            minutes = round(self._lost_s / 60)
            span = "a minute" if minutes == 1 else f"{minutes} minutes"
            return Silence(f"{self._name}: no reading for {span}{why}. {check}.")
        if not self._heard:
            return Silence(
                f"{self._name}: silence; the meter neither sent nor answered. {check}. "
                "A P1 port needs 5 V on its request pin, and a HAN or P1 port may have to be "
                "switched on by the grid operator."
            )
        remedy = (
            "Give the line settings from the meter's manual; a P1 cable must invert the signal."
            if self._adjustable
            else "Set the bridge to the meter's line settings, and to pass raw bytes."
        )
        return InputError(f"{self._name}: {self.detector.explain(remedy)}")


def _plan(protocol: str | None, line: Line | None) -> list[Attempt]:
    if line is None:
        return [attempt for attempt in _SEARCH if protocol in (*attempt.protocols, None)]
    ask = [Attempt(line, _GLANCE_S), Attempt(line, _ANSWER_S, asks=True)]
    return [*(ask if protocol in (IEC, None) else []), Attempt(line, 2 * _LISTEN_S)]
