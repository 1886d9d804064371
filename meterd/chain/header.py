"""A London block header as Clique fills it in (EIP-225, EIP-1559)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from meterd.chain import rlp
from meterd.chain.account import ZERO_ADDRESS, Account, keccak, recover
from meterd.chain.ledger import Address
from meterd.chain.rejections import Malformed
from meterd.chain.trie import EMPTY_ROOT

VANITY_BYTES = 32
SEAL_BYTES = 65
EMPTY_BLOOM = bytes(256)
NO_OMMERS = keccak(rlp.encode([]))
MIX_HASH = bytes(32)
NONCE_ADD = b"\xff" * 8
NONCE_DROP = bytes(8)


@dataclass(frozen=True, kw_only=True)
class Header:
    """Fields that Clique fixes are left out, and its extra data is split into its three parts."""

    parent_hash: bytes
    number: int
    timestamp: int
    difficulty: int
    gas_limit: int
    base_fee: int
    state_root: bytes
    transactions_root: bytes = EMPTY_ROOT
    receipts_root: bytes = EMPTY_ROOT
    bloom: bytes = EMPTY_BLOOM
    gas_used: int = 0
    candidate: Address = ZERO_ADDRESS
    """The coinbase field: whom the sealer votes on."""
    authorize: bool = False
    """The nonce field: whether the vote is to add the candidate or to drop it."""
    vanity: bytes = bytes(VANITY_BYTES)
    checkpoint: tuple[Address, ...] = ()
    seal: bytes = bytes(SEAL_BYTES)

    @property
    def extra_data(self) -> bytes:
        return self.vanity + b"".join(self.checkpoint) + self.seal

    @cached_property
    def encoded(self) -> bytes:
        return self._encode(self.extra_data)

    @cached_property
    def hash(self) -> bytes:
        return keccak(self.encoded)

    @cached_property
    def seal_hash(self) -> bytes:
        return keccak(self._encode(self.extra_data[:-SEAL_BYTES]))

    @cached_property
    def signer(self) -> Address:
        return recover(self.seal_hash, self.seal)

    def sealed_by(self, account: Account) -> Self:
        return replace(self, seal=account.sign(self.seal_hash))

    def _encode(self, extra_data: bytes) -> bytes:
        return rlp.encode(
            [
                self.parent_hash,
                NO_OMMERS,
                self.candidate,
                self.state_root,
                self.transactions_root,
                self.receipts_root,
                self.bloom,
                self.difficulty,
                self.number,
                self.gas_limit,
                self.gas_used,
                self.timestamp,
                extra_data,
                MIX_HASH,
                NONCE_ADD if self.authorize else NONCE_DROP,
                self.base_fee,
            ]
        )

    @classmethod
    def decode(cls, data: bytes) -> Self:
        return cls.from_item(rlp.decode(data))

    @classmethod
    def from_item(cls, item: rlp.Item) -> Self:
        fields = rlp.as_list(item, 16)
        if fields[1] != NO_OMMERS or fields[13] != MIX_HASH:
            raise Malformed("a Clique header has no ommers and a mix hash of zero")
        if fields[14] not in (NONCE_ADD, NONCE_DROP):
            raise Malformed("a Clique header's nonce is all zeros or all ones")
        vanity, checkpoint, seal = split_extra_data(rlp.as_bytes(fields[12]))
        return cls(
            parent_hash=rlp.as_bytes(fields[0], 32),
            candidate=rlp.as_bytes(fields[2], 20),
            state_root=rlp.as_bytes(fields[3], 32),
            transactions_root=rlp.as_bytes(fields[4], 32),
            receipts_root=rlp.as_bytes(fields[5], 32),
            bloom=rlp.as_bytes(fields[6], 256),
            difficulty=rlp.as_int(fields[7], 64),
            number=rlp.as_int(fields[8], 64),
            gas_limit=rlp.as_int(fields[9], 64),
            gas_used=rlp.as_int(fields[10], 64),
            timestamp=rlp.as_int(fields[11], 64),
            vanity=vanity,
            checkpoint=checkpoint,
            seal=seal,
            authorize=fields[14] == NONCE_ADD,
            base_fee=rlp.as_int(fields[15]),
        )


def split_extra_data(extra_data: bytes) -> tuple[bytes, tuple[Address, ...], bytes]:
    """The vanity, the list of signers and the seal."""
    listed = extra_data[VANITY_BYTES:-SEAL_BYTES]
    if len(extra_data) < VANITY_BYTES + SEAL_BYTES or len(listed) % 20:
        raise Malformed("the extra data is not 32 bytes, whole addresses and a 65-byte seal")
    signers = tuple(listed[at : at + 20] for at in range(0, len(listed), 20))
    return extra_data[:VANITY_BYTES], signers, extra_data[-SEAL_BYTES:]
