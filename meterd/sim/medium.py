"""A seeded, in-memory stand-in for the brokers, their bridges and the links to them."""

import math
import random
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import partial

from meterd.link.endpoint import Endpoint
from meterd.link.failover import Failover
from meterd.link.node import METER_NUMBERS, Node, To
from meterd.link.packet import Packet, is_meter
from meterd.link.profile import LAN, Profile
from meterd.link.radio import Radio
from meterd.sim.clock import Clock

RADIO = -1
"""The number by which to stop or record the transmitter of a radio profile."""
# TCP, TLS 1.3, CONNECT and SUBSCRIBE.
_ROUND_TRIPS_TO_CONNECT = 4
# A node that is always due must not stop time.
_LEAST_WAIT_S = 0.001


@dataclass(frozen=True)
class Faults:
    """Chances for each frame at each receiver."""

    loss: float = 0.0
    repeat: float = 0.0
    reorder: float = 0.0
    reorder_s: float = 5.0
    """The most by which a repeated or reordered frame is late."""


@dataclass
class Traffic:
    sent_bytes: int = 0
    received_bytes: int = 0
    sent_frames: int = 0
    received_frames: int = 0


@dataclass(frozen=True, slots=True)
class Recorded:
    time: float
    sent: bool
    packet: Packet


@dataclass(eq=False)
class _Port:
    """A node's place on the medium, which outlives its restarts."""

    number: int
    profile: Profile
    boot: Callable[[], Endpoint | Radio]
    failover: Failover
    station: Endpoint | Radio | None = None
    broker: int | None = None
    """Where the connection really is. The node learns late that a broker has died."""
    connected_at: float = math.inf
    session: int = 0
    """Rises when a connection ends, which voids all that was under way on it."""
    poll_at: float = math.inf
    sent_until: float = -math.inf
    received_until: float = -math.inf
    skew_s: float = 0.0
    traffic: Traffic = field(default_factory=Traffic)
    dropped: Counter[str] = field(default_factory=Counter)
    recording: list[Recorded] | None = None


