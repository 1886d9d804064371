from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain import rejections
from meterd.chain.account import keccak
from meterd.chain.block import Block, ordered_root
from meterd.chain.blockchain import MAX_BODY_BYTES, Blockchain, HeadChange
from meterd.chain.evm import Machine
from meterd.chain.execution import ExecutionMemo
from meterd.chain.ledger import Call, Cell
from meterd.chain.receipt import Posted
from tests.chain.fixtures import (
    ALICE,
    BOB,
    CAROL,
    LATER,
    POSTER,
    REVERTER,
    SIGNERS,
    STORE,
    assemble,
    deploy,
    make_chain,
    make_genesis,
    posting,
    seal,
    transact,
    transfer,
    words,
)


def test_a_peer_reaches_the_same_state_from_the_blocks_alone():
    chain, peer = make_chain(3), make_chain(3)
    store = deploy(chain, STORE)
    transact(chain, store, words(4, 44))
    for block in map(chain.block, (1, 2)):
        assert peer.import_block(Block.decode(block.encoded), LATER) == HeadChange((block,))
    assert (peer.head, peer.state().get_storage(store, 4)) == (chain.head, 44)
    assert peer.import_block(chain.block(2), LATER) == HeadChange()


def test_a_block_whose_parent_is_missing_can_be_imported_once_it_arrives():
    chain, peer = make_chain(), make_chain()
    first, second = seal(chain), seal(chain)
    with pytest.raises(rejections.UnknownParent):
        peer.import_block(second, LATER)
    peer.import_block(first, LATER)
    assert peer.import_block(second, LATER).added == (second,)


@pytest.mark.parametrize(
    "fields",
    [
        {"state_root": bytes(32)},
        {"receipts_root": bytes(32)},
        {"transactions_root": bytes(32)},
        {"bloom": b"\1" * 256},
        {"gas_used": 21_001},
    ],
)
def test_a_signer_cannot_misstate_what_its_block_did(fields):
    block, peer = seal(make_chain(), transfer(ALICE, 0)), make_chain()
    forged = replace(block, header=replace(block.header, **fields).sealed_by(SIGNERS[0]))
    with pytest.raises(rejections.WrongOutcome):
        peer.import_block(forged, LATER)
    assert not peer.has(forged.hash)


@pytest.mark.parametrize(
    "transaction",
    [
        transfer(ALICE, 1),
        transfer(CAROL, 0),
        transfer(ALICE, 0, gas=20_999),
        transfer(ALICE, 0, gas=30_000_001),
        transfer(ALICE, 0, value=10**30 - 100_000 * 10**9),
        replace(transfer(ALICE, 0), tip=2, max_fee=1).signed_by(ALICE),
    ],
    ids=["gap", "no ether", "too little gas", "too much gas", "max fee uncovered", "tip over fee"],
)
def test_a_transaction_that_cannot_run_is_left_out_and_spoils_a_peers_block(transaction):
    empty = seal(make_chain(), transaction)
    assert empty.transactions == ()
    header = replace(empty.header, transactions_root=ordered_root([transaction.encoded]))
    with pytest.raises(rejections.BadTransaction):
        make_chain().import_block(Block(header.sealed_by(SIGNERS[0]), (transaction,)), LATER)


def test_a_swapped_body_does_not_shut_out_the_true_block_even_with_a_memo():
    memo = ExecutionMemo()
    chain, peer = (Blockchain(make_genesis(), memo=memo) for _ in range(2))
    block = seal(chain, transfer(ALICE, 0))
    with pytest.raises(rejections.WrongOutcome):
        peer.import_block(replace(block, transactions=(transfer(BOB, 0),)), LATER)
    assert peer.import_block(block, LATER).added == (block,)


def test_a_sealed_transaction_runs_once_among_chains_that_share_a_memo(monkeypatch):
    runs, run = [], Machine.run
    monkeypatch.setattr(Machine, "run", lambda *arguments: runs.append(1) or run(*arguments))
    memo = ExecutionMemo()
    chain, peer = (Blockchain(make_genesis(), memo=memo) for _ in range(2))
    peer.import_block(seal(chain, transfer(ALICE, 0, value=9)), LATER)
    assert (len(runs), peer.state().get_balance(CAROL.address)) == (1, 9)


def test_a_blocks_receipts_are_read_once_however_many_of_its_notices_are_asked_for(monkeypatch):
    chain, notices, reads = make_chain(), [b"home %d" % n for n in range(5)], []
    poster = deploy(chain, POSTER)
    seal(chain, *(transfer(BOB, n, poster, 0, posting(n, text)) for n, text in enumerate(notices)))
    read = chain.store.receipts
    monkeypatch.setattr(chain.store, "receipts", lambda block: reads.append(block) or read(block))
    assert [chain.notice(keccak(text)) for text in notices] == notices
    assert len(reads) == 1


def test_blocks_are_packed_by_gas_used_and_not_by_gas_allowed():
    offered = [transfer(ALICE, nonce, gas=12_000_000) for nonce in range(50)]
    block = seal(make_chain(), *offered)
    assert (list(block.transactions), block.header.gas_used) == (offered, 50 * 21_000)


def test_a_transaction_that_does_not_fit_lets_a_smaller_one_pass():
    burner = [transfer(ALICE, n, None, 0, b"\xfe", gas=12_000_000) for n in range(3)]
    small = transfer(BOB, 0)
    assert seal(make_chain(), *burner, small).transactions == (*burner[:2], small)


