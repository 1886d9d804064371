"""The one transmitter of a radio downlink, which keeps the duty cycle for all authorities."""

import math
from collections import Counter, deque

from meterd.link.packet import Packet
from meterd.link.profile import Profile

QUEUE_FRAMES = 256


class Radio:
    """Passes frames on in the order that they came. It is driven as an `Endpoint` is."""

    def __init__(self, profile: Profile, now: float) -> None:
        self.clock_offset_s = 0.0
        self.leaving = False
        self.dropped: Counter[str] = Counter()
        self._profile = profile
        self._queue: deque[Packet] = deque()
        self._attached = False
        # A frame may have left just before a restart, and its silence is still owed.
        self._free_at = now + profile.down.interval_s(profile.frame_bytes)

    @property
    def due(self) -> float:
        return self._free_at if self._queue and self._attached else math.inf

    def attach(self, home: int | None) -> None:
        self._attached = home is not None

    def receive(self, packet: Packet, now: float) -> None:
        if len(packet.frame) > self._profile.frame_bytes:
            self.dropped["frame too large"] += 1
        elif len(self._queue) >= QUEUE_FRAMES:
            self.dropped["queue full"] += 1
        elif packet in self._queue:
            self.dropped["duplicate"] += 1
        else:
            self._queue.append(packet)

    def poll(self, now: float) -> list[Packet]:
        if now < self.due:
            return []
        packet = self._queue.popleft()
        self._free_at = now + self._profile.down.interval_s(len(packet.frame))
        return [packet]