class Medium:
    """Authority n runs broker n. `profile` is that of the thin meters."""

    def __init__(self, clock: Clock, authorities: int, profile: Profile, seed: int) -> None:
        self.faults = Faults()
        self.air_loss = profile.loss
        self._clock = clock
        self._profile = profile
        self._rng = random.Random(seed)
        self._brokers = range(authorities)
        self._brokers_down: set[int] = set()
        self._sides: dict[int, int] = {}
        self._ports: dict[int, _Port] = {}
        self._authorities: list[_Port] = []
        self._meters: dict[Profile, list[_Port]] = {LAN: [], profile: []}
        if profile.radio:
            self._plug(RADIO, LAN, lambda: Radio(profile, clock.now))

    def add(self, number: int, start: Callable[[], Node], *, thin: bool = True) -> None:
        """Run a node. `start` is called now and after each restart. Authorities are never thin."""
        if number in self._ports or not (number in self._brokers or number in METER_NUMBERS):
            raise ValueError(f"node number {number} is taken or out of range")
        own = self._profile if thin and is_meter(number) else LAN
        served = own if is_meter(number) else self._profile
        port = self._plug(
            number, own, lambda: Endpoint(number, start(), served, self._clock.now, self._rng)
        )
        (self._meters[own] if is_meter(number) else self._authorities).append(port)

    def wake(self, number: int) -> None:
        """Step a node that was changed from outside."""
        port = self._ports[number]
        if isinstance(port.station, Endpoint):
            port.station.wake()
            self._schedule(port)

    def wake_all(self) -> None:
        for number in self._ports:
            self.wake(number)

    def traffic(self, number: int) -> Traffic:
        """Frames alone, without MQTT, TLS or TCP."""
        return self._ports[number].traffic

    def dropped(self, number: int) -> Counter[str]:
        """What the node's endpoint has dropped in all its runs, by reason."""
        port = self._ports[number]
        return port.dropped + (port.station.dropped if port.station else Counter())

    def record(self, number: int) -> list[Recorded]:
        """A list that grows with each frame that the node sends or receives from now on."""
        port = self._ports[number]
        if port.recording is None:
            port.recording = []
        return port.recording

    def stop(self, number: int) -> None:
        port = self._ports[number]
        port.dropped = self.dropped(number)
        port.station = None
        self._disconnect(port)

    def start(self, number: int) -> None:
        port = self._ports[number]
        if port.station is None:
            port.failover = Failover(number, self._brokers, port.profile, self._rng)
            port.station = port.boot()
            self._dial(port, wait_s=0.0)
            self.skew(number, port.skew_s)

    def restart(self, number: int) -> None:
        self.stop(number)
        self.start(number)

    def stop_broker(self, broker: int) -> None:
        """Cut its power: its clients notice only when a keep-alive goes unanswered."""
        self._brokers_down.add(broker)
        for port in self._ports.values():
            if port.broker == broker and not port.profile.radio:
                port.broker = None
                unnoticed_s = port.profile.keep_alive_s * self._rng.uniform(1, 2)
                self._later(port, self._clock.now + unnoticed_s, partial(self._move_on, port))

    def start_broker(self, broker: int) -> None:
        self._brokers_down.discard(broker)

    def partition(self, *groups: Collection[int]) -> None:
        """Cut the bridges between these groups of brokers. Those not named form one more."""
        self._sides = {broker: side for side, group in enumerate(groups) for broker in group}

    def heal(self) -> None:
        self._sides = {}

    def skew(self, number: int, seconds: float) -> None:
        """Set the node's clock that far ahead."""
        port = self._ports[number]
        port.skew_s = seconds
        if port.station:
            port.station.clock_offset_s = seconds
            self._schedule(port)

    def _plug(self, number: int, profile: Profile, boot: Callable[[], Endpoint | Radio]) -> _Port:
        failover = Failover(number, self._brokers, profile, self._rng)
        port = self._ports[number] = _Port(number, profile, boot, failover)
        self.start(number)
        return port

    def _later(self, port: _Port, time: float, action: Callable[[], None]) -> None:
        """Act then, unless the port's connection has ended meanwhile."""
        session = port.session
        self._clock.at(time, lambda: action() if port.session == session else None)

    def _dial(self, port: _Port, wait_s: float) -> None:
        trips = 0 if port.profile.radio else _ROUND_TRIPS_TO_CONNECT
        wait_s += 2 * trips * self._latency_s(port)
        self._later(port, self._clock.now + wait_s, partial(self._connect, port))

    def _connect(self, port: _Port) -> None:
        if port.failover.broker in self._brokers_down and not port.profile.radio:
            self._move_on(port)
        elif port.station:
            port.broker, port.connected_at = port.failover.broker, self._clock.now
            port.station.attach(port.broker)
            self._schedule(port)

    def _disconnect(self, port: _Port) -> None:
        port.session += 1
        port.broker, port.connected_at, port.received_until = None, math.inf, -math.inf

    def _move_on(self, port: _Port) -> None:
        connected_s = self._clock.now - port.connected_at
        if port.station and connected_s >= 0:
            port.station.attach(None)
            self._schedule(port)
        self._disconnect(port)
        self._dial(port, port.failover.move_on(connected_s))

    def _schedule(self, port: _Port, wait_s: float = 0.0) -> None:
        due = max(port.station.due, self._clock.now + wait_s) if port.station else math.inf
        if due < port.poll_at:
            port.poll_at = due
            self._clock.at(due, partial(self._poll, port, due))

    def _poll(self, port: _Port, due: float) -> None:
        if port.poll_at != due:
            return
        port.poll_at = math.inf
        station = port.station
        if station is None:
            return
        for packet in station.poll(self._clock.now):
            self._transmit(port, packet)
        if station.leaving:
            self._move_on(port)
        self._schedule(port, _LEAST_WAIT_S)

    def _transmit(self, port: _Port, packet: Packet) -> None:
        now, size = self._clock.now, len(packet.frame)
        self._count(port, packet, sent=True)
        if port.number == RADIO:
            for meter in self._addressees(packet):
                if self._rng.random() >= self.air_loss:
                    self._carry(meter, packet)
            return
        broker = port.broker
        if port.profile.radio:
            broker = self._ports[RADIO].broker if self._rng.random() >= self.air_loss else None
        elif broker is None and port.failover.broker not in self._brokers_down:
            # A broker that is back resets a connection that it does not know.
            self._move_on(port)
        if broker is not None:
            start = max(now + self._latency_s(port), port.sent_until)
            port.sent_until = start + port.profile.up.airtime_s(size)
            self._clock.at(port.sent_until, partial(self._publish, broker, packet))

    def _publish(self, broker: int, packet: Packet) -> None:
        if broker in self._brokers_down:
            return
        by_radio = packet.profile.radio and is_meter(packet.destination)
        side = self._sides.get(broker)
        for port in [self._ports[RADIO]] if by_radio else self._addressees(packet):
            if port.broker is not None and self._sides.get(port.broker) == side:
                self._carry(port, packet)

    def _addressees(self, packet: Packet) -> Iterable[_Port]:
        if packet.destination is To.METERS:
            return self._meters[packet.profile]
        if isinstance(packet.destination, To):
            return [port for port in self._authorities if port.number != packet.source]
        port = self._ports.get(packet.destination)
        heard = port and (not is_meter(port.number) or port.profile is packet.profile)
        return [port] if port and heard else []

    def _carry(self, port: _Port, packet: Packet) -> None:
        """The last leg, on which frames queue for the receiver's rate and meet the faults."""
        faults, chance = self.faults, self._rng.random
        if chance() < faults.loss:
            return
        start = max(self._clock.now + self._latency_s(port), port.received_until)
        arrival = port.received_until = start + port.profile.down.airtime_s(len(packet.frame))
        deliver = partial(self._deliver, port, packet)
        if chance() < faults.repeat:
            self._later(port, arrival + chance() * faults.reorder_s, deliver)
        if chance() < faults.reorder:
            arrival += chance() * faults.reorder_s
        self._later(port, arrival, deliver)

    def _deliver(self, port: _Port, packet: Packet) -> None:
        if port.station and port.broker is not None:
            self._count(port, packet, sent=False)
            port.station.receive(packet, self._clock.now)
            self._schedule(port)

    def _count(self, port: _Port, packet: Packet, *, sent: bool) -> None:
        if sent:
            port.traffic.sent_bytes += len(packet.frame)
            port.traffic.sent_frames += 1
        else:
            port.traffic.received_bytes += len(packet.frame)
            port.traffic.received_frames += 1
        if port.recording is not None:
            port.recording.append(Recorded(self._clock.now, sent, packet))

    def _latency_s(self, port: _Port) -> float:
        return self._rng.uniform(*port.profile.latency_s)
