"""Every decoder of the chain's records either gives back the same bytes or rejects them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain import rlp
from meterd.chain.block import Block
from meterd.chain.clique import Snapshot
from meterd.chain.header import Header
from meterd.chain.rejections import Malformed, Rejected
from meterd.chain.transaction import Transaction
from tests.chain import eventful
from tests.chain.fixtures import ALICE, CAROL, CHAIN_ID, LATER, SIGNERS, make_chain, seal

CHAIN = make_chain(3)
CHAIN.propose(CAROL.address, True)
BLOCK = seal(CHAIN, *eventful.transactions(ALICE, CHAIN_ID)[:3])
RECORDS = [BLOCK, BLOCK.header, CHAIN.head, *BLOCK.transactions]


def encoded(record):
    return record.encode() if isinstance(record, Snapshot) else record.encoded


@st.composite
def damaged(draw, data):
    at = draw(st.integers(0, len(data) - 1))
    return data[:at] + draw(st.binary(max_size=2)) + data[at + draw(st.sampled_from([1, 2, 999])) :]


@st.composite
def reshaped(draw, item):
    """Sound RLP with one item, at any depth, replaced by another."""
    if not item or isinstance(item, bytes) or draw(st.integers(0, 5)) == 0:
        return draw(st.binary(max_size=40) | st.lists(st.binary(max_size=2), max_size=3))
    at = draw(st.integers(0, len(item) - 1))
    return [*item[:at], draw(reshaped(item[at])), *item[at + 1 :]]


def spoiled(data):
    prefix = data[:1] if data[0] < 0x80 else b""
    item = rlp.decode(data[len(prefix) :])
    return damaged(data) | reshaped(item).map(lambda new: prefix + rlp.encode(new))


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: type(record).__name__)
@settings(max_examples=150)
@given(data=st.data())
def test_a_spoiled_record_is_rejected_or_encodes_to_the_same_bytes(record, data):
    assert type(record).decode(encoded(record)) == record
    raw = data.draw(spoiled(encoded(record)))
    try:
        decoded = type(record).decode(raw)
    except Rejected:
        return
    assert encoded(decoded) == raw


@settings(max_examples=200)
@given(spoiled(BLOCK.encoded).filter(lambda raw: raw != BLOCK.encoded))
def test_no_spoiled_block_is_imported(raw):
    with pytest.raises(Rejected):
        make_chain(3).import_block(Block.decode(raw), LATER)


def test_a_header_is_the_one_that_py_evm_hashes_and_recovers():
    import rlp as reference
    from eth.consensus.clique._utils import get_block_signer
    from eth.vm.forks.london.blocks import LondonBlockHeader

    theirs = reference.decode(BLOCK.header.encoded, LondonBlockHeader)
    assert (theirs.hash, theirs.coinbase, theirs.nonce) == (BLOCK.hash, CAROL.address, b"\xff" * 8)
    assert get_block_signer(theirs) == BLOCK.header.signer == SIGNERS[1].address


@pytest.mark.parametrize(
    ("field", "value"),
    [(1, bytes(32)), (12, bytes(96)), (12, bytes(98)), (13, b"\1" * 32), (14, b"\1" * 8)],
)
def test_fields_that_clique_fixes_may_not_vary(field, value):
    fields = rlp.decode(BLOCK.header.encoded)
    fields[field] = value
    with pytest.raises(Malformed):
        Header.decode(rlp.encode(fields))


def test_a_transaction_type_from_after_london_is_malformed():
    with pytest.raises(Malformed):
        Transaction.decode(b"\x03" + BLOCK.transactions[2].encoded[1:])
