"""The sending side of one profile: a bounded queue, its pace, and repairs."""

import math
import random
from collections import Counter, OrderedDict, deque
from dataclasses import dataclass, field

from meterd.link.erasure import SHARES, make_share
from meterd.link.frame import HEADER_BYTES, SEQUENCES, Ask, Share, encode_frame, split_message
from meterd.link.node import Destination, To
from meterd.link.packet import Packet, channel_from, is_meter
from meterd.link.profile import Profile
from meterd.link.spares import shares_to_send

QUEUE_FRAMES = 256
"""The queue and the store of sent messages each hold the bytes of this many full frames."""
KEPT_S = 24 * 3600
"""Or a meter would take half a year to fill that store with messages that nobody asks for."""
MAX_ASKS = 64
MAX_REPAIRS = 6
"""For one message and destination."""
# Tiny messages still take memory, so each counts as at least this many bytes a frame.
_LEAST_FRAME_BYTES = 115


@dataclass(slots=True)
class _Outgoing:
    blocks: list[bytes]
    group: bool
    valid_until: float
    sequence: int | None = None
    next_index: int = 0
    last_sent_at: float = -math.inf
    repairs: Counter[Destination] = field(default_factory=Counter)

    @property
    def frame_bytes(self) -> int:
        return HEADER_BYTES + len(self.blocks[0])

    def cost(self, frames: int) -> int:
        return frames * max(self.frame_bytes, _LEAST_FRAME_BYTES)


@dataclass(slots=True)
class _Job:
    message: _Outgoing
    to: Destination
    frames_left: int


_JobKey = tuple[Destination, bytes | tuple[bool, int]]
"""A first sending is known by its payload, a repair by its stream and sequence number."""


class Outbox:
    def __init__(
        self, source: int, profile: Profile, now: float, rng: random.Random, dropped: Counter[str]
    ) -> None:
        self._source = source
        self._profile = profile
        self._channel = channel_from(source, profile)
        self._rng = rng
        self._dropped = dropped
        self._capacity = QUEUE_FRAMES * profile.frame_bytes
        self._asks: deque[Packet] = deque()
        self._jobs: OrderedDict[_JobKey, _Job] = OrderedDict()
        self._queued_bytes = 0
        self._sent: OrderedDict[tuple[Destination, int], _Outgoing] = OrderedDict()
        self._sent_bytes = 0
        self._sequences: dict[Destination, int] = {}
        # A frame may have left just before a restart, and its silence is still owed.
        self._free_at = now + self._channel.interval_s(0)

    @property
    def due(self) -> float:
        return self._free_at if self._jobs or self._asks else math.inf

    def backlog_s(self, now: float) -> float:
        queued_s = 8 * self._queued_bytes / self._channel.bits_per_s / self._channel.duty_cycle
        asks_s = len(self._asks) * self._channel.interval_s(0)
        return max(self._free_at - now, 0.0) + queued_s + asks_s

    def send(self, to: Destination, payload: bytes, valid_until: float) -> None:
        if len(payload) > self._profile.max_message_bytes:
            self._dropped["message too large"] += 1
        elif (to, payload) not in self._jobs:
            blocks = split_message(payload, self._profile.frame_bytes)
            message = _Outgoing(blocks, to in (To.AUTHORITIES, To.METERS), valid_until)
            self._enqueue((to, payload), message, len(blocks))

    def ask(self, to: int, ask: Ask) -> None:
        packet = Packet(self._profile, self._source, to, encode_frame(ask))
        if len(self._asks) >= MAX_ASKS:
            self._dropped["queue full"] += 1
        elif packet not in self._asks:
            self._asks.append(packet)

    def repair(self, asker: int, ask: Ask, now: float) -> None:
        """Queue shares that were not sent before, so that each is of use to whoever hears it."""
        group = To.METERS if is_meter(asker) else To.AUTHORITIES
        stream = group if ask.group else asker
        message = self._sent.get((stream, ask.sequence))
        if message is None:
            self._dropped["unknown message asked for"] += 1
            return
        # Where one transmission reaches everyone, it answers all who asked at about that time.
        shared = self._profile.radio or is_meter(self._source)
        to = stream if shared else asker
        key = (to, (ask.group, ask.sequence))
        crossed = shared and now - message.last_sent_at < self._profile.latency_s[1]
        if crossed or key in self._jobs or self._is_sending(message):
            return
        if message.repairs[to] >= MAX_REPAIRS:
            self._dropped["asked too often"] += 1
            return
        message.repairs[to] += 1
        self._enqueue(key, message, min(ask.missing or SHARES, len(message.blocks)))

    def take(self, now: float, home: int) -> Packet | None:
        """The next frame, if the pace allows one now."""
        self._drop_expired(now)
        if now < self.due:
            return None
        packet = self._asks.popleft() if self._asks else self._next_share(now, home)
        self._free_at = now + self._channel.interval_s(len(packet.frame))
        return packet

    def _drop_expired(self, now: float) -> None:
        while self._jobs and next(iter(self._jobs.values())).message.valid_until < now:
            _, job = self._jobs.popitem(last=False)
            self._queued_bytes -= job.message.cost(job.frames_left)
            self._dropped["expired"] += 1

    def _is_sending(self, message: _Outgoing) -> bool:
        if not self._jobs:
            return False
        (_, origin), job = next(iter(self._jobs.items()))
        return job.message is message and isinstance(origin, bytes)

    def _enqueue(self, key: _JobKey, message: _Outgoing, needed: int) -> None:
        frames = shares_to_send(needed, self._profile.loss)
        if self._queued_bytes + message.cost(frames) > self._capacity:
            self._dropped["queue full"] += 1
            return
        self._queued_bytes += message.cost(frames)
        self._jobs[key] = _Job(message, key[0], frames)

    def _next_share(self, now: float, home: int) -> Packet:
        key, job = next(iter(self._jobs.items()))
        message = job.message
        if job.to is To.HOME:
            job.to = home
        if message.sequence is None:
            message.last_sent_at = now
            message.sequence = self._remember(job.to, message, now)
        index, blocks = message.next_index, message.blocks
        share = Share(
            message.group, message.sequence, index, len(blocks), make_share(blocks, index)
        )
        message.next_index = (index + 1) % SHARES
        message.last_sent_at = now
        self._queued_bytes -= message.cost(1)
        job.frames_left -= 1
        if not job.frames_left:
            del self._jobs[key]
        return Packet(self._profile, self._source, job.to, encode_frame(share))

    def _remember(self, stream: Destination, message: _Outgoing, now: float) -> int:
        """Number the message, and keep it for repairs."""
        # A random start sets this run's numbers apart from the last run's, with nothing stored.
        if stream not in self._sequences:
            self._sequences[stream] = self._rng.randrange(SEQUENCES)
        sequence = self._sequences[stream] = (self._sequences[stream] + 1) % SEQUENCES
        self._sent[stream, sequence] = message
        self._sent_bytes += message.cost(len(message.blocks))
        while (
            self._sent_bytes > self._capacity
            or next(iter(self._sent.values())).last_sent_at < now - KEPT_S
        ):
            _, oldest = self._sent.popitem(last=False)
            self._sent_bytes -= oldest.cost(len(oldest.blocks))
        return sequence
