"""A ledger on a node that is trusted, so that it needs no proofs. Its driver does the I/O."""

from collections.abc import Mapping, Set
from dataclasses import dataclass

from meterd.chain.account import Account
from meterd.chain.ledger import Address, Call, Cell, Reading
from meterd.chain.transaction import Transaction, sign_call, sign_no_op

RESEND_SECONDS = 2.0


@dataclass
class _Outgoing:
    transaction: Transaction
    valid_until: float | None
    offered_at: float | None = None


class RemoteLedger:
    """Shows confirmed blocks only. Its `readings` are shared, so that a cell is fetched once.

    geth puts undone transactions back in any order, so a call that answered the head could run
    before the call that it answered.
    """

    def __init__(
        self, account: Account, chain_id: int, nonce: int, readings: Mapping[Cell, Reading]
    ) -> None:
        self.watched: frozenset[Cell] = frozenset()
        self.nonce_at_head = nonce
        self._account = account
        self._chain_id = chain_id
        self._readings = readings
        self._next_nonce = nonce
        self._labels: set[bytes] = set()
        self._outbox: list[_Outgoing] = []

    @property
    def address(self) -> Address:
        return self._account.address

    def watch(self, cells: Set[Cell]) -> None:
        self.watched = frozenset(cells)

    def read(self, cell: Cell, *, confirmed: bool = False) -> Reading | None:
        return self._readings.get(cell) if cell in self.watched else None

    def send(self, label: bytes, call: Call) -> None:
        if label in self._labels:
            return
        self._labels.add(label)
        transaction = sign_call(self._account, self._chain_id, self._next_nonce, call)
        self._outbox.append(_Outgoing(transaction, call.valid_until))
        self._next_nonce += 1

    def sending(self) -> bool:
        return bool(self._outbox)

    def awaits_block(self) -> bool:
        """Whether anything is not even in the head's chain."""
        return self.nonce_at_head < self._next_nonce

    def see_nonces(self, *, head: int, confirmed: int) -> None:
        self.nonce_at_head = head
        self._outbox = [entry for entry in self._outbox if entry.transaction.nonce >= confirmed]

    def due(self, now: float) -> list[Transaction]:
        """What to offer the node now: all that is in no block and was not offered just before."""
        offers = []
        for entry in self._outbox:
            nonce = entry.transaction.nonce
            if nonce < self.nonce_at_head:
                continue
            if entry.valid_until is not None and now > entry.valid_until:
                entry.transaction = sign_no_op(self._account, self._chain_id, nonce)
                entry.valid_until = entry.offered_at = None
            if entry.offered_at is None or now >= entry.offered_at + RESEND_SECONDS:
                entry.offered_at = now
                offers.append(entry.transaction)
        return offers
