"""Readings from a serial device, a network bridge or a capture file."""

import stat
import time
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

from meterd.errors import InputError, MeterdError
from meterd.metering.detector import Detector
from meterd.metering.line import Line
from meterd.metering.port import Port, explain_open, is_bridge
from meterd.metering.reading import Reading
from meterd.metering.session import LOST_S, Session

_READ_BYTES = 4096
_MAX_SEARCH_BYTES = 2**20


class Capture:
    """A file or pipe with the bytes that a meter sent."""

    def __init__(self, name: str, protocol: str | None) -> None:
        self.detector = Detector(protocol)
        self._name = name

    def readings(self) -> Generator[Reading]:
        detector = self.detector
        try:
            with Path(self._name).open("rb", buffering=0) as file:
                while data := file.read(_READ_BYTES):
                    yield from detector.feed(data)
                    if not detector.protocol and detector.received_bytes >= _MAX_SEARCH_BYTES:
                        break
        except OSError as error:
            raise explain_open(self._name, error) from None
        yield from detector.finish()
        remedy = "Capture the port's raw bytes, at the meter's line settings, for at least 20 s."
        if not detector.received_bytes:
            raise InputError(f"{self._name}: it is empty. {remedy}")
        if not detector.protocol:
            raise InputError(f"{self._name}: {detector.explain(remedy)}")


class Meter:
    """A meter on a port. Its readings end only with an error that says what went wrong."""

    def __init__(
        self, name: str, protocol: str | None, line: Line | None, lost_s: float = LOST_S
    ) -> None:
        self._name = name
        self._session = Session(name, protocol, line, not is_bridge(name), lost_s)
        self.detector = self._session.detector

    @property
    def is_asked(self) -> bool:
        return self._session.asks

    @property
    def line(self) -> Line | None:
        """The settings at which the meter was found. A bridge keeps its own to itself."""
        return None if is_bridge(self._name) else self._session.attempt.line

    def readings(self, read: Callable[[Port, float], bytes] = Port.read) -> Generator[Reading]:
        """`read` waits for bytes from the port, for at most the given seconds."""
        with closing(Port(self._name)) as port:
            try:
                yield from self._converse(port, read)
            except MeterdError:
                yield from self.detector.finish()
                if self.detector.encrypted and not self.detector.protocol:
                    raise InputError(f"{self._name}: {self.detector.explain('')}") from None
                raise

    def _converse(self, port: Port, read: Callable[[Port, float], bytes]) -> Generator[Reading]:
        data = b""
        while True:
            for action in self._session.step(data, time.monotonic()):
                if isinstance(action, Reading):
                    yield action
                elif isinstance(action, Line):
                    port.set_line(action)
                else:
                    port.send(action)
            data = read(port, self._session.wait_s(time.monotonic()))


def source(name: str, protocol: str | None = None, line: Line | None = None) -> Capture | Meter:
    """Whatever is not given is found out. Nothing is opened until the readings are asked for."""
    try:
        is_port = is_bridge(name) or stat.S_ISCHR(Path(name).stat().st_mode)
    except OSError as error:
        raise explain_open(name, error) from None
    return Meter(name, protocol, line) if is_port else Capture(name, protocol)
