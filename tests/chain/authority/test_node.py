from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain.account import Account, keccak
from meterd.chain.authority.node import Authority
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.clique import draft_header
from meterd.chain.transaction import sign_call, sign_no_op
from meterd.chain.wire.codec import encode
from meterd.chain.wire.messages import (
    Blocks,
    Fetch,
    Placed,
    Question,
    Status,
    Transactions,
    Update,
    locator_of,
)
from meterd.link.node import Message, To
from meterd.link.profile import NBIOT
from tests.board import HOUR, START, TICKER, deploy, post
from tests.chain.pair import (
    CHAIN_ID,
    DIALECT,
    METER,
    SIGNERS,
    StillLink,
    copy_of,
    genesis_of,
    payloads,
    seal,
)

STRANGER = Account(keccak(b"stranger"))


class Lone:
    """One authority, which hears only what the test tells it."""

    def __init__(self, signer, chain=None, **link):
        self.chain = chain or Blockchain(genesis_of())
        self.authority = Authority(SIGNERS[signer], self.chain)
        self.link = StillLink(**link)
        self.now = self.chain.head.header.timestamp + 10
        self.hear()
        self.now += 10

    def hear(self, *messages, sender=4):
        encoded = (m if isinstance(m, bytes) else encode(m, DIALECT) for m in messages)
        self.last = self.authority.step(self.now, [Message(sender, m) for m in encoded], self.link)
        return self.last

    def seals_within(self, seconds):
        end = self.now + seconds
        while self.last.wake_at <= end:
            self.now = max(self.now, self.last.wake_at)
            if sealed := payloads(self.hear(), Blocks):
                return sealed[0].blocks[0]
        self.now = end
        return None


def bid(nonce=0, account=METER):
    return Transactions((sign_call(account, CHAIN_ID, nonce, post(TICKER, b"bid")),))


def test_with_no_work_it_seals_only_the_heartbeat():
    lone = Lone(1)
    assert lone.seals_within(2 * HOUR).header.timestamp == START + HOUR


def times_of_status(lone, seconds):
    start, times = lone.now, []
    while lone.last.wake_at <= start + seconds:
        lone.now = max(lone.now, lone.last.wake_at)
        times += [lone.now - start] * len(payloads(lone.hear(), Status))
    return times


def test_its_head_is_told_again_after_a_connection_as_the_bridges_may_not_have_been_up():
    lone = Lone(1)
    lone.link.connections += 1
    assert payloads(lone.hear(), Status)
    assert times_of_status(lone, 3000) == [30, 60, 120, 240, 480, 960, 1860, 2760]


def test_its_head_is_told_soon_after_work_as_a_peer_may_have_missed_the_last_block():
    lone = Lone(0, Blockchain(genesis_of(signers=1)))
    times_of_status(lone, 1000)
    lone.hear(bid(), sender=100)
    assert lone.seals_within(10).transactions
    assert times_of_status(lone, 100) == pytest.approx([30, 60], abs=1)


def test_a_transaction_is_passed_on_once_and_only_from_a_meter():
    lone = Lone(0)
    [send] = lone.hear(bid(), sender=100).sends
    assert (send.to, send.payload) == (To.AUTHORITIES, encode(bid(), DIALECT))
    assert not lone.hear(bid(), sender=100).sends
    assert not lone.hear(bid(1), sender=3).sends


@pytest.mark.parametrize(("count", "told"), [(1, False), (31, False), (32, True), (128, True)])
def test_a_meter_with_much_to_send_hears_of_its_block_before_that_is_confirmed(count, told):
    lone = Lone(1)
    batch = tuple(sign_no_op(METER, CHAIN_ID, nonce) for nonce in range(count))
    lone.hear(Transactions(batch), sender=100)
    assert len(lone.seals_within(60).transactions) == count
    hint = Placed(METER.address[:3] + bytes([count - 1]), 1)
    to_meters = [(send.to, send.payload) for send in lone.last.sends if send.to != To.AUTHORITIES]
    assert to_meters == [(100, encode(hint, DIALECT))] * told


def test_signers_line_up_behind_the_one_in_turn():
    delays = []
    for signer in (1, 0, 4, 3, 2):
        lone = Lone(signer)
        lone.hear(bid(), sender=100)
        asked_at = lone.now
        assert lone.seals_within(60).transactions == bid().transactions
        delays.append(lone.now - asked_at)
    assert delays == pytest.approx([0.3, 2.3, 4.4, 6.4, 8.4], abs=0.1)


