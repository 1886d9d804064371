"""What py-evm's own chain gets wrong about Clique, and so must not be left to it."""

import pytest

from meterd.chain import rejections
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.ledger import Call
from meterd.chain.transaction import sign_call
from tests.chain.fixtures import (
    ALICE,
    BOB,
    CAROL,
    LATER,
    SIGNERS,
    START,
    empty_block,
    make_chain,
    seal,
    transfer,
)


def test_one_signer_cannot_seal_again_and_again():
    chain = make_chain(3)
    seal(chain, by=SIGNERS[1])
    again = empty_block(chain.genesis, chain.head, SIGNERS[0]).header.sealed_by(SIGNERS[1])
    with pytest.raises(rejections.SignedTooRecently):
        chain.import_block(Block(again), LATER)
    with pytest.raises(rejections.SignedTooRecently):
        seal(chain, by=SIGNERS[1])


def test_the_period_is_kept():
    chain = make_chain(period=15)
    with pytest.raises(rejections.TooSoon):
        chain.import_block(
            empty_block(chain.genesis, chain.head, SIGNERS[0], timestamp=START + 14), LATER
        )
    assert seal(chain).header.timestamp == START + 15


def test_a_checkpoint_cannot_bring_in_a_signer():
    chain = make_chain(epoch=1)
    listed = (SIGNERS[0].address, SIGNERS[1].address)
    with pytest.raises(rejections.BadCheckpoint):
        chain.import_block(
            empty_block(chain.genesis, chain.head, SIGNERS[0], checkpoint=listed), LATER
        )


def test_a_transaction_for_another_chain_is_neither_sealed_nor_imported():
    chain, foreign = make_chain(), sign_call(ALICE, 1, 0, Call(BOB.address, b"", 21_000, 1))
    # The genesis hash does not cover the chain id, so the other chain's block fits on ours.
    block = seal(make_chain(chain_id=1), foreign)
    assert block.transactions == (foreign,)
    with pytest.raises(rejections.WrongChain):
        chain.import_block(block, LATER)
    assert seal(chain, foreign).transactions == ()


def test_an_empty_block_leaves_the_state_root_alone_even_with_a_vote_in_its_coinbase():
    chain = make_chain(3)
    chain.propose(CAROL.address, True)
    header = seal(chain).header
    assert (header.candidate, header.state_root) == (CAROL.address, chain.genesis.header.state_root)


def test_tips_go_to_the_sealer_and_not_to_the_coinbase():
    chain = make_chain(3)
    chain.propose(CAROL.address, True)
    seal(chain, transfer(ALICE, 0, BOB.address), by=SIGNERS[1])
    assert chain.state().get_balance(SIGNERS[1].address) == 21_000 * 10**9
    assert chain.state().get_balance(CAROL.address) == 0


def test_the_chain_outlives_its_process(tmp_path):
    chain = make_chain(store=tmp_path / "chain.db")
    block = seal(chain, transfer(ALICE, 0, value=5))
    chain.store.close()
    reopened = Blockchain(chain.genesis, tmp_path / "chain.db")
    assert (reopened.block(1), reopened.state().get_balance(CAROL.address)) == (block, 5)
