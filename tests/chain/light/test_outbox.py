import random
from dataclasses import replace

import pytest

from meterd.chain.ledger import Reading
from meterd.chain.light import outbox
from meterd.chain.light.outbox import Outbox
from meterd.chain.wire.messages import Placed, nonce_tag
from meterd.errors import MeterdError
from tests.board import TICKER, post
from tests.chain.pair import DIALECT, METER, Pair, copy_of, seal

CALL = post(TICKER, b"bid")


@pytest.fixture
def pair():
    return Pair()


def sent(pair, label=b"step 1", call=CALL):
    pair.client.send(label, call)
    return pair.converse()[1]


def resent(pair, after=60):
    """What the client sends to the next authority, having given up on this one."""
    assert pair.step(after=after).fail_over
    pair.link.connections += 1
    return pair.converse()[1]


def anchored(store, nonce=0):
    box = Outbox(METER, DIALECT, store)
    box.prove(*[Reading(nonce, None, 1, 0)] * 2)
    return box


def test_a_call_is_stored_before_it_is_sent_and_sending_ends_with_its_block(pair):
    pair.client.send(b"step 1", CALL)
    stored = b"".join(pair.store.values())
    [transaction] = pair.converse()[1]
    assert transaction.encoded in stored
    assert (transaction.sender, transaction.data) == (METER.address, CALL.data)
    assert pair.client.sending()
    seal(pair.chain, transactions=[transaction])
    assert pair.converse(pair.broadcast()) == ([], [])
    assert not pair.client.sending()


def test_the_same_bytes_go_again_after_a_timeout_and_after_a_restart(pair):
    first = sent(pair)
    assert resent(pair) == first
    pair.restart()
    assert sent(pair, call=post(TICKER, b"another bid")) == first


def test_a_confirmed_call_leaves_only_its_label(pair):
    [transaction] = sent(pair)
    seal(pair.chain, transactions=[transaction])
    pair.confirm()
    pair.restart()
    assert sent(pair) == []
    assert transaction.encoded not in b"".join(pair.store.values())
    pair.restart()
    assert sent(pair) == []
    assert [t.nonce for t in sent(pair, b"step 2")] == [1]


def test_an_expired_call_gives_its_nonce_to_a_no_op(pair):
    sent(pair, b"secret", replace(CALL, valid_until=pair.now + 30))
    [later] = sent(pair, b"later")
    no_op, second = resent(pair)
    assert (no_op.is_no_op, no_op.nonce, second) == (True, 0, later)
    assert sum(CALL.data in value for value in pair.store.values()) == 1


def test_a_call_that_would_expire_in_the_queue_never_reaches_the_link(pair):
    pair.link.backlog = 200
    [transaction] = sent(pair, call=replace(CALL, valid_until=pair.now + 100))
    assert transaction.is_no_op


def test_the_link_is_told_when_the_first_call_of_a_message_expires(pair):
    for label, seconds in ((b"late", 500), (b"soon", 100), (b"over", -1)):
        pair.client.send(label, replace(CALL, valid_until=pair.now + seconds))
    pair.client.send(b"whenever", CALL)
    [send] = pair.step().sends
    assert send.valid_until == pair.now + 100


def test_a_call_too_large_for_the_link_does_not_block_those_after_it():
    box = anchored({})
    box.add(b"large", post(TICKER, random.Random(0).randbytes(2000)))
    box.add(b"small", CALL)
    assert [t.is_no_op for t in box.take(0, 1000)] == [True, False]


def test_a_call_that_a_reorganisation_undoes_is_sent_again(pair):
    rival = copy_of(pair.chain)
    first = sent(pair)
    seal(pair.chain, transactions=first, by=0)
    pair.step(pair.broadcast())
    pair.chain = rival
    seal(rival, by=4)
    pair.converse(pair.broadcast())
    assert pair.client.sending()
    assert resent(pair) == first


@pytest.mark.parametrize("block", [0, 3, 10**9])
def test_a_false_claim_of_inclusion_does_not_lose_the_call(pair, block):
    first = sent(pair)
    pair.step(Placed(nonce_tag(METER.address, 0), block))
    assert any(pair.step(after=45).fail_over for _ in range(5))
    assert pair.client.sending()
    pair.link.connections += 1
    assert pair.converse()[1] == first


def test_a_key_with_a_past_starts_from_its_proven_nonce(pair):
    seal(pair.chain, transactions=sent(pair))
    pair.confirm()
    pair.store.clear()
    pair.restart()
    pair.client.send(b"new", CALL)
    assert pair.client.sending()
    assert [t.nonce for t in pair.converse()[1]] == [1]


def test_a_false_nonce_under_an_unconfirmed_head_leaves_no_gap():
    box = anchored({})
    box.prove(Reading(2**200, None, 2, 0), Reading(0, None, 1, 0))
    box.add(b"bid", CALL)
    box.undo(2)
    assert [t.nonce for t in box.take(0, 1000)] == [0]


def test_labels_are_pruned_and_a_full_outbox_says_so(monkeypatch):
    monkeypatch.setattr(outbox, "KEPT_LABELS", 5)
    store = {}
    for nonce in range(20):
        anchored(store, nonce).add(b"%d" % nonce, CALL)
    assert len(store) == 5 + 1
    box = anchored(store, 20)
    for n in range(15, 25):
        box.add(b"%d" % n, CALL)
    assert [t.nonce for t in box.take(0, 10_000)] == [20, 21, 22, 23, 24]
    with pytest.raises(MeterdError, match="waiting to be confirmed"):
        box.add(b"one more", CALL)


def test_a_call_that_no_block_could_hold_is_refused():
    with pytest.raises(ValueError, match="gas"):
        anchored({}).add(b"bid", replace(CALL, gas=21_000))
