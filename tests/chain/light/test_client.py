import subprocess
import sys
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain.account import keccak
from meterd.chain.ledger import Cell
from meterd.chain.light.client import LightClient
from meterd.chain.wire.codec import encode
from meterd.chain.wire.messages import Question, Status, cell_tag
from meterd.errors import InputError
from meterd.link.profile import NBIOT
from tests.board import ARCHIVE, HOUR, OPERATOR, TICKER, post, store
from tests.chain.pair import (
    DIALECT,
    METER,
    Pair,
    StillLink,
    copy_of,
    genesis_of,
    payloads,
    seal,
)

TERMS, MINE, BALANCE = (Cell(ARCHIVE, slot) for slot in (1, 2, 3))


@pytest.fixture
def pair():
    pair = Pair()
    pair.client.watch({TICKER, MINE})
    pair.converse()
    return pair


def notice(pair, cell=TICKER, **options):
    return pair.client.read(cell, **options).notice


def test_it_loads_neither_an_evm_nor_web3():
    script = "import sys, meterd.chain.light.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "meterd.chain.light.facts" in loaded
    assert not {"eth", "web3", "trie", "rlp", "pydantic", "sqlite3"} & set(loaded)


def test_a_cell_has_no_reading_until_its_emptiness_is_proven():
    pair = Pair()
    pair.client.watch({MINE})
    assert pair.client.read(MINE) is None
    pair.converse()
    reading = pair.client.read(MINE, confirmed=True)
    assert (reading.word, reading.notice, reading.block) == (0, None, 1)


def test_a_broadcast_notice_is_read_at_the_head_and_confirmed_two_blocks_later(pair):
    block = seal(pair.chain, post(TICKER, b"round 1"))
    assert pair.converse(pair.broadcast()) == ([], [])
    reading = pair.client.read(TICKER)
    assert (reading.notice, reading.word) == (b"round 1", int.from_bytes(keccak(b"round 1")))
    assert (reading.block, reading.timestamp) == (block.number, block.header.timestamp)
    for expected in (None, b"round 1"):
        seal(pair.chain)
        pair.step(pair.broadcast())
        assert notice(pair, confirmed=True) == expected


def test_a_cell_that_was_broadcast_before_it_was_watched_needs_no_question(pair):
    for call in (post(TERMS, b"prices"), post(TICKER, b"round 1")):
        seal(pair.chain, call)
        pair.step(pair.broadcast())
    pair.client.watch({TERMS})
    assert notice(pair, TERMS) == b"prices"
    assert not pair.step().sends


def test_a_broadcast_that_has_been_superseded_is_not_taken_from_the_cache(pair):
    for call in (post(TERMS, b"old"), post(TERMS, b"new", everyone=False)):
        seal(pair.chain, call)
        pair.step(pair.broadcast())
    pair.client.watch({TERMS})
    assert pair.client.read(TERMS) is None
    pair.converse()
    assert notice(pair, TERMS) == b"new"


def test_only_the_meter_that_watches_a_private_notice_asks_for_it(pair):
    seal(pair.chain, post(TERMS, b"a neighbour's", everyone=False))
    assert pair.converse(pair.broadcast()) == ([], [])
    seal(pair.chain, post(MINE, b"my own" * 1300, everyone=False))
    [question], _ = pair.converse(pair.broadcast())
    assert (question.cells, notice(pair, MINE)) == ((MINE,), b"my own" * 1300)


def test_a_plain_word_is_followed(pair):
    pair.client.watch({BALANCE})
    pair.converse()
    for word in (5, 2**200, 0):
        seal(pair.chain, store(BALANCE, word))
        pair.converse(pair.broadcast())
        assert pair.client.read(BALANCE).word == word


def test_more_cells_than_fit_one_question_or_one_answer_all_arrive(pair):
    notices = {Cell(ARCHIVE, slot): keccak(bytes([slot])) * 50 for slot in range(70)}
    seal(pair.chain, *(post(cell, text, everyone=False) for cell, text in notices.items()))
    pair.client.watch(set(notices))
    pair.converse(pair.broadcast())
    assert {cell: notice(pair, cell) for cell in notices} == notices


def test_updates_in_the_wrong_order_need_no_question(pair):
    updates = []
    for text in (b"1", b"2", b"3"):
        seal(pair.chain, post(TICKER, text))
        updates.insert(0, pair.broadcast())
    assert not any(pair.step(update).sends for update in updates)
    assert (notice(pair), notice(pair, confirmed=True)) == (b"3", b"1")
    assert not pair.step(after=5).sends


def test_a_lost_broadcast_is_asked_for_once_the_next_shows_the_gap(pair):
    seal(pair.chain, post(TICKER, b"lost"))
    pair.confirm()
    assert pair.step(pair.broadcast()).wake_at < pair.now + 5
    questions, _ = pair.converse(after=5)
    assert (len(questions), notice(pair, confirmed=True)) == (1, b"lost")


