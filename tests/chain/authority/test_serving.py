import random

import pytest

from meterd.chain.authority.serving import BURST, Server, TooManyQuestions
from meterd.chain.authority.source import OwnSource
from meterd.chain.ledger import Cell
from meterd.chain.tally import Tally
from meterd.chain.wire.codec import decode
from meterd.chain.wire.messages import Question, locator_of
from meterd.link.node import To
from meterd.link.profile import LAN, LORA
from tests.board import ARCHIVE, TICKER, post
from tests.chain.pair import DIALECT, METER, Pair, StillLink, seal


@pytest.fixture
def pair():
    pair = Pair()
    pair.tally = Tally()
    pair.server = Server(OwnSource(pair.chain), pair.tally)
    return pair


def asking(pair, *cells, account=None):
    return Question(locator_of([pair.chain.head.header]), cells, account)


def test_a_meter_that_keeps_asking_is_refused_for_a_while_and_alone(pair):
    for _ in range(BURST):
        pair.server.take(100, asking(pair), pair.now)
    with pytest.raises(TooManyQuestions):
        pair.server.take(100, asking(pair), pair.now)
    pair.server.take(101, asking(pair), pair.now)
    pair.server.take(100, asking(pair), pair.now + 2)
    assert [send.to for send in pair.server.answer(pair.now + 2, pair.link)[0]] == [100, 101]


def test_answers_wait_while_they_would_hold_up_a_broadcast(pair):
    pair.server.take(100, asking(pair, TICKER), pair.now)
    sends, wake_at = pair.server.answer(pair.now, StillLink(backlog=5))
    assert (sends, wake_at) == ([], pytest.approx(pair.now + 5, abs=0.1))
    assert len(pair.server.answer(wake_at, pair.link)[0]) == 1


def test_a_full_radio_holds_up_no_answer_to_a_wired_meter(pair):
    class Mixed(StillLink):
        def profile(self, to):
            return LAN if to == 101 else LORA

        def backlog_s(self, to):
            return 0 if to == 101 else 180

    for meter in (100, 101, 102):
        pair.server.take(meter, asking(pair, TICKER), pair.now)
    sends, wake_at = pair.server.answer(pair.now, Mixed())
    assert [send.to for send in sends] == [101]
    assert pair.now < wake_at < pair.now + 180


def test_ten_meters_on_a_radio_get_one_broadcast_for_the_same_question(pair):
    question = Question(locator_of([pair.chain.header(1)]), (TICKER,))
    for meter in range(100, 110):
        pair.server.take(meter, question, pair.now)
    assert [send.to for send in pair.server.answer(pair.now, StillLink(LORA))[0]] == [To.METERS]
    pair.server.take(100, question, pair.now + 600)
    assert len(pair.server.answer(pair.now + 600, StillLink(LORA))[0]) == 1


def test_what_only_one_meter_needs_goes_to_it_alone(pair):
    pair.server.take(100, asking(pair, account=METER.address), pair.now)
    assert [send.to for send in pair.server.answer(pair.now, StillLink(LORA))[0]] == [100]


def test_a_question_about_a_block_that_is_still_on_its_way_waits_for_it(pair):
    pair.server.take(100, Question(((4, b"soon"), *asking(pair).locator)), pair.now)
    assert pair.server.answer(pair.now, pair.link)[0] == []
    seal(pair.chain)
    [send], _ = pair.server.answer(pair.now + 1, pair.link)
    assert decode(send.payload, DIALECT).tip == 4


def test_a_meter_of_another_chain_is_counted_and_not_answered(pair):
    pair.server.take(100, Question(((0, b"else"),)), pair.now)
    assert pair.server.answer(pair.now, pair.link)[0] == []
    assert pair.tally.dropped == {"UnknownParent": 1}


def test_a_notice_too_large_for_the_link_does_not_cost_the_broadcast_the_others(pair):
    large = random.Random(0).randbytes(20_000)
    seal(pair.chain, post(Cell(ARCHIVE, 1), large), post(TICKER, b"small"))
    payload = pair.server.announce(3, pair.now, StillLink(LORA)).payload
    assert b"small" in payload
    assert len(payload) < 1500


def test_a_stalled_chain_still_gives_a_confirmed_reading(pair):
    seal(pair.chain, post(TICKER, b"confirmed"))
    pair.confirm()
    seal(pair.chain, post(TICKER, b"stuck"))
    pair.client.watch({TICKER})
    pair.link.connections += 1
    pair.converse(after=600)
    readings = [pair.client.read(TICKER, confirmed=wanted).notice for wanted in (False, True)]
    assert readings == [b"stuck", b"confirmed"]
