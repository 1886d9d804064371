"""Accounts and their storage at one state root, with changes that can be undone.

The EVM runs on this in place of py-evm's own account database, whose method names it keeps. An
empty account is the same as none (EIP-161), so none can ever reach the state root.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from meterd.chain import rlp
from meterd.chain.account import keccak
from meterd.chain.ledger import Address
from meterd.chain.proof import EMPTY_CODE_HASH, AccountState, Proof, decode_word, slot_key
from meterd.chain.trie import EMPTY_ROOT, Trie, contents

_NO_ACCOUNT = AccountState()

# The middle part counts how often the storage was wiped, which puts older words out of reach.
_WordKey = tuple[Address, int, int]


@dataclass(frozen=True)
class StateChange:
    """From one state to the next, in trie nodes and contract code."""

    root: bytes
    uses: dict[bytes, int]
    """By hash, in how many more or fewer places each node now stands."""
    nodes: dict[bytes, bytes]
    """Each node whose uses grew."""


class WorldState:
    def __init__(self, fetch: Callable[[bytes], bytes], state_root: bytes) -> None:
        self.state_root = state_root
        self._trie = Trie(fetch)
        self._accounts: dict[Address, AccountState] = {}
        self._wipes: dict[Address, int] = defaultdict(int)
        self._words: dict[_WordKey, int] = {}
        self._written_accounts: set[Address] = set()
        self._written_words: set[_WordKey] = set()
        self._words_before_transaction: dict[_WordKey, int] = {}
        self._warm: dict[Address | tuple[Address, int], bool] = defaultdict(bool)
        self._undo: list[Callable[[], None]] = []

    def account(self, address: Address) -> AccountState:
        if address not in self._accounts:
            leaf = self._trie.get(self.state_root, keccak(address))
            self._accounts[address] = AccountState.decode(leaf)
        return self._accounts[address]

    def get_balance(self, address: Address) -> int:
        return self.account(address).balance

    def get_nonce(self, address: Address) -> int:
        return self.account(address).nonce

    def get_code_hash(self, address: Address) -> bytes:
        return self.account(address).code_hash

    def get_code(self, address: Address) -> bytes:
        code_hash = self.get_code_hash(address)
        return b"" if code_hash == EMPTY_CODE_HASH else self._trie.node(code_hash)

    def get_storage(self, address: Address, slot: int, from_journal: bool = True) -> int:
        """Without `from_journal`, the word as it was before this transaction (EIP-2200)."""
        key = address, self._wipes[address], slot
        if not from_journal and key in self._words_before_transaction:
            return self._words_before_transaction[key]
        if key not in self._words:
            leaf = self._trie.get(self.account(address).storage_root, slot_key(slot))
            self._words[key] = decode_word(leaf)
        return self._words[key]

    def prove(self, address: Address, slots: Iterable[int] = ()) -> Proof:
        storage_root = self.account(address).storage_root
        return Proof(
            self._path(self.state_root, keccak(address)),
            {slot: self._path(storage_root, slot_key(slot)) for slot in slots},
        )

    def account_has_code_or_nonce(self, address: Address) -> bool:
        return self.get_nonce(address) > 0 or self.get_code_hash(address) != EMPTY_CODE_HASH

    def account_exists(self, address: Address) -> bool:
        return self.account_has_code_or_nonce(address) or self.get_balance(address) > 0

    def account_is_empty(self, address: Address) -> bool:
        return not self.account_exists(address)

    def touch_account(self, address: Address) -> None:
        """There are no empty accounts for a touch to clear."""

    def delete_storage(self, address: Address) -> None:
        """CREATE2 asks this of an account with no nonce, which has no storage (EIP-161)."""

    def set_balance(self, address: Address, balance: int) -> None:
        self._set_account(address, replace(self.account(address), balance=balance))

    def increment_nonce(self, address: Address) -> None:
        account = self.account(address)
        self._set_account(address, replace(account, nonce=account.nonce + 1))

    def set_code(self, address: Address, code: bytes) -> None:
        self._set_account(address, replace(self.account(address), code_hash=self._trie.write(code)))

    def set_storage(self, address: Address, slot: int, value: int) -> None:
        key = address, self._wipes[address], slot
        self._words_before_transaction.setdefault(key, self.get_storage(address, slot))
        self._written_words.add(key)
        self._written_accounts.add(address)
        self._set(self._words, key, value)

    def delete_account(self, address: Address) -> None:
        self._set(self._wipes, address, self._wipes[address] + 1)
        self._set_account(address, _NO_ACCOUNT)

    def is_address_warm(self, address: Address) -> bool:
        return self._warm[address]

    def mark_address_warm(self, address: Address) -> None:
        self._set(self._warm, address, True)

    def is_storage_warm(self, address: Address, slot: int) -> bool:
        return self._warm[address, slot]

    def mark_storage_warm(self, address: Address, slot: int) -> None:
        self._set(self._warm, (address, slot), True)

    def record(self) -> int:
        return len(self._undo)

    def discard(self, checkpoint: int) -> None:
        while len(self._undo) > checkpoint:
            self._undo.pop()()

    def commit(self, checkpoint: int) -> None:
        """The changes stay on record, as the caller's frame may still revert."""

    def lock_changes(self) -> None:
        """End a transaction."""
        self._undo.clear()
        self._warm.clear()
        self._words_before_transaction.clear()

    def finish(self) -> StateChange:
        """Write every change into the tries."""
        storage: dict[Address, dict[bytes, bytes]] = defaultdict(dict)
        for key in self._written_words:
            address, wipes, slot = key
            if wipes == self._wipes[address]:
                word = self._words[key]
                storage[address][slot_key(slot)] = rlp.encode(word) if word else b""
        leaves = {}
        for address in self._written_accounts:
            account = self.account(address)
            root = self._trie.update(account.storage_root, storage[address])
            leaf = replace(account, storage_root=root).encode()
            leaves[keccak(address)] = leaf if self.account_exists(address) else b""
        root = self._trie.update(self.state_root, leaves)
        uses = _count_uses(self._trie, self.state_root, root)
        nodes = {digest: self._trie.node(digest) for digest, count in uses.items() if count > 0}
        return StateChange(root, uses, nodes)

    def _set_account(self, address: Address, account: AccountState) -> None:
        self.account(address)
        self._written_accounts.add(address)
        self._set(self._accounts, address, account)

    def _set(self, table: dict[Any, Any], key: object, value: object) -> None:
        self._undo.append(partial(table.__setitem__, key, table[key]))
        table[key] = value

    def _path(self, root: bytes, key: bytes) -> tuple[bytes, ...]:
        nodes: list[bytes] = []
        self._trie.get(root, key, nodes)
        return tuple(nodes)


def _count_uses(trie: Trie, old_root: bytes, new_root: bytes) -> dict[bytes, int]:
    """Walk both states level by level. What they share cancels, so only changes are visited."""
    uses: Counter[bytes] = Counter()
    level = Counter({new_root: 1})
    level[old_root] -= 1
    while level:
        below: Counter[bytes] = Counter()
        for digest, count in level.items():
            if count == 0 or digest == EMPTY_ROOT:
                continue
            uses[digest] += count
            children, leaf = contents(trie.node(digest))
            if leaf and isinstance(rlp.decode(leaf), list):
                account = AccountState.decode(leaf)
                children = [account.storage_root]
                uses[account.code_hash] += count
            for child in children:
                below[child] += count
        level = below
    return {digest: count for digest, count in uses.items() if count and digest != EMPTY_CODE_HASH}
