"""Drives a node on real sockets and real time, and fails over between brokers."""

import contextlib
import logging
import math
import random
import select
import socket
import time
from collections import Counter
from collections.abc import Callable
from typing import Self

from meterd.errors import InputError
from meterd.link.access import Access
from meterd.link.connection import Connection, connect_timeout_s, tls_context
from meterd.link.endpoint import Endpoint
from meterd.link.failover import STEADY_S, Failover
from meterd.link.frame import BadFrame
from meterd.link.node import AUTHORITY_NUMBERS, METER_NUMBERS, Node
from meterd.link.profile import LORA, Profile
from meterd.link.radio import Radio
from meterd.link.topics import Seat, authority_seat, meter_seat, packet_from, radio_seat, topic_of

log = logging.getLogger(__name__)

# Keep-alives and steps of the wall clock are noticed within this time.
_LONGEST_SLEEP_S = 1.0


class Runner:
    """`run` occupies its thread. `wake`, `ring` and `stop` may be called from any other."""

    def __init__(
        self,
        station: Endpoint | Radio,
        seat: Seat,
        failover: Failover,
        access: Access,
        wall: Callable[[], float],
    ) -> None:
        self._station = station
        self._seat = seat
        self._failover = failover
        self._access = access
        self._wall = wall
        self._context = tls_context(access.ca_file)
        self._alarm, self._bell = socket.socketpair()
        self._alarm.setblocking(False)
        self._bell.setblocking(False)
        self._connection: Connection | None = None
        self._dial_at = -math.inf
        self._connected_at: float | None = None
        self._told: set[tuple[int, str]] = set()
        self._woken = self._stopped = False

    @classmethod
    def for_node(
        cls,
        number: int,
        node: Node,
        profile: Profile,
        access: Access,
        wall: Callable[[], float] = time.time,
    ) -> Self:
        """`profile` is a meter's own, or for an authority that of the normal meters."""
        if number in AUTHORITY_NUMBERS:
            seat = authority_seat(number)
        elif number in METER_NUMBERS:
            seat = meter_seat(number, profile, access.authorities)
        else:
            raise InputError(f"node {number}: authorities are 0 to 99, and meters 100 to 65535.")
        rng = random.Random()
        endpoint = Endpoint(number, node, profile, time.monotonic(), rng)
        failover = Failover(number, access.authorities, seat.profile, rng)
        return cls(endpoint, seat, failover, access, wall)

    @classmethod
    def for_radio(cls, access: Access) -> Self:
        """The transmitter, without which meters on `lora` hear nothing. A community has one."""
        seat = radio_seat(access.authorities)
        failover = Failover(0, access.authorities, seat.profile, random.Random())
        return cls(Radio(LORA, time.monotonic()), seat, failover, access, time.time)

    @property
    def dropped(self) -> Counter[str]:
        return self._station.dropped

    def run(self) -> None:
        """Until `stop`. What the node raises ends it too."""
        try:
            while not self._stopped:
                self._tend_connection()
                self._poll()
                self._wait()
        finally:
            if self._connection:
                self._connection.close()
            self._alarm.close()
            self._bell.close()

    def wake(self) -> None:
        """Step a node that was changed from outside."""
        self._woken = True
        self.ring()

    def stop(self) -> None:
        self._stopped = True
        self.ring()

    def ring(self) -> None:
        """Have the clock read again, after it has leapt."""
        # A full bell is ringing already, and a closed one has nobody to wake.
        with contextlib.suppress(OSError):
            self._bell.send(b"!")

    def _tend_connection(self) -> None:
        now, connection = time.monotonic(), self._connection
        if connection is None:
            if now >= self._dial_at:
                self._dial(now)
        elif connection.failure:
            self._move_on(connection, connection.failure, now)
        elif self._station.leaving:
            self._move_on(connection, "the node asked for another authority", now)
        elif not connection.ready:
            if now > self._dial_at + connect_timeout_s(self._seat):
                self._move_on(connection, "it did not answer in time", now)
        elif self._connected_at is None:
            log.info("connected to broker %d", self._failover.broker)
            self._connected_at = now
            self._station.attach(self._failover.broker)

    def _dial(self, now: float) -> None:
        access = self._access
        broker = access.brokers[access.authorities.index(self._failover.broker)]
        self._dial_at = now
        self._connection = Connection(broker, self._seat, access.password, self._context, self.ring)

    def _move_on(self, connection: Connection, cause: str, now: float) -> None:
        connection.close()
        connected_s = 0.0
        if self._connected_at is not None:
            connected_s = now - self._connected_at
            self._station.attach(None)
        if connected_s >= STEADY_S:
            self._told.clear()
        # Through an outage, a line for each try would fill the journal and wear the card.
        if (self._failover.broker, cause) not in self._told:
            self._told.add((self._failover.broker, cause))
            log.warning("leaving broker %d: %s", self._failover.broker, cause)
        self._connection = self._connected_at = None
        self._dial_at = now + self._failover.move_on(connected_s)

    def _poll(self) -> None:
        if self._woken and isinstance(self._station, Endpoint):
            self._woken = False
            self._station.wake()
        self._station.clock_offset_s = self._wall() - time.monotonic()
        for packet in self._station.poll(time.monotonic()):
            if self._connection:
                self._connection.publish(topic_of(packet, self._seat), packet.frame)

    def _wait(self) -> None:
        if self._station.leaving:
            return
        due = min(self._station.due, math.inf if self._connection else self._dial_at)
        timeout_s = min(max(due - time.monotonic(), 0.0), _LONGEST_SLEEP_S)
        if self._connection is None:
            select.select([self._alarm], [], [], timeout_s)
        else:
            for topic, frame in self._connection.exchange(self._alarm, timeout_s):
                try:
                    self._station.receive(packet_from(topic, frame), time.monotonic())
                except BadFrame as fault:
                    self.dropped[str(fault)] += 1
        with contextlib.suppress(BlockingIOError):
            self._alarm.recv(4096)