def test_a_sealed_body_stays_within_what_the_link_carries():
    large = [transfer(ALICE, n, data=bytes(100_000), gas=500_000) for n in range(4)]
    block = seal(make_chain(), *large)
    assert len(block.transactions) == 2
    assert len(block.encoded_body) < MAX_BODY_BYTES


def test_a_revert_keeps_its_data_and_uses_up_the_nonce():
    chain = make_chain()
    receipt = transact(chain, deploy(chain, REVERTER), b"why")
    assert (receipt.status, receipt.output) == (False, b"why")
    assert chain.state().get_nonce(ALICE.address) == 2


def test_a_call_reads_any_recent_block_and_changes_nothing():
    chain = make_chain()
    store = deploy(chain, STORE)
    before = chain.head.hash
    transact(chain, store, words(1, 5))
    assert chain.call(Call(store, words(1, 6), 100_000)).status
    question = Call(store, bytes(4) + words(1), 100_000)
    assert chain.call(question).output == words(5)
    assert chain.call(question, block_hash=before).output == words(0)


def test_a_jump_over_a_long_run_of_pushes_does_not_exhaust_the_stack():
    code = assemble("120005 JUMP") + b"\x60" * 120_000 + assemble("end:")
    assert transact(make_chain(), None, code, gas=3_000_000).status


def test_only_a_notice_that_matches_its_digest_is_served():
    chain = make_chain()
    poster, digest = deploy(chain, POSTER), keccak(b"true")
    for forged in (posting(2, b"false", digest=digest), digest + b"\xff" * 100, digest):
        assert transact(chain, poster, forged).logs
        assert (chain.posted(chain.head.hash), chain.notice(digest)) == ([], None)
    transact(chain, poster, posting(2, b"true", everyone=False))
    assert chain.posted(chain.head.hash) == [Posted(Cell(poster, 2), digest, False, b"true")]
    assert chain.notice(digest) == b"true"


def test_a_reorganisation_returns_what_the_new_branch_lacks_in_its_order():
    chain, rival = make_chain(5), make_chain(5)
    bob, alice, shared = transfer(BOB, 0), transfer(ALICE, 1), transfer(ALICE, 0)
    old = seal(chain, shared, bob, by=SIGNERS[3]), seal(chain, alice, by=SIGNERS[4])
    new = seal(rival, by=SIGNERS[0]), seal(rival, shared, by=SIGNERS[2])
    assert chain.import_block(new[0], LATER) == HeadChange()
    change = chain.import_block(new[1], LATER)
    assert (change.added, change.removed, change.returned) == (new, old, [bob, alice])
    assert (chain.locate(bob.hash), chain.locate(shared.hash)) == (None, (new[1], 0))
    assert chain.state().get_balance(CAROL.address) == 1


def test_a_shorter_heavier_branch_takes_the_later_numbers_away():
    chain = make_chain(5)
    seal(chain, by=SIGNERS[3]), seal(chain, by=SIGNERS[4])
    winner = seal(make_chain(5), by=SIGNERS[1])
    chain.import_block(winner, LATER)
    assert (chain.block(1), chain.block(2), chain.header(2)) == (winner, None, None)


@settings(max_examples=20)
@given(st.randoms(use_true_random=False))
def test_nodes_agree_on_the_head_whatever_order_the_branches_arrive_in(random):
    branches = []
    for _ in range(4):
        chain = make_chain(5)
        signers = random.sample(SIGNERS[:5], random.randint(1, 4))
        branches.append([seal(chain, transfer(ALICE, n), by=s) for n, s in enumerate(signers)])
    heads = set()
    for _ in range(3):
        node = make_chain(5)
        for branch in random.sample(branches, len(branches)):
            for block in branch:
                node.import_block(block, LATER)
        heads.add(node.head)
    assert len(heads) == 1
    best = max(sum(block.header.difficulty for block in branch) for branch in branches)
    assert heads.pop().total_difficulty == 1 + best


def test_a_block_is_confirmed_once_enough_follow_it():
    chain, confirmed = make_chain(confirmations=2), []
    for _ in range(4):
        seal(chain)
        confirmed.append(chain.confirmed.number)
    assert confirmed == [0, 0, 1, 2]


def test_a_proposal_is_voted_once_again_after_a_checkpoint_and_closed_when_confirmed():
    chain, newcomer = make_chain(3, epoch=4, confirmations=1), SIGNERS[3].address
    seal(chain, by=SIGNERS[0]), seal(chain, by=SIGNERS[1])
    chain.propose(newcomer, True)
    assert seal(chain, by=SIGNERS[0]).header.candidate == newcomer
    assert chain.next_vote(SIGNERS[0].address) is None
    assert seal(chain, by=SIGNERS[1]).header.checkpoint
    seal(chain, by=SIGNERS[0]), seal(chain, by=SIGNERS[1])
    assert (newcomer in chain.head.signers, chain.proposals()) == (True, {newcomer: True})
    seal(chain), seal(chain), seal(chain)
    assert chain.proposals() == {}


def test_the_last_signer_never_votes_itself_out():
    chain = make_chain()
    chain.propose(SIGNERS[0].address, False)
    seal(chain)
    assert chain.head.signers == (SIGNERS[0].address,)
