from dataclasses import replace

import pytest

from meterd.chain import pool as limits
from meterd.chain import rejections
from meterd.chain.ledger import Call
from meterd.chain.pool import Pool
from meterd.chain.transaction import sign_call, sign_no_op
from tests.chain.fixtures import (
    ALICE,
    BOB,
    CAROL,
    CHAIN_ID,
    ETHER,
    LATER,
    REVERTER,
    SIGNERS,
    STORE,
    deploy,
    first_contract,
    make_chain,
    seal,
    transact,
    transfer,
    words,
)


def filled(chain, *transactions):
    pool = Pool(chain)
    assert all(map(pool.add, transactions))
    return pool


def test_transactions_are_ready_by_arrival_within_nonce_order_and_up_to_a_gap():
    a0, a1, a3, b0, b1 = (
        *(transfer(ALICE, n) for n in (0, 1, 3)),
        *(transfer(BOB, n) for n in (0, 1)),
    )
    pool = filled(make_chain(), a1, a3, b0, a0, b1)
    assert pool.ready() == [b0, a0, a1, b1]
    assert (pool.next_nonce(ALICE.address), len(pool), pool.add(a1)) == (2, 5, False)


def test_a_higher_fee_buys_no_place_in_the_queue():
    rich = replace(transfer(BOB, 0), tip=10**12, max_fee=10**12).signed_by(BOB)
    assert filled(make_chain(), transfer(ALICE, 0), rich).ready()[1] == rich


def test_what_is_sealed_leaves_and_cannot_be_replayed():
    chain, first, second = make_chain(), transfer(ALICE, 0), transfer(ALICE, 1)
    pool = filled(chain, first, second)
    seal(chain, first)
    pool.update()
    assert list(pool) == [second]
    with pytest.raises(rejections.NonceTaken):
        pool.add(first)


def test_what_its_sender_can_no_longer_pay_for_leaves():
    chain = make_chain()
    pool = filled(chain, *(transfer(ALICE, nonce, value=6 * 10**29) for nonce in (0, 1)))
    seal(chain, *pool.ready())
    pool.update()
    assert (len(pool), chain.state().get_nonce(ALICE.address)) == (0, 1)


@pytest.mark.parametrize(
    ("transaction", "reason"),
    [
        (sign_call(ALICE, 1, 0, Call(BOB.address, b"", 21_000)), rejections.WrongChain),
        (transfer(CAROL, 0), rejections.NotAMember),
        (transfer(ALICE, 0, value=10**30), rejections.BadTransaction),
        (transfer(ALICE, 0, data=bytes(131_072), gas=10**6), rejections.BadTransaction),
        (replace(transfer(ALICE, 0), tip=0, max_fee=0).signed_by(ALICE), rejections.BadTransaction),
        (replace(transfer(ALICE, 0), signature=bytes(65)), rejections.BadSignature),
        (transfer(ALICE, 256), rejections.PoolFull),
    ],
)
def test_a_transaction_is_refused_for_its_own_reason(transaction, reason):
    pool = Pool(make_chain())
    with pytest.raises(reason):
        pool.add(transaction)
    assert len(pool) == 0


def test_ether_alone_does_not_make_a_member_and_the_gatekeeper_can_change_its_mind():
    chain = make_chain(gatekeeper=first_contract())
    pool = Pool(chain)
    transact(chain, CAROL.address, value=ETHER, sender=BOB)
    with pytest.raises(rejections.NotAMember):
        pool.add(transfer(CAROL, 0))
    gatekeeper = deploy(chain, STORE)
    transact(chain, gatekeeper, words(CAROL.address, 1))
    assert pool.add(transfer(CAROL, 0))
    transact(chain, gatekeeper, words(CAROL.address, 0))
    for _ in range(limits.ADMISSION_BLOCKS - 1):
        seal(chain)
    with pytest.raises(rejections.NotAMember):
        pool.add(transfer(CAROL, 1))


def test_a_gatekeeper_that_reverts_admits_nobody():
    chain = make_chain(gatekeeper=first_contract())
    deploy(chain, REVERTER)
    transact(chain, CAROL.address, value=ETHER)
    with pytest.raises(rejections.NotAMember):
        Pool(chain).add(transfer(CAROL, 0))


def test_only_a_no_op_replaces_a_waiting_call_and_nothing_replaces_the_no_op():
    call, no_op, other = transfer(ALICE, 0), sign_no_op(ALICE, CHAIN_ID, 0), transfer(BOB, 0)
    pool = filled(make_chain(), call, other)
    with pytest.raises(rejections.NonceTaken):
        pool.add(replace(call, tip=10**12, max_fee=10**12).signed_by(ALICE))
    assert pool.add(no_op)
    for late in (call, replace(no_op, gas=22_000).signed_by(ALICE)):
        with pytest.raises(rejections.NonceTaken):
            pool.add(late)
    assert (pool.ready(), pool.get(call.hash)) == ([no_op, other], None)


@pytest.mark.parametrize(("limit", "value"), [("MAX_COUNT", 3), ("MAX_BYTES", 350)])
def test_a_full_pool_refuses_until_a_block_makes_room(monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    chain = make_chain()
    pool = filled(chain, *(transfer(ALICE, nonce) for nonce in range(3)))
    with pytest.raises(rejections.PoolFull):
        pool.add(transfer(BOB, 0))
    seal(chain, *pool.ready())
    pool.update()
    assert pool.add(transfer(BOB, 0))


def test_an_account_at_its_byte_limit_can_still_close_its_gap_and_holds_up_nobody():
    large = [transfer(ALICE, nonce, data=bytes(100_000), gas=10**6) for nonce in range(4)]
    pool = filled(make_chain(), *large[1:3])
    with pytest.raises(rejections.PoolFull):
        pool.add(large[3])
    assert pool.add(large[0])
    assert pool.add(transfer(BOB, 0))


def test_a_reorganisation_puts_back_a_members_funding_and_its_call_ahead_of_newer_ones():
    chain, funding, call = make_chain(5), transfer(ALICE, 0, value=ETHER), transfer(CAROL, 0)
    seal(chain, funding, call, by=SIGNERS[3])
    pool = filled(chain, transfer(BOB, 0))
    pool.update(chain.import_block(seal(make_chain(5), by=SIGNERS[1]), LATER))
    assert seal(chain, *pool.ready()).transactions == (funding, call, transfer(BOB, 0))