def test_transactions_that_straggle_in_over_a_thin_link_share_a_block():
    lone = Lone(1, kind=NBIOT)
    for nonce in range(3):
        lone.hear(bid(nonce), sender=100)
        assert lone.seals_within(12) is None
    assert len(lone.seals_within(12).transactions) == 3


def test_a_steady_stream_does_not_put_off_the_block_for_ever():
    lone = Lone(1, kind=NBIOT)
    for nonce in range(6):
        lone.hear(bid(nonce), sender=100)
        lone.seals_within(12)
    assert lone.chain.head.number == 1


def test_a_transaction_behind_a_gap_is_no_work():
    lone = Lone(1)
    lone.hear(bid(nonce=5), sender=100)
    assert lone.seals_within(600) is None


def test_it_never_seals_one_height_twice_even_after_a_restart():
    genesis = genesis_of()
    own, rival = Blockchain(genesis), Blockchain(genesis)
    seal(own, by=3)
    seal(own, by=4)
    own.import_block(seal(rival, by=1), START + HOUR)
    assert (own.head.hash, own.head.number) == (rival.head.hash, 1)
    lone = Lone(4, Blockchain(genesis, own.store))
    lone.hear(bid(), sender=100)
    assert lone.seals_within(2 * HOUR) is None


def test_a_reorganisation_puts_transactions_back_into_its_next_block():
    lone = Lone(2)
    lone.hear(Blocks((seal(copy_of(lone.chain), by=3, transactions=bid().transactions),)))
    lone.hear(Blocks((seal(copy_of(lone.chain, 0), by=1),)))
    assert lone.seals_within(60).transactions == bid().transactions


def test_it_catches_up_in_parts_and_from_one_peer_at_a_time():
    ahead = Blockchain(genesis_of())
    for _ in range(200):
        seal(ahead)
    peer, lone = Lone(0, ahead), Lone(1)
    lone.now = peer.now
    lone.hear(Status(ahead.head.hash, ahead.head.hash), sender=0)
    fetches = payloads(lone.last, Fetch)
    assert not payloads(lone.hear(Status(ahead.head.hash, ahead.head.hash), sender=2), Fetch)
    for reached in (128, 200):
        [blocks] = payloads(peer.hear(*fetches, sender=1), Blocks)
        fetches = payloads(lone.hear(blocks, sender=0), Fetch)
        assert lone.chain.head.number == reached
    assert payloads(lone.last, Update)[0].headers == (ahead.head.header,)


def test_a_peer_that_claims_a_block_and_keeps_it_holds_nothing_up():
    lone = Lone(1)
    lone.hear(Status(keccak(b"made up"), keccak(b"made up")))
    lone.hear(bid(), sender=100)
    assert lone.seals_within(1)


def test_what_is_forged_or_out_of_place_is_counted_and_changes_nothing():
    chain = Blockchain(genesis_of())
    for voter in (1, 2, 3):
        chain.propose(SIGNERS[4].address, False)
        seal(chain, by=voter)
    lone = Lone(3, copy_of(chain))
    draft = draft_header(chain.genesis, chain.head, SIGNERS[0].address, lone.now)
    removed = Block(draft.sealed_by(SIGNERS[4]))
    orphan = Block(replace(draft, parent_hash=bytes(32)).sealed_by(STRANGER))
    false_state = Block(replace(draft, state_root=bytes(32)).sealed_by(SIGNERS[0]))
    lone.hear(*(Blocks((block,)) for block in (removed, orphan, false_state)), Question(()))
    lone.hear(bid(account=STRANGER), Blocks((removed,)), Update(9), bytes(600_000), sender=100)
    assert lone.chain.head.number == 3
    assert lone.authority.tally.dropped == {
        "NotASigner": 2,
        "WrongOutcome": 1,
        "NotAMember": 1,
        "Unexpected": 3,
        "Malformed": 1,
    }


@settings(max_examples=10)
@given(st.randoms(use_true_random=True))
def test_no_corrupted_message_crashes_it_or_keeps_out_the_true_block(chance):
    lone = Lone(0)
    block = seal(copy_of(lone.chain), deploy())
    locator = locator_of([lone.chain.head.header])
    from_peers = [Blocks((block,)), Status(block.hash, block.hash), Fetch(block.hash, locator)]
    from_meters = [bid(), Question(locator, (TICKER,), METER.address)]
    for _ in range(30):
        for message in from_peers + from_meters:
            spoilt = bytearray(encode(message, DIALECT))
            spoilt[chance.randrange(len(spoilt))] ^= chance.randrange(1, 256)
            lone.hear(bytes(spoilt), sender=100 if message in from_meters else 4)
    lone.hear(Blocks((block,)))
    assert lone.chain.head.hash == block.hash