def test_a_reorganisation_takes_back_a_reading(pair):
    rival = copy_of(pair.chain)
    seal(pair.chain, post(TICKER, b"undone"), by=0)
    pair.step(pair.broadcast())
    assert notice(pair) == b"undone"
    pair.chain = rival
    seal(rival, by=4)
    pair.converse(pair.broadcast())
    assert pair.client.read(TICKER).word == 0
    assert not pair.client.tally.reverted


def test_a_confirmed_block_that_a_majority_undoes_is_counted(pair):
    rival = copy_of(pair.chain)
    doomed = seal(pair.chain, post(TICKER, b"undone"))
    pair.confirm()
    pair.step(pair.broadcast(3))
    pair.chain = rival
    for _ in range(4):
        seal(rival)
    pair.converse(pair.broadcast(4))
    assert pair.client.tally.reverted == {doomed.hash}
    assert pair.client.read(TICKER, confirmed=True).word == 0


def test_a_forged_notice_is_dropped_and_the_true_one_asked_for(pair):
    seal(pair.chain, post(TICKER, b"price 10"))
    forged = encode(pair.broadcast(), DIALECT).replace(b"price 10", b"price 99")
    step = pair.step(forged)
    assert (notice(pair), pair.client.tally.dropped) == (None, {"BadProof": 1})
    pair.step(*map(pair.answer, payloads(step, Question)))
    assert notice(pair) == b"price 10"


def test_a_digest_without_its_notice_is_no_reading(pair):
    seal(pair.chain, post(TICKER, b"withheld"))
    update = pair.broadcast()
    del update.witness.preimages[keccak(b"withheld")]
    step = pair.step(update)
    assert pair.client.read(TICKER).word == 0
    assert payloads(step, Question)[0].cells == (TICKER,)


def test_a_change_that_the_hints_deny_is_found_once_the_chain_is_calm(pair):
    seal(pair.chain, post(MINE, b"hidden", everyone=False))
    step = pair.step(replace(pair.broadcast(), posted=frozenset([cell_tag(TERMS)])))
    assert not step.sends
    assert step.wake_at < pair.now + 300
    pair.converse(after=step.wake_at - pair.now)
    assert notice(pair, MINE) == b"hidden"


def test_heartbeats_keep_readings_recent_without_a_question(pair):
    pair.converse(after=600)
    for _ in range(5):
        block = seal(pair.chain)
        assert not pair.step(pair.broadcast(), after=600).sends
    assert pair.client.read(MINE).block == block.number


def test_an_authority_that_does_not_answer_is_left():
    pair = Pair(link=StillLink(NBIOT))
    pair.client.watch({MINE})
    step = pair.step()
    assert step.wake_at < pair.now + 60
    assert pair.step(after=step.wake_at - pair.now).fail_over
    pair.link.connections += 1
    assert payloads(pair.step(), Question)[0].cells == (MINE,)


def test_an_authority_that_answers_with_an_old_head_is_left_but_ever_more_slowly(pair):
    waits = []
    pair.now += 2 * HOUR
    for _ in range(12):
        [question] = payloads(pair.step(), Question)
        waits.append(pair.step(pair.answer(question)).wake_at - pair.now)
        assert pair.step(after=waits[-1] + 1e-3).fail_over
        pair.link.connections += 1
    assert waits[0] < 20
    assert waits[-1] == pytest.approx(1800)


def test_replays_change_nothing_and_cause_no_traffic(pair):
    updates = []
    for text in (b"1", b"2"):
        seal(pair.chain, post(TICKER, text))
        updates.append(pair.broadcast())
        pair.step(updates[-1])
    assert not pair.step(*updates, updates[0]).sends
    assert notice(pair) == b"2"


def test_what_is_not_for_a_meter_is_counted(pair):
    pair.step(Status(bytes(32), bytes(32)), b"", b"\xf0")
    assert pair.client.tally.dropped == {"Unexpected": 1, "Malformed": 1, "UnknownVersion": 1}


@settings(max_examples=20)
@given(st.randoms(use_true_random=True))
def test_no_corruption_of_an_update_gives_a_false_reading_or_blocks_the_true_one(chance):
    pair = Pair()
    pair.client.watch({TICKER})
    seal(pair.chain, post(TICKER, b"true"))
    pair.confirm()
    encoded = encode(pair.broadcast(3), DIALECT)
    for _ in range(50):
        spoilt = bytearray(encoded)
        spoilt[chance.randrange(len(spoilt))] ^= chance.randrange(1, 256)
        pair.step(bytes(spoilt))
        assert pair.client.read(TICKER) is None or notice(pair) == b"true"
    pair.step(encoded)
    assert notice(pair, confirmed=True) == b"true"


@pytest.mark.parametrize(("signers", "account"), [(3, METER), (5, OPERATOR)])
def test_the_store_of_another_chain_or_key_is_refused(pair, signers, account):
    with pytest.raises(InputError, match="another chain or another key"):
        LightClient(genesis_of(signers), account, pair.store)


def test_a_store_of_an_unknown_version_is_refused(pair):
    pair.store[b"owner"] = b"\x02" + pair.store[b"owner"][1:]
    with pytest.raises(InputError, match="version 1"):
        pair.restart()
