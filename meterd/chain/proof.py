"""Merkle proofs of accounts and storage, in the form of eth_getProof (EIP-1186)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from meterd.chain import rlp
from meterd.chain.account import keccak
from meterd.chain.ledger import Address
from meterd.chain.rejections import BadProof
from meterd.chain.trie import EMPTY_ROOT, Trie

EMPTY_CODE_HASH = keccak(b"")


@dataclass(frozen=True)
class AccountState:
    """An account's leaf in the state trie. The defaults describe one that does not exist."""

    nonce: int = 0
    balance: int = 0
    storage_root: bytes = EMPTY_ROOT
    code_hash: bytes = EMPTY_CODE_HASH

    def encode(self) -> bytes:
        return rlp.encode([self.nonce, self.balance, self.storage_root, self.code_hash])

    @classmethod
    def decode(cls, leaf: bytes) -> Self:
        if not leaf:
            return cls()
        nonce, balance, root, code = rlp.as_list(rlp.decode(leaf), 4)
        return cls(
            rlp.as_int(nonce), rlp.as_int(balance), rlp.as_bytes(root, 32), rlp.as_bytes(code, 32)
        )


@dataclass(frozen=True)
class Proof:
    """The nodes, root first, that lead to an account and to each of some slots of its storage."""

    account: tuple[bytes, ...]
    storage: Mapping[int, tuple[bytes, ...]]


def slot_key(slot: int) -> bytes:
    return keccak(slot.to_bytes(32))


def decode_word(leaf: bytes) -> int:
    return rlp.as_int(rlp.decode(leaf)) if leaf else 0


def verify_account(state_root: bytes, address: Address, nodes: Iterable[bytes]) -> AccountState:
    """The proven account. The nodes may come in any order, and with others among them."""
    return AccountState.decode(_proven(state_root, keccak(address), nodes))


def verify_storage(storage_root: bytes, slot: int, nodes: Iterable[bytes]) -> int:
    """The proven word, which is 0 for a slot that is proven absent."""
    return decode_word(_proven(storage_root, slot_key(slot), nodes))


def _proven(root: bytes, key: bytes, nodes: Iterable[bytes]) -> bytes:
    by_hash = {keccak(node): node for node in nodes}
    try:
        return Trie(by_hash.__getitem__).get(root, key)
    except KeyError:
        raise BadProof(f"a node is missing below root 0x{root.hex()}") from None
