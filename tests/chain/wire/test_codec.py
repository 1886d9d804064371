from contextlib import suppress
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain.block import Block
from meterd.chain.clique import next_base_fee
from meterd.chain.header import Header
from meterd.chain.ledger import Cell
from meterd.chain.rejections import Malformed, Rejected
from meterd.chain.transaction import DYNAMIC_FEE, MAX_FEE, TIP, Transaction, sign_call
from meterd.chain.trie import EMPTY_ROOT
from meterd.chain.wire.codec import UnknownVersion, decode, encode
from meterd.chain.wire.messages import (
    MAX_CELLS,
    Blocks,
    Fetch,
    Placed,
    Question,
    Status,
    Transactions,
    Update,
)
from tests.board import TICKER, post, submission
from tests.chain.pair import CHAIN_ID, DIALECT, METER, Pair, seal


def exactly(size):
    return st.binary(min_size=size, max_size=size)


def tuples_of(items, most=3):
    return st.lists(items, max_size=most).map(tuple)


def or_zeros(size):
    return st.just(bytes(size)) | exactly(size)


hashes, addresses, tags = exactly(32), exactly(20), st.frozensets(exactly(4), max_size=32)
numbers, words = st.integers(0, 2**40), st.integers(0, 2**256 - 1)
locators = tuples_of(st.tuples(numbers, exactly(4)), 16)


@st.composite
def transactions(draw):
    kind, max_fee = draw(st.integers(0, 2)), draw(st.just(MAX_FEE) | words)
    return Transaction(
        kind=kind,
        chain_id=draw(st.just(CHAIN_ID) | numbers),
        nonce=draw(numbers),
        to=draw(st.none() | addresses | st.sampled_from(DIALECT.contracts)),
        data=draw(st.binary() | or_zeros(70)),
        gas=draw(numbers),
        value=draw(words),
        signature=draw(exactly(64)) + bytes([draw(st.booleans())]),
        tip=draw(st.just(TIP) | words) if kind == DYNAMIC_FEE else max_fee,
        max_fee=max_fee,
        access_list=draw(tuples_of(st.tuples(addresses, tuples_of(hashes)))) if kind else (),
    )


@st.composite
def runs(draw):
    headers = []
    for _ in range(draw(st.integers(0, 3))):
        roots = st.just(EMPTY_ROOT) | hashes
        header = Header(
            parent_hash=draw(hashes),
            number=draw(numbers),
            timestamp=draw(numbers),
            difficulty=draw(st.integers(1, 2)),
            gas_limit=draw(st.just(30_000_000) | st.integers(30_000, 2**40)),
            base_fee=draw(numbers),
            state_root=draw(roots),
            transactions_root=draw(roots),
            receipts_root=draw(roots),
            bloom=draw(or_zeros(256)),
            gas_used=draw(st.integers(0, 30_000)),
            candidate=draw(or_zeros(20)),
            authorize=draw(st.booleans()),
            vanity=draw(or_zeros(32)),
            checkpoint=draw(tuples_of(addresses)),
            seal=draw(exactly(65)),
        )
        for parent in headers[-1:]:
            header = replace(
                header,
                parent_hash=parent.hash,
                number=parent.number + 1,
                timestamp=parent.timestamp + header.timestamp,
                base_fee=next_base_fee(parent),
            )
        headers.append(header)
    return tuple(headers)


@st.composite
def blocks(draw):
    return Blocks(tuple(Block(h, draw(tuples_of(transactions(), 2))) for h in draw(runs())))


KINDS = {
    "transactions": st.builds(Transactions, tuples_of(transactions())),
    "question": st.builds(
        Question,
        locators,
        tuples_of(st.builds(Cell, or_zeros(20), words), 8),
        st.none() | addresses,
    ),
    "update": st.builds(Update, numbers, runs(), posted=st.none() | tags, placed=tags),
    "placed": st.builds(Placed, exactly(4), numbers),
    "status": st.builds(Status, or_zeros(32), or_zeros(32)),
    "fetch": st.builds(Fetch, hashes, locators),
    "blocks": blocks(),
}


@cache
def real_update():
    pair = Pair()
    seal(pair.chain, post(TICKER, submission(1, 0)))
    pair.confirm()
    return pair.broadcast(3)


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_a_message_comes_back_whole_and_no_other_length_of_it_passes(kind, data):
    message = data.draw(KINDS[kind])
    encoded = encode(message, DIALECT)
    assert decode(encoded, DIALECT) == message
    for spoilt in (encoded[: data.draw(st.integers(0, len(encoded) - 1))], encoded + b"\0"):
        with pytest.raises(Malformed):
            decode(spoilt, DIALECT)


@settings(max_examples=300)
@given(st.one_of(*KINDS.values(), st.builds(real_update)), st.randoms(use_true_random=True))
def test_a_corrupted_message_is_refused_or_is_another_that_can_be_sent_on(message, chance):
    encoded = encode(message, DIALECT)
    for _ in range(10):
        spoilt = bytearray(encoded)
        spoilt[chance.randrange(len(spoilt))] ^= chance.randrange(1, 256)
        with suppress(Rejected):
            assert decode(bytes(spoilt), DIALECT) is not None


@settings(max_examples=300)
@given(st.integers(0x10, 0x1F), st.binary(max_size=200))
def test_noise_raises_nothing_but_a_rejection(first, rest):
    with suppress(Rejected):
        assert decode(bytes([first]) + rest, DIALECT) is not None


def test_an_unknown_version_is_named():
    with pytest.raises(UnknownVersion, match="version 2"):
        decode(b"\x20\x00", DIALECT)


def test_version_1_stays_as_it_is():
    question = Question(((300, b"abcd"),), (Cell(b"c" * 20, 0), Cell(b"c" * 20, 258)))
    expected = b"\x11" + b"\x01\xac\x02abcd" + b"\x01" + b"c" * 20 + b"\x02\x00\x02\x01\x02\x00"
    assert encode(question, DIALECT) == expected


def test_a_question_about_too_many_cells_is_refused():
    cells = tuple(Cell(bytes([n % 2]) * 20, n) for n in range(MAX_CELLS + 1))
    with pytest.raises(Malformed):
        decode(encode(Question((), tuple(sorted(cells))), DIALECT), DIALECT)


def test_a_market_transaction_fits_two_lora_frames():
    transaction = sign_call(METER, CHAIN_ID, 5000, post(TICKER, submission(9, 0), every=10))
    assert len(transaction.data) == 260
    assert len(encode(Transactions((transaction,)), DIALECT)) <= 215


def test_an_empty_block_costs_its_seal_and_two_bytes():
    update = real_update()
    shorter = replace(update, headers=update.headers[:-1])
    assert len(encode(update, DIALECT)) - len(encode(shorter, DIALECT)) == 65 + 2
