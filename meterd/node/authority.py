"""An authority that the link, JSON-RPC and the status page share."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from meterd.link.node import Link, Message, Step

if TYPE_CHECKING:
    from meterd.chain.authority.node import Authority

VOTE_POLL_S = 30.0
"""`meterd chain vote` writes to the database from another process."""


class SharedAuthority:
    """Each runs on a thread of its own, and only one may use the chain at a time."""

    def __init__(self, authority: "Authority") -> None:
        from meterd.chain.rpc import RpcHandler  # a normal meter has no memory for py-evm

        self._authority = authority
        self._handler = RpcHandler(authority.chain, authority.pool, authority.submit)
        self._lock = threading.Lock()
        self.broker: int | None = None
        """The authority whose broker this one is connected to."""
        self.wake_at = -math.inf

    def step(self, now: float, inbox: Sequence[Message], link: Link) -> Step:
        with self._lock:
            self.broker = link.home
            step = self._authority.step(now, inbox, link)
            self.wake_at = step.wake_at
        return replace(step, wake_at=min(step.wake_at, now + VOTE_POLL_S))

    def answer(self, request: bytes) -> bytes:
        """Step afterwards: the request may have held a transaction."""
        with self._lock:
            return self._handler.handle(request)

    @contextmanager
    def held(self) -> Iterator["Authority"]:
        """To look at its chain, pool and tally."""
        with self._lock:
            yield self._authority
