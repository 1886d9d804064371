"""Keep reading a meter on a port, through every loss of it, with as little work as will do."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress

from meterd.errors import MeterdError
from meterd.metering.adapter import Adapter
from meterd.metering.port import Port, is_bridge
from meterd.metering.reading import Reading
from meterd.metering.session import Silence
from meterd.metering.source import Meter
from meterd.node.clock import clock_from_environment
from meterd.node.config.model import PortMeter

log = logging.getLogger(__name__)

# It divides the quarter hour, so that a reading is taken right at each boundary.
PERIOD_S = 10
# The slowest meters send once in a quarter hour.
SILENT_S = 960.0
# A bridge that lost power never closes its connection, so silence is all that there is to go by.
BRIDGE_SILENT_S = 120.0
RETRY_S = 2.0
_STOP_S = 1.0
# A UART hands a frame over in dozens of pieces. Let some of them gather.
_GATHER_S = 0.05
_TRICKLE_BYTES = 256


class _Stopped(Exception):
    pass


class Reader:
    def __init__(self, meter: PortMeter, on_reading: Callable[[Reading], None]) -> None:
        self.problem: str | None = None
        self.protocol: str | None = None
        self._meter = meter
        self._on_reading = on_reading
        self._adapter = Adapter(meter.source)
        self._clock = clock_from_environment()
        self._stopping = threading.Event()
        self._heard_at = float("-inf")
        self._resting_in: float | None = None
        self._is_trickling = False

    def run(self) -> None:
        """Until `stop`. What `on_reading` raises is passed on, as it is no fault of the meter."""
        with suppress(_Stopped):
            while not self._stopping.is_set():
                error = self._follow()
                if not isinstance(error, Silence) or time.monotonic() - self._heard_at >= SILENT_S:
                    self._report(str(error))
                if not isinstance(error, Silence):
                    self._stopping.wait(RETRY_S)

    def stop(self) -> None:
        self._stopping.set()

    def _follow(self) -> MeterdError:
        """Read one connection to its end, and say what ended it."""
        try:
            device = self._adapter.locate()
        except MeterdError as error:
            return error
        lost_s = BRIDGE_SILENT_S if is_bridge(device) else SILENT_S
        meter = Meter(device, self._meter.protocol, self._meter.line, lost_s)
        previous = self._resting_in = None
        with closing(meter.readings(self._read)) as readings:
            while True:
                try:
                    reading = next(readings)
                except MeterdError as error:
                    return error
                if previous is None:
                    self._adapter.remember(device)
                    self.protocol = meter.detector.protocol
                self._heard_at, self._is_trickling = time.monotonic(), False
                self._report(None)
                # Where only some frames have counters, skipping could cost an hour's total.
                if _has_counter(reading) and _has_counter(previous) and not meter.is_asked:
                    self._resting_in = self._clock.now() // PERIOD_S
                    # Half a frame must not be joined to the other half of a later one.
                    meter.detector.finish()
                self._on_reading(reading)
                previous = reading

    def _read(self, port: Port, wait_s: float) -> bytes:
        while self._resting_in is not None:
            self._pause(min(self._clock.longest_sleep_s, PERIOD_S - self._clock.now() % PERIOD_S))
            if data := self._skip(port):
                return data
        self._pause(_GATHER_S if self._is_trickling else 0)
        data = port.read(min(wait_s, _STOP_S))
        self._is_trickling = 0 < len(data) < _TRICKLE_BYTES
        return data

    def _skip(self, port: Port) -> bytes:
        """Throw away what has arrived, unless the period is over."""
        while True:
            data = port.read(0)
            if self._clock.now() // PERIOD_S != self._resting_in:
                self._resting_in = None
                return data
            if not data:
                return data

    def _pause(self, seconds: float) -> None:
        if self._stopping.wait(seconds):
            raise _Stopped

    def _report(self, problem: str | None) -> None:
        if problem and not self.problem:
            log.warning("%s", problem)
        elif self.problem and not problem:
            log.info("%s: the meter is being read.", self._meter.source)
        self.problem = problem


def _has_counter(reading: Reading | None) -> bool:
    return reading is not None and reading.import_kwh is not None
