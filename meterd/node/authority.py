"""An authority that the link and JSON-RPC share."""

import threading
from collections.abc import Sequence
from dataclasses import replace

from meterd.chain.authority.node import Authority
from meterd.chain.rpc import RpcHandler
from meterd.link.node import Link, Message, Step

VOTE_POLL_S = 30.0
"""`meterd chain vote` writes to the database from another process."""


class SharedAuthority:
    """Each runs on a thread of its own, and only one may use the chain at a time."""

    def __init__(self, authority: Authority) -> None:
        self._authority = authority
        self._handler = RpcHandler(authority.chain, authority.pool, authority.submit)
        self._lock = threading.Lock()

    def step(self, now: float, inbox: Sequence[Message], link: Link) -> Step:
        with self._lock:
            step = self._authority.step(now, inbox, link)
        return replace(step, wake_at=min(step.wake_at, now + VOTE_POLL_S))

    def answer(self, request: bytes) -> bytes:
        """Step afterwards: the request may have held a transaction."""
        with self._lock:
            return self._handler.handle(request)
