"""What runs on the link: a node takes messages and the time, and says what to send."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from meterd.link.profile import Profile

AUTHORITY_NUMBERS = range(100)
METER_NUMBERS = range(100, 65536)


class To(enum.Enum):
    """A destination other than one node's number."""

    AUTHORITIES = enum.auto()
    """Every authority but the sender."""
    METERS = enum.auto()
    """Every meter, in one broadcast per profile. Only authorities may send there."""
    HOME = enum.auto()
    """The authority that a meter is attached to when it sends."""


Destination = int | To


@dataclass(frozen=True, slots=True)
class Message:
    sender: int
    """As the brokers tell it: fit for addressing a reply, not for trust."""
    payload: bytes
    broadcast: bool = False


@dataclass(frozen=True, slots=True)
class Send:
    to: Destination
    payload: bytes
    valid_until: float = math.inf
    """On the node's own clock. No frame of it leaves later, from the queue or as a repair."""


@dataclass(frozen=True, slots=True)
class Step:
    sends: Sequence[Send] = ()
    wake_at: float = math.inf
    """On the node's own clock. Each step replaces the last one's."""
    fail_over: bool = False
    """Leave this broker and its authority for the next, before sending."""


class Link(Protocol):
    """What a node can see of its link."""

    @property
    def home(self) -> int | None:
        """The authority whose broker the node is connected to, if any."""

    @property
    def connections(self) -> int:
        """How often the node has connected. When it rises, messages may have been missed."""

    def profile(self, to: Destination) -> Profile:
        """The slowest profile that a message there travels on."""

    def backlog_s(self, to: Destination) -> float:
        """How long a message handed over now would wait for its first frame to leave."""


class Node(Protocol):
    def step(self, now: float, inbox: Sequence[Message], link: Link) -> Step:
        """Called at the start, on messages, at `wake_at`, and when `link.home` changes."""
