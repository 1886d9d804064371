"""The receiving side: shares become messages, once each, and what is missing is asked for."""

import heapq
import math
from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field

from meterd.link.erasure import recover_blocks
from meterd.link.frame import HEADER_BYTES, Ask, BadFrame, Share, join_message
from meterd.link.packet import channel_from, is_meter
from meterd.link.profile import LAN, Profile
from meterd.link.spares import shares_to_send
from meterd.link.window import Window

MAX_STREAMS = 8192
MAX_UNFINISHED = 2048
MAX_UNFINISHED_BYTES = 4_000_000
MAX_GAP = 4
"""After a longer run of lost messages, catching up is cheaper than asking for each."""
MAX_TRIES = 6
MAX_PUT_OFF_S = 10.0
"""For an ask on a connection that never falls idle."""
# What Python needs to hold a share, beyond its data.
_SHARE_OVERHEAD_BYTES = 100

_Key = tuple[int, bool, int]
"""The sender, whether it broadcast, and the sequence number."""


@dataclass(slots=True)
class _Unfinished:
    profile: Profile
    ask_at: float
    blocks: int = 0
    shares: dict[int, bytes] = field(default_factory=dict)
    held_bytes: int = 0
    tries: int = 0

    def fits(self, share: Share) -> bool:
        first = next(iter(self.shares.values()), None)
        return first is None or (self.blocks, len(first)) == (share.blocks, len(share.data))


class Reassembly:
    def __init__(self, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self._windows: OrderedDict[tuple[int, bool], list[Window]] = OrderedDict()
        self._unfinished: OrderedDict[_Key, _Unfinished] = OrderedDict()
        self._held_bytes = 0
        self._timers: list[tuple[float, _Key]] = []
        self._quiet_at = self._busy_until = -math.inf

    @property
    def due(self) -> float:
        while self._timers and self._timers[0][1] not in self._unfinished:
            heapq.heappop(self._timers)
        if not self._timers:
            return math.inf
        first = self._timers[0][0]
        return max(first, self._quiet_at, min(self._busy_until, first + MAX_PUT_OFF_S))

    def add(self, source: int, profile: Profile, share: Share, now: float) -> bytes | None:
        """Return the message that this share completes, if any."""
        # While the way here is busy, what is missing may be in its queue, and asking would only
        # lengthen that. A thin meter's frames have come a way of their own.
        if profile.radio and not is_meter(source):
            self._quiet_at = now + 2 * _patience_s(profile)
        elif profile is LAN or not is_meter(source):
            self._busy_until = now + 2 * profile.down.interval_s(HEADER_BYTES + len(share.data))
        window = self._window(source, share)
        skipped = window.advance(share.sequence)
        if len(skipped) <= MAX_GAP:
            for sequence in skipped:
                self._open((source, share.group, sequence), profile, now + _patience_s(profile))
        if window.is_closed(share.sequence):
            self._dropped["duplicate" if share.index < share.blocks else "spare"] += 1
            return None
        key = (source, share.group, share.sequence)
        ask_at = now + _rest_s(source, profile, share) + _patience_s(profile)
        entry = self._open(key, profile, ask_at)
        if not entry.fits(share):
            raise BadFrame("mismatched share")
        if share.index in entry.shares:
            raise BadFrame("duplicate")
        entry.blocks, entry.ask_at = share.blocks, ask_at
        entry.shares[share.index] = share.data
        entry.held_bytes += len(share.data) + _SHARE_OVERHEAD_BYTES
        self._held_bytes += len(share.data) + _SHARE_OVERHEAD_BYTES
        if len(entry.shares) < entry.blocks:
            self._make_room()
            return None
        self._forget(key)
        payload = join_message(recover_blocks(entry.shares))
        window.close(share.sequence)
        return payload

    def asks(self, now: float) -> Iterator[tuple[int, Profile, Ask]]:
        """Whom to ask for what, now."""
        while self.due <= now:
            _, key = heapq.heappop(self._timers)
            entry = self._unfinished[key]
            if entry.ask_at <= now:
                if entry.tries == MAX_TRIES:
                    self._forget(key)
                    self._dropped["never completed"] += 1
                    continue
                entry.tries += 1
                entry.ask_at = now + _retry_s(entry.profile) * entry.tries
                source, group, sequence = key
                yield source, entry.profile, Ask(group, sequence, entry.blocks - len(entry.shares))
            heapq.heappush(self._timers, (entry.ask_at, key))

    def _window(self, source: int, share: Share) -> Window:
        stream = (source, share.group)
        windows = self._windows.setdefault(stream, [])
        self._windows.move_to_end(stream)
        if len(self._windows) > MAX_STREAMS:
            self._windows.popitem(last=False)
        for window in windows:
            if window.covers(share.sequence):
                return window
        # The sender restarted. Stragglers from its last runs may still come.
        windows[:] = [Window(share.sequence), *windows[:2]]
        return windows[0]

    def _open(self, key: _Key, profile: Profile, ask_at: float) -> _Unfinished:
        if key not in self._unfinished:
            self._unfinished[key] = _Unfinished(profile, ask_at)
            heapq.heappush(self._timers, (ask_at, key))
            self._make_room()
        return self._unfinished[key]

    def _make_room(self) -> None:
        while len(self._unfinished) > MAX_UNFINISHED or self._held_bytes > MAX_UNFINISHED_BYTES:
            self._forget(next(iter(self._unfinished)))
            self._dropped["reassembly full"] += 1
        if len(self._timers) > 2 * MAX_UNFINISHED:
            self._timers = sorted((entry.ask_at, key) for key, entry in self._unfinished.items())

    def _forget(self, key: _Key) -> None:
        self._held_bytes -= self._unfinished.pop(key).held_bytes


def _rest_s(source: int, profile: Profile, share: Share) -> float:
    """How long the sender still needs for the shares that it sends unasked."""
    # On a repair, spare shares follow as well.
    frames = max(
        shares_to_send(share.blocks, profile.loss) - 1 - share.index,
        shares_to_send(1, profile.loss) - 1 if share.index >= 2 * share.blocks else 0,
    )
    return frames * channel_from(source, profile).interval_s(HEADER_BYTES + len(share.data))


def _patience_s(profile: Profile) -> float:
    return profile.latency_s[1] + 2 * profile.down.interval_s(profile.frame_bytes)


def _retry_s(profile: Profile) -> float:
    return 2 * _patience_s(profile) + profile.up.interval_s(profile.frame_bytes)
