"""A full node's chain: it verifies, executes, chooses between and stores blocks."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from meterd.chain.account import ZERO_ADDRESS, Account
from meterd.chain.block import Block, ordered_root
from meterd.chain.clique import (
    Snapshot,
    Vote,
    apply_header,
    draft_header,
    first_snapshot,
    next_checkpoint,
    verify_header,
)
from meterd.chain.confirmation import confirmed_number
from meterd.chain.evm import Machine
from meterd.chain.execution import Execution, ExecutionMemo, Outcome
from meterd.chain.forks import MAX_REORGANISATION, Forks
from meterd.chain.genesis import Genesis
from meterd.chain.genesis_file import genesis_json
from meterd.chain.header import Header
from meterd.chain.ledger import Address, Call
from meterd.chain.receipt import Posted, Receipt, posted_in
from meterd.chain.rejections import (
    BadTransaction,
    ForkTooDeep,
    Rejected,
    StateUnavailable,
    UnknownParent,
    WrongOutcome,
)
from meterd.chain.state import WorldState
from meterd.chain.store import Store
from meterd.chain.transaction import MAX_FEE, Transaction
from meterd.chain.trie import EMPTY_ROOT
from meterd.errors import InputError

MAX_BODY_BYTES = 256 * 1024
CACHED_BLOCKS = 16
CACHED_NODES = 1024


@dataclass(frozen=True)
class HeadChange:
    """The blocks that joined and left the canonical chain, oldest first."""

    added: tuple[Block, ...] = ()
    removed: tuple[Block, ...] = ()

    @property
    def returned(self) -> list[Transaction]:
        """The transactions that are no longer in the chain, in the order that they had."""
        kept = {t.hash for block in self.added for t in block.transactions}
        return [t for block in self.removed for t in block.transactions if t.hash not in kept]


class Blockchain:
    """Blocks are named by hash, or by number on the canonical chain."""

    def __init__(
        self, genesis: Genesis, store: Path | Store | None = None, memo: ExecutionMemo | None = None
    ) -> None:
        self.genesis = genesis
        self.store = store if isinstance(store, Store) else Store(store)
        self._memo = memo
        self._decode_block = lru_cache(CACHED_BLOCKS)(Block.decode)
        # Every meter asks for its own notice in a block that holds those of hundreds.
        self._notices = lru_cache(2 * CACHED_BLOCKS)(self._notices_in)
        self._node = lru_cache(CACHED_NODES)(self.store.node)
        if self.store.is_empty():
            self._found()
        elif genesis_json(self.store.genesis()) != genesis_json(genesis):
            raise InputError(
                f"{self.store.name}: the database holds a chain with another genesis. "
                "Use the genesis that it was made from, or a new path."
            )
        self._forks = Forks.restore(self.store.recent(), self.store.head())

    @property
    def head(self) -> Snapshot:
        return self._forks.trunk[-1]

    @property
    def confirmed(self) -> Header:
        header = self.header(confirmed_number(self.genesis, self.head, self.header))
        assert header is not None
        return header

    def snapshot(self, block_hash: bytes) -> Snapshot | None:
        """The committee after a recent block, on any branch."""
        return self._forks.snapshots.get(block_hash)

    def has(self, block_hash: bytes) -> bool:
        return block_hash in self._forks.snapshots or self.store.hash(block_hash) is not None

    def header(self, block: int | bytes) -> Header | None:
        recent = self._forks.on_trunk(block) if isinstance(block, int) else self.snapshot(block)
        return recent.header if recent else self.store.header(block)

    def block(self, block: int | bytes) -> Block | None:
        encoded = self.store.encoded_block(block)
        return self._decode_block(encoded) if encoded else None

    def receipts(self, block: int | bytes) -> tuple[Receipt, ...]:
        return self.store.receipts(block)

    def locate(self, transaction_hash: bytes) -> tuple[Block, int] | None:
        """The canonical block that holds a transaction, and its place there."""
        for block in map(self._stored, self.store.mentioning(transaction_hash)):
            hashes = [transaction.hash for transaction in block.transactions]
            if transaction_hash in hashes and self.store.hash(block.number) == block.hash:
                return block, hashes.index(transaction_hash)
        return None

    def posted(self, block: int | bytes) -> list[Posted]:
        return posted_in(log for receipt in self.receipts(block) for log in receipt.logs)

    def notice(self, digest: bytes) -> bytes | None:
        blocks = map(self._notices, self.store.mentioning(digest))
        return next((notices[digest] for notices in blocks if digest in notices), None)

    def state(self, block_hash: bytes | None = None) -> WorldState:
        """The state after a recent block, by default the head. Changes to it are never kept."""
        return WorldState(self._node, self._recent(block_hash).header.state_root)

    def call(
        self, call: Call, sender: Address = ZERO_ADDRESS, block_hash: bytes | None = None
    ) -> Receipt:
        """What the call would do after a recent block, free of fees and without keeping it."""
        header, state = self._recent(block_hash).header, self.state(block_hash)
        transaction = Transaction(
            chain_id=self.genesis.chain_id,
            nonce=state.get_nonce(sender),
            to=call.to,
            data=call.data,
            gas=min(call.gas, header.gas_limit),
            value=call.value,
            tip=0,
            max_fee=0,
        )
        if transaction.gas < transaction.intrinsic_gas:
            raise BadTransaction(f"intrinsic gas too low: it needs {transaction.intrinsic_gas}")
        if call.value > state.get_balance(sender):
            raise BadTransaction("insufficient funds for transfer")
        signer = header.signer if header.number else ZERO_ADDRESS
        free = replace(header, base_fee=0)
        machine = Machine(state, self.genesis.chain_id, free, signer, self._ancestors(header))
        return machine.run(transaction, sender)

    def import_block(self, block: Block, now: float) -> HeadChange:
        """Verify and store a peer's block. A known one, or one on a side branch, moves no head."""
        if self.has(block.hash):
            return HeadChange()
        parent = self.snapshot(block.header.parent_hash)
        if parent is None:
            if block.number <= self._forks.trunk[0].number:
                raise ForkTooDeep(f"block {block.number} would undo blocks whose state is pruned")
            raise UnknownParent(f"the parent of block {block.number} is unknown")
        verify_header(self.genesis, parent, block.header, now)
        outcome = (self._memo and self._memo.recall(block)) or self._verify_body(block)
        return self._adopt(outcome, sealed_here=False)

    def seal(self, account: Account, transactions: Iterable[Transaction], now: float) -> Block:
        """Seal and store the next block, with each transaction that can run and still fits."""
        header = draft_header(self.genesis, self.head, account.address, now)
        if vote := self.next_vote(account.address):
            header = replace(header, candidate=vote[0], authorize=vote[1])
        execution = self._execution(header, account.address)
        room = MAX_BODY_BYTES
        # Blocks over half full raise the base fee, and past the meters' fee cap none could send.
        most_gas = header.gas_limit // (2 if header.base_fee > MAX_FEE // 2 else 1)
        for transaction in transactions:
            if (
                len(transaction.encoded) <= room
                and execution.gas_used + transaction.gas <= most_gas
            ):
                with suppress(Rejected):
                    execution.apply(transaction)
                    room -= len(transaction.encoded)
        outcome = execution.finish()
        block = replace(outcome.block, header=outcome.block.header.sealed_by(account))
        self._adopt(replace(outcome, block=block), sealed_here=True)
        return block

    def has_sealed(self, number: int) -> bool:
        """Whether this node ever sealed a block at this recent height, on any branch."""
        return self.store.has_sealed(number)

    def propose(self, candidate: Address, authorize: bool | None) -> None:
        self.store.propose(candidate, authorize)

    def proposals(self) -> dict[Address, bool]:
        return self.store.proposals()

    def next_vote(self, signer: Address) -> tuple[Address, bool] | None:
        """A proposal on which the signer's next block would move the committee's vote along."""
        head = self.head
        for candidate, authorize in self.proposals().items():
            if authorize == (candidate in head.signers) or head.signers == (candidate,):
                continue
            # A majority that came about by the committee shrinking needs one more mention.
            passes = sum(v.candidate == candidate for v in head.votes) > len(head.signers) // 2
            if passes or Vote(signer, candidate) not in head.votes:
                return None if next_checkpoint(self.genesis, head) else (candidate, authorize)
        return None

    def _notices_in(self, block_hash: bytes) -> dict[bytes, bytes]:
        return {posted.digest: posted.notice for posted in self.posted(block_hash)}

    def _found(self) -> None:
        state = WorldState(self.store.node, EMPTY_ROOT)
        for address, wei in self.genesis.funded.items():
            state.set_balance(address, wei)
        snapshot = first_snapshot(self.genesis)
        with self.store.transaction():
            self.store.create(self.genesis)
            self.store.add(Block(self.genesis.header), snapshot, (), state.finish())
            self.store.make_canonical([snapshot])

    def _verify_body(self, block: Block) -> Outcome:
        header = block.header
        # First, as anyone can put a costly body under a true header.
        if ordered_root(t.encoded for t in block.transactions) != header.transactions_root:
            raise WrongOutcome(f"block {block.number} does not hold the transactions it names")
        execution = self._execution(header, header.signer)
        for transaction in block.transactions:
            execution.apply(transaction)
        outcome = execution.finish()
        for field in ("gas_used", "state_root", "receipts_root", "bloom"):
            if getattr(outcome.block.header, field) != getattr(header, field):
                raise WrongOutcome(f"block {block.number} has the wrong {field.replace('_', ' ')}")
        return replace(outcome, block=block)

    def _execution(self, header: Header, signer: Address) -> Execution:
        state = self.state(header.parent_hash)
        return Execution(state, self.genesis.chain_id, header, signer, self._ancestors(header))

    def _adopt(self, outcome: Outcome, *, sealed_here: bool) -> HeadChange:
        block = outcome.block
        snapshot = apply_header(self._recent(block.header.parent_hash), block.header)
        growth = self._forks.grow(snapshot)
        with self.store.transaction():
            self.store.verify_head(self.head)
            self.store.add(block, snapshot, outcome.receipts, outcome.state)
            change = HeadChange(
                tuple(block if s is snapshot else self._stored(s.hash) for s in growth.added),
                tuple(self._stored(s.hash) for s in growth.removed),
            )
            if growth.added:
                self.store.make_canonical(growth.added)
            if sealed_here:
                self.store.mark_sealed(block.number)
            for side in growth.discarded:
                self.store.discard(self._stored(side.hash))
            for settled in growth.settled:
                self.store.prune_before(settled.header)
            self._close_proposals(growth.forks)
        self._forks = growth.forks
        if self._memo:
            self._memo.keep(outcome)
        return change

    def _close_proposals(self, forks: Forks) -> None:
        """A proposal that outlived its success would fight any later vote the other way."""
        for candidate, authorize in self.proposals().items():
            confirmed = confirmed_number(self.genesis, forks.trunk[-1], self.store.header)
            since = (snapshot for snapshot in forks.trunk if snapshot.number >= confirmed)
            if all(authorize == (candidate in snapshot.signers) for snapshot in since):
                self.propose(candidate, None)

    def _recent(self, block_hash: bytes | None) -> Snapshot:
        snapshot = self.head if block_hash is None else self.snapshot(block_hash)
        if snapshot is None:
            raise StateUnavailable(f"state is kept for the last {MAX_REORGANISATION} blocks only")
        return snapshot

    def _stored(self, block_hash: bytes) -> Block:
        block = self.block(block_hash)
        assert block is not None
        return block

    def _ancestors(self, header: Header | None) -> Iterator[bytes]:
        while header and header.number:
            yield header.parent_hash
            header = self.header(header.parent_hash)
