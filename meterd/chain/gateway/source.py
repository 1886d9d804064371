"""An external node's chain, as the source of updates to light clients."""

from collections.abc import Sequence
from functools import lru_cache

from meterd.chain.account import ZERO_ADDRESS
from meterd.chain.block import Block
from meterd.chain.clique import Snapshot
from meterd.chain.genesis import Genesis
from meterd.chain.header import Header
from meterd.chain.ledger import Address
from meterd.chain.light.headers import KEPT_HEADERS, HeaderChain
from meterd.chain.proof import Proof
from meterd.chain.receipt import Posted
from meterd.chain.rejections import Rejected
from meterd.chain.remote import RemoteNode
from meterd.chain.rpc_client import NodeError

HEADERS_PER_POLL = 256

_CACHED_BLOCKS = 32
_CACHED_NOTICES = 1024


class RemoteSource:
    """It verifies headers as a light client does, and so breaks ties as they do, unlike geth."""

    def __init__(self, genesis: Genesis, node: RemoteNode) -> None:
        self.genesis = genesis
        self.is_synced = False
        self.is_tied = False
        """The node has another head of the same weight."""
        self._node = node
        self._chain = HeaderChain(genesis, {})
        self._block = lru_cache(_CACHED_BLOCKS)(node.block)
        self._posted = lru_cache(_CACHED_BLOCKS)(node.posted_by)
        self._notices: dict[bytes, bytes] = {}

    @property
    def head(self) -> Snapshot:
        return self._chain.head

    def poll(self, now: float) -> None:
        """Follow the node's head, or get some way towards it."""
        head = self._node.head()
        reach = self.head.number + HEADERS_PER_POLL
        branch = [head if head.number <= reach else self._fetch(reach)]
        while not self._chain.knows(branch[-1]):
            if len(branch) > HEADERS_PER_POLL + KEPT_HEADERS or not branch[-1].number:
                raise NodeError(
                    f"{self._node.name}: the node is on a branch that the gateway cannot reach. "
                    "Let it finish syncing, or restart the gateway."
                )
            branch.append(self._fetch(branch[-1].parent_hash))
        try:
            for header in reversed(branch):
                self._chain.add(header, now)
        except Rejected as reason:
            raise NodeError(
                f"{self._node.name}: light clients would refuse its chain: {reason}. "
                "Check the clocks, and that the node runs from this genesis."
            ) from None
        self.is_synced = head.number <= reach
        self.is_tied = self.is_synced and head != self.head.header

    def header(self, number: int, /) -> Header | None:
        if number < self._chain.oldest:
            return self._node.header(number)
        return self._chain.header_at(number)

    def body(self, header: Header) -> Block:
        block = self._block(header.hash)
        if block is None:
            raise self._lost()
        return block

    def has_work(self, header: Header) -> bool:
        """No-ops are no work, or two gateways would confirm each other's for ever."""
        transactions = self.body(header).transactions if header.gas_used else ()
        return header.candidate != ZERO_ADDRESS or not all(t.is_no_op for t in transactions)

    def posted(self, header: Header) -> Sequence[Posted]:
        posts = self._posted(header.hash)
        for post in posts:
            self._remember(post.digest, post.notice)
        return posts

    def notice(self, digest: bytes) -> bytes | None:
        notice = self._notices.get(digest)
        if notice is None:
            notice = self._node.notice(digest)
        if notice is not None:
            self._remember(digest, notice)
        return notice

    def prove(self, address: Address, slots: Sequence[int], header: Header) -> Proof:
        return self._node.prove(address, slots, header.hash)

    def _remember(self, digest: bytes, notice: bytes) -> None:
        self._notices.pop(digest, None)
        self._notices[digest] = notice
        if len(self._notices) > _CACHED_NOTICES:
            del self._notices[next(iter(self._notices))]

    def _fetch(self, block: int | bytes) -> Header:
        header = self._node.header(block)
        if header is None:
            raise self._lost()
        return header

    def _lost(self) -> NodeError:
        return NodeError(f"{self._node.name}: the node has lost a block. Let it finish syncing.")
