"""Counts of what a node has had to put up with."""

from collections import Counter
from dataclasses import dataclass, field

from meterd.chain.rejections import Rejected


class Unexpected(Rejected):
    """The message is not one that this kind of node takes from that kind."""


@dataclass
class Tally:
    """What a node has refused and what it has lost. It can outlive the node's restarts."""

    dropped: Counter[str] = field(default_factory=Counter)
    reverted: set[bytes] = field(default_factory=set)
    """The hashes of confirmed blocks that a reorganisation then took out of the chain."""

    def drop(self, reason: Rejected) -> None:
        self.dropped[type(reason).__name__] += 1
