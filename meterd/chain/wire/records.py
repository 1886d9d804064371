"""Headers and transactions, without whatever is zero or follows from the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from meterd.chain.account import ZERO_ADDRESS
from meterd.chain.clique import IN_TURN, MIN_GAS_LIMIT, OUT_OF_TURN, next_base_fee
from meterd.chain.genesis import GAS_LIMIT, Genesis
from meterd.chain.header import EMPTY_BLOOM, SEAL_BYTES, VANITY_BYTES, Header
from meterd.chain.ledger import Address
from meterd.chain.rejections import Malformed
from meterd.chain.transaction import DYNAMIC_FEE, MAX_FEE, TIP, Transaction, contract_address
from meterd.chain.trie import EMPTY_ROOT
from meterd.chain.wire.fields import Reader, flags, number, sequence, sparse, string

MAX_HEADERS = 256
MAX_SIGNERS = 256

_FIRST_CONTRACTS = 8


@dataclass(frozen=True)
class Dialect:
    """What all nodes know from their genesis, so that no transaction has to spell it out."""

    chain_id: int
    contracts: tuple[Address, ...]
    """The first that the funded accounts deploy."""

    @classmethod
    def of(cls, genesis: Genesis) -> Self:
        founders, nonces = sorted(genesis.funded)[:_FIRST_CONTRACTS], range(_FIRST_CONTRACTS)
        contracts = (contract_address(founder, nonce) for founder in founders for nonce in nonces)
        return cls(genesis.chain_id, tuple(contracts))


def write_headers(headers: Sequence[Header]) -> bytes:
    """Headers of which each is the next one's parent. The first can be checked by itself."""
    parents = [None, *headers]
    return number(len(headers)) + b"".join(map(_write_header, headers, parents))


def read_headers(reader: Reader) -> tuple[Header, ...]:
    headers: list[Header] = []
    for _ in range(reader.count(MAX_HEADERS)):
        headers.append(_read_header(reader, headers[-1] if headers else None))
    return tuple(headers)


def _write_header(header: Header, parent: Header | None) -> bytes:
    gas_limit, vanity, state_root = _inherited(parent)
    if parent:
        place = number(header.timestamp - parent.timestamp)
    else:
        place = header.parent_hash + number(header.number) + number(header.timestamp)
        place += number(header.base_fee)
    roots = header.transactions_root + header.receipts_root
    is_empty = (roots, header.gas_used, header.bloom) == (2 * EMPTY_ROOT, 0, EMPTY_BLOOM)
    optional = [
        b"" if header.gas_limit == gas_limit else number(header.gas_limit),
        b"" if header.vanity == vanity else sparse(header.vanity),
        b"" if header.state_root == state_root else header.state_root,
        b"" if is_empty else roots + number(header.gas_used) + sparse(header.bloom),
        b"" if header.candidate == ZERO_ADDRESS else header.candidate,
        sequence(header.checkpoint, bytes) if header.checkpoint else b"",
    ]
    present = flags(header.difficulty == IN_TURN, *optional, header.authorize)
    return present + place + b"".join(optional) + header.seal


def _read_header(reader: Reader, parent: Header | None) -> Header:
    in_turn, new_limit, new_vanity, new_state, full, votes, lists, authorize = reader.flags(8)
    gas_limit, vanity, state_root = _inherited(parent)
    header = Header(
        parent_hash=parent.hash if parent else reader.take(32),
        number=parent.number + 1 if parent else reader.number(63),
        timestamp=(parent.timestamp if parent else 0) + reader.number(48),
        base_fee=next_base_fee(parent) if parent else reader.number(256),
        gas_limit=reader.number() if new_limit else gas_limit,
        vanity=reader.sparse(VANITY_BYTES) if new_vanity else vanity,
        state_root=reader.take(32) if new_state else state_root,
        transactions_root=reader.take(32) if full else EMPTY_ROOT,
        receipts_root=reader.take(32) if full else EMPTY_ROOT,
        gas_used=reader.number() if full else 0,
        bloom=reader.sparse(len(EMPTY_BLOOM)) if full else EMPTY_BLOOM,
        candidate=reader.take(20) if votes else ZERO_ADDRESS,
        checkpoint=reader.sequence(MAX_SIGNERS, lambda: reader.take(20)) if lists else (),
        seal=reader.take(SEAL_BYTES),
        difficulty=IN_TURN if in_turn else OUT_OF_TURN,
        authorize=authorize,
    )
    # The next header's base fee is worked out from these two, before anything is verified.
    if header.gas_limit < max(MIN_GAS_LIMIT, header.gas_used):
        raise Malformed(f"block {header.number} has a gas limit of {header.gas_limit}")
    return header


def _inherited(parent: Header | None) -> tuple[int, bytes, bytes]:
    if parent:
        return parent.gas_limit, parent.vanity, parent.state_root
    return GAS_LIMIT, bytes(VANITY_BYTES), EMPTY_ROOT


def write_transaction(transaction: Transaction, dialect: Dialect) -> bytes:
    """A transaction of the kind that `sign_call` makes is packed; any other goes as it is."""
    t, chain_id = transaction, dialect.chain_id
    if (t.chain_id, t.kind, t.access_list) != (chain_id, DYNAMIC_FEE, ()) or t.signature[64] > 1:
        return flags(True) + string(t.encoded)
    optional = [
        number(dialect.contracts.index(t.to)) if t.to in dialect.contracts else b"",
        t.to if t.to and t.to not in dialect.contracts else b"",
        number(t.value) if t.value else b"",
        b"" if (t.tip, t.max_fee) == (TIP, MAX_FEE) else number(t.tip) + number(t.max_fee),
    ]
    core = number(t.nonce) + number(t.gas) + sparse(t.data) + t.signature[:64]
    return flags(False, t.signature[64], *optional) + core + b"".join(optional)


def read_transaction(reader: Reader, dialect: Dialect) -> Transaction:
    raw, parity, is_known, calls, pays, bids = reader.flags(6)
    if raw:
        return Transaction.decode(reader.string())
    return Transaction(
        chain_id=dialect.chain_id,
        nonce=reader.number(),
        gas=reader.number(),
        data=reader.sparse(),
        signature=reader.take(64) + bytes([parity]),
        to=reader.choice(dialect.contracts) if is_known else reader.take(20) if calls else None,
        value=reader.number(256) if pays else 0,
        tip=reader.number(256) if bids else TIP,
        max_fee=reader.number(256) if bids else MAX_FEE,
    )
