"""A header with its transactions."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from meterd.chain import rlp
from meterd.chain.header import Header
from meterd.chain.transaction import LEGACY, Transaction
from meterd.chain.trie import root_of


@dataclass(frozen=True)
class Block:
    header: Header
    transactions: tuple[Transaction, ...] = ()

    @property
    def hash(self) -> bytes:
        return self.header.hash

    @property
    def number(self) -> int:
        return self.header.number

    @cached_property
    def encoded(self) -> bytes:
        """The form that Ethereum clients export and import."""
        return join_block(self.header.encoded, self.encoded_body)

    @cached_property
    def encoded_body(self) -> bytes:
        return rlp.join(
            [t.encoded if t.kind == LEGACY else rlp.encode(t.encoded) for t in self.transactions]
        )

    @classmethod
    def decode(cls, data: bytes) -> Self:
        header, body, ommers = rlp.as_list(rlp.decode(data), 3)
        rlp.as_list(ommers, 0)
        return cls(Header.from_item(header), tuple(map(Transaction.from_item, rlp.as_list(body))))


def join_block(encoded_header: bytes, encoded_body: bytes) -> bytes:
    no_ommers = rlp.join([])
    return rlp.join([encoded_header, encoded_body, no_ommers])


def ordered_root(entries: Iterable[bytes]) -> bytes:
    """The root of a block's encoded transactions or receipts."""
    return root_of({rlp.encode(index): entry for index, entry in enumerate(entries)})
