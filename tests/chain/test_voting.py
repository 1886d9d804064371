"""The voting cases of EIP-225. A block is its sealer's letter, then +X to add X or -X to drop X."""

import pytest

from meterd.chain.account import ZERO_ADDRESS
from meterd.chain.clique import (
    Snapshot,
    apply_header,
    first_snapshot,
    next_checkpoint,
    verify_header,
)
from meterd.chain.header import Header
from meterd.chain.rejections import NotASigner, SignedTooRecently
from tests.chain.fixtures import LATER, SIGNERS, make_genesis

BY_LETTER = dict(zip("ABCDEF", SIGNERS, strict=True))
D_LEAVES_WITH_TWO_VOTES_ON_C = "A-C B C A-D B-C C A B-D C-D"
F_JOINS_AND_LEAVES = "A+F B+F C+F D-F E-F B-F C-F"

CASES = {
    "without votes nothing changes": ("A", "A", "A"),
    "one signer adds a second but not a third": ("A", "A+B B A+C", "AB"),
    "two signers add two more but not a fifth": ("AB", "A+C B+C A+D B+D C A+E B+E", "ABCD"),
    "the only signer drops itself": ("A", "A-A", ""),
    "one of two cannot drop the other": ("AB", "A-B", "AB"),
    "two of two drop one": ("AB", "A-B B-B", "A"),
    "two of three drop one": ("ABC", "A-C B-C", "AB"),
    "two of four drop nobody": ("ABCD", "A-C B-C", "ABCD"),
    "three of four drop one": ("ABCD", "A-D B-D C-D", "ABC"),
    "a repeated vote to add counts once": ("AB", "A+C B A+C B A+C", "AB"),
    "two additions run side by side": ("AB", "A+C B A+D B A B+D A B+C", "ABCD"),
    "a repeated vote to drop counts once": ("AB", "A-B B A-B B A-B", "AB"),
    "two removals run side by side": ("ABCD", "A-C B C A-D B C A B-D C-D A B-C", "AB"),
    "a dropped signer's vote to drop lapses": ("ABC", "C-B A-C B-C A-B", "AB"),
    "a dropped signer's vote to add lapses": ("ABC", "C+D A-C B-C A+D", "AB"),
    "one change does not set off another": ("ABCD", D_LEAVES_WITH_TWO_VOTES_ON_C, "ABC"),
    "a waiting majority acts when named": ("ABCD", f"{D_LEAVES_WITH_TWO_VOTES_ON_C} A C+C", "AB"),
    "a waiting majority can be undone": ("ABCD", f"{D_LEAVES_WITH_TWO_VOTES_ON_C} A B+C", "ABC"),
    "votes end with the change that they caused": (
        "ABCDE",
        f"{F_JOINS_AND_LEAVES} D+F E+F B-A C-A D-A B+F",
        "BCDEF",
    ),
}


def play(founders, blocks, epoch=30_000, reload=lambda snapshot: snapshot):
    genesis = make_genesis(len(founders), epoch=epoch)
    snapshot = first_snapshot(genesis)
    for block in blocks.split():
        signer, parent = BY_LETTER[block[0]], snapshot.header
        known = signer.address in snapshot.signers
        header = Header(
            parent_hash=parent.hash,
            number=parent.number + 1,
            timestamp=parent.timestamp + genesis.period,
            difficulty=snapshot.difficulty(signer.address) if known else 1,
            gas_limit=parent.gas_limit,
            base_fee=0,
            state_root=parent.state_root,
            checkpoint=next_checkpoint(genesis, snapshot),
            candidate=BY_LETTER[block[2]].address if block[1:] else ZERO_ADDRESS,
            authorize="+" in block,
        ).sealed_by(signer)
        verify_header(genesis, snapshot, header, LATER)
        snapshot = reload(apply_header(snapshot, header))
    return "".join(letter for letter, a in BY_LETTER.items() if a.address in snapshot.signers)


def through_storage(snapshot):
    return Snapshot.decode(snapshot.encode())


@pytest.mark.parametrize(("founders", "blocks", "committee"), CASES.values(), ids=CASES)
def test_votes_lead_to_the_committee(founders, blocks, committee):
    assert play(founders, blocks) == committee
    assert play(founders, blocks, reload=through_storage) == committee


def test_a_checkpoint_clears_the_votes():
    assert play("AB", "A+C B A B+C") == "ABC"
    assert play("AB", "A+C B A B+C", epoch=3) == "AB"


@pytest.mark.parametrize(("founders", "blocks"), [("A", "B"), ("ABC", "A-C B-C C")])
def test_a_stranger_or_a_removed_signer_cannot_seal(founders, blocks):
    with pytest.raises(NotASigner):
        play(founders, blocks)


@pytest.mark.parametrize(
    ("founders", "blocks"), [("AB", "A A"), ("ABCDE", "A B A"), ("A", "A+B A")]
)
def test_a_recent_signer_has_to_wait(founders, blocks):
    with pytest.raises(SignedTooRecently):
        play(founders, blocks)


@pytest.mark.parametrize("reload", [lambda snapshot: snapshot, through_storage])
def test_a_checkpoint_does_not_clear_the_recent_signers(reload):
    assert play("ABC", "A B A", epoch=3, reload=reload) == "ABC"
    with pytest.raises(SignedTooRecently):
        play("ABC", "A B A A", epoch=3, reload=reload)


def test_the_wait_shortens_as_the_committee_shrinks():
    assert play("ABCD", "A-D B-D C-D B") == "ABC"
