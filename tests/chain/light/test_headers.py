from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.chain.clique import draft_header
from meterd.chain.light.headers import KEPT_HEADERS, MAX_SIDE_HEADERS, HeaderChain
from meterd.chain.rejections import FromTheFuture, NotASigner, SignedTooRecently
from tests.board import DAY, START
from tests.chain.pair import METER, SIGNERS, genesis_of

LATER = START + DAY


def grow(chain, signers, **fields):
    """Headers by these signers. At block n it is the turn of signer n modulo their number."""
    headers = []
    for n in signers:
        draft = draft_header(chain._genesis, chain.head, SIGNERS[n].address, 0)
        headers.append(replace(draft, **fields).sealed_by(SIGNERS[n]))
        chain.add(headers[-1], LATER)
    return headers


def fresh(signers=5, store=None, **settings):
    return HeaderChain(genesis_of(signers, **settings), {} if store is None else store)


@pytest.mark.parametrize(
    ("signers", "confirmed"),
    [
        ([1, 2], 0),
        ([1, 2, 3], 1),
        ([1, 2, 0], 1),
        ([3, 4, 0], 0),
        ([3, 4, 0, 3], 0),
        ([3, 0, 4, 3, 1], 1),
        ([1, 2, 3, 4], 2),
    ],
)
def test_a_block_is_confirmed_when_it_outweighs_two_blocks_in_turn(signers, confirmed):
    chain = fresh()
    grow(chain, signers)
    assert chain.confirmed == confirmed


def test_the_genesis_can_ask_for_more_confirmations():
    chain = fresh(confirmations=4)
    grow(chain, [1, 2, 3, 4, 0, 1])
    assert chain.confirmed == 2


def test_a_lone_signer_confirms_its_own_block():
    chain = fresh(1)
    grow(chain, [0])
    assert chain.confirmed == 1


@given(st.permutations(range(5)))
def test_no_minority_confirms_a_block_or_undoes_what_the_majority_confirmed(order):
    minority, chain = fresh(), fresh()
    rivals = grow(minority, order[:2])
    assert minority.confirmed == 0
    with pytest.raises(SignedTooRecently):
        grow(minority, order[:1])
    while not chain.confirmed:
        grow(chain, [order[2 + chain.head.number % 3]])
    assert chain.head.number <= 5
    head = chain.head
    for header in rivals:
        chain.add(header, LATER)
    assert chain.head is head


def test_the_heavier_branch_wins_even_if_shorter():
    chain = fresh()
    light = grow(chain, [3, 4, 0])
    heavy = grow(fresh(), [1, 2])
    assert not chain.add(heavy[0], LATER).added
    move = chain.add(heavy[1], LATER)
    assert (list(move.removed), list(move.added)) == (light, heavy)


def test_a_signer_who_was_voted_out_is_refused():
    chain = fresh()
    grow(chain, [1, 2, 3], candidate=SIGNERS[4].address)
    draft = draft_header(chain._genesis, chain.head, SIGNERS[0].address, 0)
    with pytest.raises(NotASigner):
        chain.add(draft.sealed_by(SIGNERS[4]), LATER)


def test_a_stranger_cannot_even_claim_a_gap():
    [_, second] = grow(fresh(), [1, 2])
    with pytest.raises(NotASigner):
        fresh().add(second.sealed_by(METER), LATER)


def test_a_header_from_the_far_future_is_refused():
    with pytest.raises(FromTheFuture):
        grow(fresh(), [1], timestamp=LATER + DAY)


def test_old_headers_are_pruned_and_the_rest_survive_a_restart():
    store = {}
    chain = fresh(store=store)
    grow(chain, [n % 5 for n in range(1, 301)])
    restarted = fresh(store=store)
    assert len(store) == KEPT_HEADERS
    assert (restarted.head, restarted.confirmed) == (chain.head, 298)


def test_a_signer_who_seals_endless_rivals_fills_no_memory():
    chain = fresh()
    grow(chain, [1, 2, 3])
    [rival] = grow(fresh(), [4])
    for second in range(MAX_SIDE_HEADERS + 50):
        chain.add(replace(rival, timestamp=START + 5 + second).sealed_by(SIGNERS[4]), LATER)
    assert (chain.head.number, len(chain._side)) == (3, MAX_SIDE_HEADERS)
