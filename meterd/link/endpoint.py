"""One node's end of the link: packets in, packets out, with no I/O and no clock."""

import math
import random
from collections import Counter
from collections.abc import Collection

from meterd.link.frame import Ask, BadFrame, decode_frame
from meterd.link.node import Destination, Message, Node, Send, To
from meterd.link.outbox import Outbox
from meterd.link.packet import Packet, is_meter
from meterd.link.profile import LAN, Profile
from meterd.link.reassembly import Reassembly


class Endpoint:
    """Runs a node. Times are monotonic seconds; only the node sees `clock_offset_s` added.

    `profile` is a meter's own. For an authority it is that of the community's normal meters,
    which it serves beside those on `lan`.
    """

    def __init__(
        self, number: int, node: Node, profile: Profile, now: float, rng: random.Random
    ) -> None:
        self.home: int | None = None
        self.connections = 0
        self.clock_offset_s = 0.0
        self.leaving = False
        """The node has asked to fail over."""
        self.dropped: Counter[str] = Counter()
        self._number = number
        self._node = node
        self._profile = profile
        self._outboxes = {
            each: Outbox(number, each, now, rng, self.dropped)
            for each in ([profile] if is_meter(number) else [profile, LAN])
        }
        self._reassembly = Reassembly(self.dropped)
        self._meter_profiles: dict[Destination, Profile] = {}
        self._inbox: list[Message] = []
        self._now = now
        self._wake_at = -math.inf

    @property
    def due(self) -> float:
        """When to poll next."""
        wake_at = -math.inf if self._inbox else self._wake_at - self.clock_offset_s
        if self.home is None:
            return wake_at
        return min(wake_at, self._reassembly.due, *(box.due for box in self._outboxes.values()))

    def profile(self, to: Destination) -> Profile:
        if is_meter(self._number) or is_meter(to):
            return self._meter_profiles.get(to, self._profile)
        return LAN

    def backlog_s(self, to: Destination) -> float:
        return self._outboxes[self.profile(to)].backlog_s(self._now)

    def attach(self, home: int | None) -> None:
        """A connection to that authority's broker was made, or lost."""
        self.home, self.leaving = home, False
        if home is not None:
            self.connections += 1
        self.wake()

    def wake(self) -> None:
        self._wake_at = -math.inf

    def receive(self, packet: Packet, now: float) -> None:
        if packet.source == self._number:
            return
        try:
            self._accept(packet, now)
        except BadFrame as fault:
            self.dropped[str(fault)] += 1

    def poll(self, now: float) -> list[Packet]:
        """Step the node if there is cause, and return the frames to send now."""
        self._now = now
        self._step(now)
        if self.home is None or self.leaving:
            return []
        for source, profile, ask in self._reassembly.asks(now):
            self._outboxes[profile].ask(source, ask)
        taken = [outbox.take(now, self.home) for outbox in self._outboxes.values()]
        return [packet for packet in taken if packet is not None]

    def _accept(self, packet: Packet, now: float) -> None:
        if packet.profile not in self._outboxes:
            raise BadFrame("wrong profile")
        if len(packet.frame) > packet.profile.frame_bytes:
            raise BadFrame("frame too large")
        frame = decode_frame(packet.frame)
        if is_meter(packet.source):
            self._meter_profiles[packet.source] = packet.profile
        if isinstance(frame, Ask):
            self._outboxes[packet.profile].repair(packet.source, frame, now)
            return
        payload = self._reassembly.add(packet.source, packet.profile, frame, now)
        if payload is not None:
            self._inbox.append(Message(packet.source, payload, frame.group))

    def _step(self, now: float) -> None:
        node_now = now + self.clock_offset_s
        if now >= self._wake_at - self.clock_offset_s:
            # Rounding must not show the node a time just short of the one that it asked for.
            node_now = max(node_now, self._wake_at)
        elif not self._inbox:
            return
        inbox, self._inbox = self._inbox, []
        step = self._node.step(node_now, inbox, self)
        self._wake_at = step.wake_at
        self.leaving |= step.fail_over and self.home is not None
        for send in step.sends:
            valid_until = send.valid_until - self.clock_offset_s
            for profile in self._profiles_for(send):
                self._outboxes[profile].send(send.to, send.payload, valid_until)

    def _profiles_for(self, send: Send) -> Collection[Profile]:
        from_meter = is_meter(self._number)
        if is_meter(send.to) if from_meter else send.to is To.HOME:
            raise ValueError(f"node {self._number} cannot send to {send.to}")
        return self._outboxes.keys() if send.to is To.METERS else [self.profile(send.to)]
