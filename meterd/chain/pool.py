"""Members' transactions that wait for a block: by nonce, and otherwise first come, first served."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

from meterd.chain.account import format_address, keccak
from meterd.chain.blockchain import Blockchain, HeadChange
from meterd.chain.execution import verify_transaction
from meterd.chain.ledger import Address, Call
from meterd.chain.rejections import BadTransaction, NonceTaken, NotAMember, PoolFull, Rejected
from meterd.chain.state import WorldState
from meterd.chain.transaction import TIP, Transaction

MAX_TRANSACTION_BYTES = 128 * 1024
MAX_COUNT = 8192
MAX_BYTES = 8 * 1024 * 1024
MAX_COUNT_PER_ACCOUNT = 256
MAX_BYTES_PER_ACCOUNT = 256 * 1024
# Asking the gatekeeper about every transaction would cost half as much again as running it.
ADMISSION_BLOCKS = 32

_ADMITS = keccak(b"admits(address)")[:4]
_ADMITS_GAS = 200_000
_TRUE = (1).to_bytes(32)


@dataclass(frozen=True, order=True)
class _Waiting:
    arrival: int
    transaction: Transaction = field(compare=False)


class Pool:
    def __init__(self, chain: Blockchain) -> None:
        self._chain = chain
        self._queues: dict[Address, dict[int, _Waiting]] = {}
        self._by_hash: dict[bytes, _Waiting] = {}
        self._bytes = 0
        self._arrivals = count()
        self._earliest_arrival = 0
        self._head_hash, self._head_state = chain.head.hash, chain.state()
        self._refused_at: dict[Address, int] = {}
        self._admitted_at: dict[Address, int] = {}

    def __len__(self) -> int:
        return len(self._by_hash)

    def __iter__(self) -> Iterator[Transaction]:
        return (waiting.transaction for waiting in sorted(self._by_hash.values()))

    def get(self, transaction_hash: bytes) -> Transaction | None:
        waiting = self._by_hash.get(transaction_hash)
        return waiting.transaction if waiting else None

    def next_nonce(self, address: Address) -> int:
        """The first nonce that neither a block nor a waiting transaction has."""
        nonce = self._chain.state().get_nonce(address)
        while nonce in self._queues.get(address, ()):
            nonce += 1
        return nonce

    def add(self, transaction: Transaction) -> bool:
        """Admit or reject a transaction. Return whether it is new."""
        if transaction.hash in self._by_hash:
            return False
        if len(transaction.encoded) > MAX_TRANSACTION_BYTES:
            raise BadTransaction(f"oversized data: the limit is {MAX_TRANSACTION_BYTES} bytes")
        if transaction.max_fee < TIP:
            raise BadTransaction(f"transaction underpriced: the least max fee is {TIP} wei")
        self._verify_member(transaction.sender)
        self._verify_runnable(transaction)
        rival = self._rival(transaction)
        if rival is None:
            self._verify_room(transaction)
        elif _cancels(transaction, rival.transaction):
            self._remove(rival.transaction)
        else:
            raise NonceTaken(
                f"nonce {transaction.nonce} is waiting already, and can be replaced only once, "
                "by a transfer of nothing to oneself"
            )
        self._put(_Waiting(rival.arrival if rival else next(self._arrivals), transaction))
        return True

    def ready(self) -> list[Transaction]:
        """Each transaction whose nonce follows without a gap, in the order to seal them."""
        firsts = (queue.get(self._nonce(sender)) for sender, queue in self._queues.items())
        heap = sorted(waiting for waiting in firsts if waiting)
        ordered = []
        while heap:
            transaction = heapq.heappop(heap).transaction
            ordered.append(transaction)
            if following := self._queues[transaction.sender].get(transaction.nonce + 1):
                heapq.heappush(heap, following)
        return ordered

    def update(self, change: HeadChange | None = None) -> None:
        """Follow the head: drop what can no longer run, and put back what it undid."""
        returned = change.returned if change else []
        number = self._chain.head.number
        self._refused_at = {a: at for a, at in self._refused_at.items() if at == number}
        for transaction in list(self):
            try:
                self._verify_runnable(transaction)
            except Rejected as reason:
                # The transfer that funds the sender may be among those put back.
                if isinstance(reason, NonceTaken) or not returned:
                    self._remove(transaction)
        # So may its admission, which is why these are not verified again.
        self._earliest_arrival -= len(returned)
        for arrival, transaction in enumerate(returned, self._earliest_arrival):
            if transaction.nonce < self._nonce(transaction.sender) or not self._fits(transaction):
                continue
            if not self._rival(transaction):
                self._put(_Waiting(arrival, transaction))

    @property
    def _state(self) -> WorldState:
        """Kept while the head stays, as it remembers the accounts that it has read."""
        if self._head_hash != self._chain.head.hash:
            self._head_hash, self._head_state = self._chain.head.hash, self._chain.state()
        return self._head_state

    def _nonce(self, address: Address) -> int:
        return self._state.get_nonce(address)

    def _rival(self, transaction: Transaction) -> _Waiting | None:
        return self._queues.get(transaction.sender, {}).get(transaction.nonce)

    def _verify_member(self, sender: Address) -> None:
        genesis, number = self._chain.genesis, self._chain.head.number
        admitted_at = self._admitted_at.get(sender, -ADMISSION_BLOCKS)
        if sender in genesis.funded or number < admitted_at + ADMISSION_BLOCKS:
            return
        # Made-up keys have no ether, so they cost neither a run of the EVM nor any memory.
        refused = self._refused_at.get(sender) == number
        if genesis.gatekeeper and not refused and self._chain.state().get_balance(sender):
            question = Call(genesis.gatekeeper, _ADMITS + sender.rjust(32, b"\0"), _ADMITS_GAS)
            answer = self._chain.call(question)
            if answer.status and answer.output == _TRUE:
                self._admitted_at[sender] = number
                return
            self._refused_at[sender] = number
        raise NotAMember(f"{format_address(sender)} is not a member: ask the operator to admit it")

    def _verify_runnable(self, transaction: Transaction) -> None:
        gas_limit = self._chain.head.header.gas_limit
        verify_transaction(transaction, self._chain.genesis.chain_id, self._state, gas_limit)

    def _verify_room(self, transaction: Transaction) -> None:
        ahead = transaction.nonce - self._nonce(transaction.sender)
        queue = self._queues.get(transaction.sender, {}).values()
        size = len(transaction.encoded) + sum(len(w.transaction.encoded) for w in queue)
        # The next nonce is exempt, or a gap could shut its own account out.
        if ahead >= MAX_COUNT_PER_ACCOUNT or (ahead and size > MAX_BYTES_PER_ACCOUNT):
            raise PoolFull("the sender has too much waiting: send it again after the next block")
        if not self._fits(transaction):
            raise PoolFull("txpool is full: send it again after the next block")

    def _fits(self, transaction: Transaction) -> bool:
        return len(self) < MAX_COUNT and self._bytes + len(transaction.encoded) <= MAX_BYTES

    def _put(self, waiting: _Waiting) -> None:
        transaction = waiting.transaction
        self._queues.setdefault(transaction.sender, {})[transaction.nonce] = waiting
        self._by_hash[transaction.hash] = waiting
        self._bytes += len(transaction.encoded)

    def _remove(self, transaction: Transaction) -> None:
        queue = self._queues[transaction.sender]
        del queue[transaction.nonce], self._by_hash[transaction.hash]
        self._bytes -= len(transaction.encoded)
        if not queue:
            del self._queues[transaction.sender]


def _cancels(new: Transaction, old: Transaction) -> bool:
    """A no-op can be replaced by nothing, so that each nonce is gossiped at most twice."""
    return new.is_no_op and not new.access_list and not old.is_no_op
