"""The updates that a full node makes for light clients."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Protocol

from meterd.chain.account import keccak
from meterd.chain.block import Block
from meterd.chain.clique import Snapshot
from meterd.chain.confirmation import confirmed_number
from meterd.chain.genesis import Genesis
from meterd.chain.header import EMPTY_BLOOM, Header
from meterd.chain.ledger import LEAST_DIGEST, Address, Cell
from meterd.chain.proof import Proof, verify_account, verify_storage
from meterd.chain.receipt import Posted
from meterd.chain.wire.messages import MAX_CELLS, MAX_TAGS, Update, cell_tag, nonce_tag
from meterd.chain.wire.witness import Witness

MAX_REPORTED_BLOCKS = 16
"""The longest run of blocks whose notices and hints go with their headers."""


class Source(Protocol):
    """A full node's canonical chain: an authority's own, or the one behind a gateway."""

    @property
    def genesis(self) -> Genesis: ...

    @property
    def head(self) -> Snapshot: ...

    def header(self, number: int, /) -> Header | None: ...

    def body(self, header: Header) -> Block: ...

    def has_work(self, header: Header) -> bool:
        """Whether anyone waits for this block to be confirmed."""

    def posted(self, header: Header) -> Sequence[Posted]: ...

    def notice(self, digest: bytes) -> bytes | None: ...

    def prove(self, address: Address, slots: Sequence[int], header: Header) -> Proof: ...


def headers_between(source: Source, after: int, last: int) -> tuple[Header, ...]:
    found = (source.header(number) for number in range(after + 1, last + 1))
    return tuple(header for header in found if header)


def unconfirmed_work(source: Source, head: Snapshot) -> Header | None:
    """The last block up to a canonical one that someone still waits to see confirmed."""
    confirmed = confirmed_number(source.genesis, head, source.header)
    unconfirmed = headers_between(source, confirmed, head.number)
    return next(filter(source.has_work, reversed(unconfirmed)), None)


def posts_in(source: Source, headers: Iterable[Header]) -> dict[Cell, Posted]:
    """Each cell's last notice."""
    logged = (header for header in headers if header.bloom != EMPTY_BLOOM)
    return {post.cell: post for header in logged for post in source.posted(header)}


def placed_in(
    source: Source, headers: Iterable[Header], most: float = math.inf
) -> dict[Address, bytes]:
    """The tag of each sender's last transaction, or none if there are more senders than `most`."""
    placed = {}
    for body in (source.body(header) for header in headers if header.gas_used):
        for transaction in body.transactions:
            placed[transaction.sender] = nonce_tag(transaction.sender, transaction.nonce)
            if len(placed) > most:
                return {}
    return placed


def report(source: Source, headers: Sequence[Header]) -> tuple[Update, list[Cell]]:
    """Headers up to the head with their hints, and the cells in which all got a notice."""
    if not 0 < len(headers) <= MAX_REPORTED_BLOCKS or headers[-1].number != source.head.number:
        return Update(source.head.number, tuple(headers)), []
    posts = posts_in(source, headers)
    update = Update(
        source.head.number,
        tuple(headers),
        posted=frozenset(map(cell_tag, posts)) if len(posts) <= MAX_TAGS else None,
        placed=frozenset(placed_in(source, headers, MAX_TAGS).values()),
    )
    return update, [cell for cell, post in posts.items() if post.everyone][-MAX_CELLS:]


def witness(
    source: Source, headers: Iterable[Header], cells: Iterable[Cell], account: Address | None
) -> Witness:
    """The proofs and the notices of these cells, and of this account, after each header."""
    grouped = groupby(sorted(set(cells)), lambda cell: cell.contract)
    wanted = {contract: [cell.slot for cell in group] for contract, group in grouped}
    if account:
        wanted.setdefault(account, [])
    states = {header.state_root: header for header in headers} if wanted else {}
    preimages: dict[bytes, bytes] = {}
    for root, header in states.items():
        for address, slots in wanted.items():
            proof = source.prove(address, slots, header)
            storage_root = verify_account(root, address, proof.account).storage_root
            preimages.update((keccak(node), node) for node in proof.account)
            for slot, nodes in proof.storage.items():
                preimages.update((keccak(node), node) for node in nodes)
                word = verify_storage(storage_root, slot, nodes)
                notice = source.notice(word.to_bytes(32)) if word >= LEAST_DIGEST else None
                if notice is not None:
                    preimages[word.to_bytes(32)] = notice
    return Witness(tuple(root for root in states if root in preimages), preimages)
