"""An authority's own chain, as the source of its updates to light clients."""

from collections.abc import Sequence
from functools import lru_cache

from meterd.chain.account import ZERO_ADDRESS
from meterd.chain.authority.updates import MAX_REPORTED_BLOCKS, posts_in, unconfirmed_work
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.clique import Snapshot
from meterd.chain.header import Header
from meterd.chain.ledger import Address
from meterd.chain.proof import Proof
from meterd.chain.receipt import Posted
from meterd.chain.rejections import StateUnavailable


class OwnSource:
    def __init__(self, chain: Blockchain) -> None:
        self.genesis = chain.genesis
        self._chain = chain
        self._posted = lru_cache(MAX_REPORTED_BLOCKS)(chain.posted)

    @property
    def head(self) -> Snapshot:
        return self._chain.head

    def header(self, number: int, /) -> Header | None:
        return self._chain.header(number)

    def body(self, header: Header) -> Block:
        block = self._chain.block(header.hash)
        if block is None:
            raise StateUnavailable(f"block {header.number} is no longer stored")
        return block

    def has_work(self, header: Header) -> bool:
        return bool(header.gas_used) or header.candidate != ZERO_ADDRESS

    def posted(self, header: Header) -> Sequence[Posted]:
        return self._posted(header.hash)

    def notice(self, digest: bytes) -> bytes | None:
        return self._chain.notice(digest)

    def prove(self, address: Address, slots: Sequence[int], header: Header) -> Proof:
        return self._chain.state(header.hash).prove(address, slots)

    def announced_before_head(self) -> int | None:
        """If the head is one to broadcast, the number of the last such block before it.

        All authorities agree on these, so each sealer knows where the last broadcast ended.
        """
        if not self._is_news(self.head.number):
            return None
        return next(filter(self._is_news, range(self.head.number - 1, -1, -1)), 0)

    def _is_news(self, number: int) -> bool:
        header = self.header(number)
        snapshot = header and self._chain.snapshot(header.hash)
        if not snapshot or number % MAX_REPORTED_BLOCKS == 0:
            return True
        return not unconfirmed_work(self, snapshot) or bool(posts_in(self, [snapshot.header]))
