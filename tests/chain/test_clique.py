from dataclasses import replace

import pytest

from meterd.chain import rejections
from meterd.chain.clique import Snapshot, apply_header, first_snapshot, next_base_fee, verify_header
from tests.chain.fixtures import CAROL, LATER, SIGNERS, START, empty_block, make_genesis

GENESIS = make_genesis(5, epoch=2)
ROOT = first_snapshot(GENESIS)


def after(parent, *signers, **fields):
    for signer in signers:
        parent = apply_header(
            parent, empty_block(GENESIS, parent, SIGNERS[signer], **fields).header
        )
    return parent


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"parent_hash": bytes(32)}, rejections.UnknownParent),
        ({"number": 2}, rejections.UnknownParent),
        ({"difficulty": 1}, rejections.WrongDifficulty),
        ({"timestamp": START + 4}, rejections.TooSoon),
        ({"timestamp": LATER + 1}, rejections.FromTheFuture),
        ({"checkpoint": ROOT.signers}, rejections.BadCheckpoint),
        ({"gas_limit": 30_029_296}, rejections.BadGas),
        ({"gas_limit": 29_970_704}, rejections.BadGas),
        ({"gas_used": 30_000_001}, rejections.BadGas),
        ({"base_fee": 1}, rejections.BadGas),
    ],
)
def test_one_wrong_field_is_rejected_for_its_own_reason(fields, reason):
    with pytest.raises(reason):
        verify_header(GENESIS, ROOT, empty_block(GENESIS, ROOT, SIGNERS[1], **fields).header, LATER)


@pytest.mark.parametrize("fields", [{"timestamp": LATER}, {"gas_limit": 30_029_295}, {}])
def test_a_header_at_the_limits_is_accepted(fields):
    header = empty_block(GENESIS, ROOT, SIGNERS[1], **fields).header
    verify_header(GENESIS, ROOT, header, LATER)
    assert apply_header(ROOT, header).total_difficulty == 3


@pytest.mark.parametrize(
    "fields",
    [
        {"checkpoint": ()},
        {"checkpoint": ROOT.signers[::-1]},
        {"candidate": CAROL.address},
        {"authorize": True},
    ],
)
def test_a_checkpoint_lists_the_signers_in_order_and_does_not_vote(fields):
    parent = after(ROOT, 1)
    verify_header(GENESIS, parent, empty_block(GENESIS, parent, SIGNERS[2]).header, LATER)
    with pytest.raises(rejections.BadCheckpoint):
        verify_header(
            GENESIS, parent, empty_block(GENESIS, parent, SIGNERS[2], **fields).header, LATER
        )


def test_a_signer_out_of_turn_cannot_claim_the_turn():
    header = empty_block(GENESIS, ROOT, SIGNERS[2], difficulty=2).header
    with pytest.raises(rejections.WrongDifficulty):
        verify_header(GENESIS, ROOT, header, LATER)


@pytest.mark.parametrize(
    ("base_fee", "gas_used", "expected"),
    [(800, 15_000_000, 800), (800, 30_000_000, 900), (800, 0, 700), (0, 15_000_001, 1), (7, 0, 7)],
)
def test_the_base_fee_moves_by_up_to_an_eighth(base_fee, gas_used, expected):
    assert next_base_fee(replace(ROOT.header, base_fee=base_fee, gas_used=gas_used)) == expected


def test_the_greater_total_difficulty_wins():
    assert after(ROOT, 0, 3, 4).weight > after(ROOT, 1).weight > after(ROOT, 2).weight


def test_of_equal_difficulties_the_shorter_branch_wins():
    assert after(ROOT, 1).weight > after(ROOT, 0, 3).weight


def test_of_equal_lengths_the_sealer_whose_turn_is_longest_ago_wins():
    ranked = sorted([0, 2, 3, 4], key=lambda signer: after(ROOT, signer).weight, reverse=True)
    assert ranked == [2, 3, 4, 0]


def test_of_one_sealers_two_blocks_the_lower_hash_wins():
    twins = [after(ROOT, 1, timestamp=START + delay) for delay in range(5, 12)]
    assert max(twins, key=lambda twin: twin.weight).hash == min(twin.hash for twin in twins)


def test_a_snapshot_of_another_version_is_refused():
    with pytest.raises(rejections.Malformed, match="version"):
        Snapshot.decode(b"\x02" + ROOT.encode()[1:])
