"""A light client's own transactions, from signing until they are proven confirmed."""

import math
from collections import deque
from collections.abc import Collection, MutableMapping
from dataclasses import dataclass, replace

from meterd.chain import rlp
from meterd.chain.account import Account, keccak
from meterd.chain.ledger import Call, Reading
from meterd.chain.transaction import Transaction, sign_call, sign_no_op
from meterd.chain.wire.messages import WINDOW, nonce_tag
from meterd.chain.wire.records import Dialect, write_transaction
from meterd.errors import MeterdError

KEPT_LABELS = 4096
KEPT_CONFIRMED = 8

_CALL_KEY = b"call/"
_NONCE_KEY = b"nonce"
_MESSAGE_OVERHEAD_BYTES = 2


@dataclass
class _Entry:
    key: bytes
    label: bytes
    transaction: Transaction
    valid_until: float


class Outbox:
    """Each change is one write to the store, so power may fail between any two."""

    def __init__(
        self, account: Account, dialect: Dialect, store: MutableMapping[bytes, bytes]
    ) -> None:
        self.address = account.address
        self.confirmed: deque[Transaction] = deque(maxlen=KEPT_CONFIRMED)
        """The last that were confirmed in this run, for people to look at."""
        self._account = account
        self._dialect = dialect
        self._store = store
        self._labels: dict[bytes, bytes] = {}
        self._entries: list[_Entry] = []
        for key in sorted(key for key in store if key.startswith(_CALL_KEY)):
            label, *call = map(rlp.as_bytes, rlp.as_list(rlp.decode(store[key])))
            self._labels[label] = key
            if call:
                entry = _Entry(key, label, Transaction.decode(call[0]), float(call[1]))
                self._entries.append(entry)
        self._least_nonce = int.from_bytes(store.get(_NONCE_KEY, b""))
        self._has_nonce = _NONCE_KEY in store
        self._marks: list[tuple[int, int]] = []
        """Blocks, each with the account's nonce after it, as proven or as hinted."""
        self._proven = False
        self._sent_below = 0
        self._hinted_below = 0
        """A hint is believed once: repeating a false one must not put off a resend for ever."""

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def unconfirmed(self) -> list[Transaction]:
        return [entry.transaction for entry in self._entries]

    @property
    def placed_below(self) -> int:
        """The first nonce that is not known to be in a block."""
        first = self._entries[0].transaction.nonce if self._entries else 0
        return max([first, *(nonce for _, nonce in self._marks)])

    @property
    def unplaced(self) -> bool:
        if not self._entries:
            return False
        return not self._proven or self._entries[-1].transaction.nonce >= self.placed_below

    def add(self, label: bytes, call: Call) -> None:
        label = keccak(label)[:16]
        if label in self._labels:
            return
        if len(self._entries) >= KEPT_LABELS:
            raise MeterdError(
                f"{KEPT_LABELS} transactions are waiting to be confirmed. "
                "Check that the chain is running, and that this account is a member."
            )
        following = self._entries[-1].transaction.nonce + 1 if self._entries else 0
        nonce = max(following, self._least_nonce)
        transaction = sign_call(self._account, self._dialect.chain_id, nonce, call)
        if call.gas < transaction.intrinsic_gas:
            raise ValueError(f"the call needs at least {transaction.intrinsic_gas} gas")
        last_key = next(reversed(self._labels.values()), _CALL_KEY)
        key = _CALL_KEY + (int.from_bytes(last_key.removeprefix(_CALL_KEY)) + 1).to_bytes(8)
        valid_until = math.inf if call.valid_until is None else float(call.valid_until)
        entry = _Entry(key, label, transaction, valid_until)
        self._save(entry, transaction)
        self._entries.append(entry)
        self._labels[label] = key
        if len(self._labels) > KEPT_LABELS:
            del self._store[self._labels.pop(next(iter(self._labels)))]

    def take(self, leaves_at: float, max_bytes: int) -> list[Transaction]:
        """What has not been sent yet, as far as it fits one message that leaves at that time."""
        if not self._proven or not self.unplaced:
            return []
        placed = self.placed_below
        waiting = [entry for entry in self._entries if entry.transaction.nonce >= placed][:WINDOW]
        limit = room = max_bytes - _MESSAGE_OVERHEAD_BYTES
        taken = []
        for entry in waiting:
            nonce = entry.transaction.nonce
            if nonce < self._sent_below:
                continue
            if leaves_at > entry.valid_until or self._size(entry) > limit:
                self._save(entry, sign_no_op(self._account, self._dialect.chain_id, nonce))
            room -= self._size(entry)
            if room < 0:
                break
            taken.append(entry.transaction)
            self._sent_below = nonce + 1
        return taken

    def valid_until(self, taken: Collection[Transaction]) -> float:
        """When the first of these expires."""
        nonces = {transaction.nonce for transaction in taken if not transaction.is_no_op}
        times = (entry.valid_until for entry in self._entries if entry.transaction.nonce in nonces)
        return min(times, default=math.inf)

    def send_again(self) -> None:
        self._sent_below = self._hinted_below = 0

    def hint(self, tags: frozenset[bytes], block: int) -> bool:
        """Believe, until a proof says otherwise, that the tagged transactions are in the chain."""
        placed = self.placed_below
        on_their_way = range(
            max(placed, self._hinted_below), min(placed + WINDOW, self._sent_below)
        )
        marks = [(block, n + 1) for n in on_their_way if nonce_tag(self.address, n) in tags]
        if marks:
            self._marks.append(marks[-1])
            self._hinted_below = marks[-1][1]
        return bool(marks)

    def undo(self, fork: int) -> None:
        """Blocks from this number on have left the chain."""
        self.forget_hints(fork)
        self._hinted_below = 0

    def forget_hints(self, first_block: int) -> None:
        self._marks = [mark for mark in self._marks if mark[0] < first_block]

    def prove(self, latest: Reading, confirmed: Reading | None) -> None:
        """Take the account's proven nonces, which overrule all hints up to their blocks."""
        later = [mark for mark in self._marks if mark[0] > latest.block]
        self._marks = [(latest.block, latest.word), *later]
        # One signer can put any nonce under a head, so nothing is stored on the strength of that.
        if confirmed and (self._has_nonce or confirmed.word == latest.word):
            self._settle(confirmed.word)
        self._proven = self._has_nonce

    def _settle(self, nonce: int) -> None:
        is_first = not self._has_nonce
        if is_first and nonce:
            # Nothing has been sent yet, but the key was used before this store was made.
            for renumbered, entry in enumerate(self._entries, nonce):
                transaction = replace(entry.transaction, nonce=renumbered)
                self._save(entry, transaction.signed_by(self._account))
        if is_first or nonce > self._least_nonce:
            self._store[_NONCE_KEY] = nonce.to_bytes(32)
            self._least_nonce, self._has_nonce = nonce, True
        while self._entries and self._entries[0].transaction.nonce < nonce:
            done = self._entries.pop(0)
            self.confirmed.append(done.transaction)
            self._store[done.key] = rlp.encode([done.label])

    def _size(self, entry: _Entry) -> int:
        return len(write_transaction(entry.transaction, self._dialect))

    def _save(self, entry: _Entry, transaction: Transaction) -> None:
        record = [entry.label, transaction.encoded, repr(entry.valid_until).encode()]
        self._store[entry.key] = rlp.encode(record)
        entry.transaction = transaction
