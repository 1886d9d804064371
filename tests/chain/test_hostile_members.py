"""What one member, one signer or one broker can try, with every signature in order."""

import math
import tracemalloc
from dataclasses import replace

import pytest

from meterd.chain import rlp, trie
from meterd.chain.account import CURVE_ORDER, keccak
from meterd.chain.authority.source import OwnSource
from meterd.chain.authority.updates import witness
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.clique import draft_header
from meterd.chain.ledger import Call, Cell
from meterd.chain.proof import verify_account
from meterd.chain.rejections import BadSignature
from meterd.chain.transaction import MAX_FEE, Transaction, sign_call
from meterd.chain.wire.fields import Reader
from meterd.chain.wire.messages import Placed, Question, Update, nonce_tag
from meterd.chain.wire.witness import Witness, read_witness, write_witness
from tests.board import LIVE, OPERATOR, TICKER, deploy, post, store
from tests.chain.pair import CHAIN_ID, METER, SIGNERS, Pair, genesis_of, payloads, seal


@pytest.fixture
def chain():
    chain = Blockchain(genesis_of())
    seal(chain, deploy(), deploy())
    return chain


def next_signer(chain):
    return next(signer for signer in SIGNERS if chain.head.may_seal(signer.address))


def draft(chain):
    return draft_header(chain.genesis, chain.head, next_signer(chain).address, 0)


def test_a_stored_word_that_is_a_state_root_is_not_taken_for_a_notice(chain):
    older, cell = chain.head.header, Cell(LIVE, 7)
    newer = seal(chain, store(cell, int.from_bytes(older.state_root))).header
    sent = witness(OwnSource(chain), [newer, older], [cell], None)
    assert read_witness(Reader(write_witness(sent))) == sent


def test_a_notice_that_hashes_to_the_empty_trie_is_not_taken_for_a_contracts_storage(chain):
    sent = witness(OwnSource(chain), [chain.head.header], [TICKER], None)
    sent = Witness(sent.roots, {**sent.preimages, keccak(b"\x80"): b"\x80"})
    received = read_witness(Reader(write_witness(sent)))
    account = verify_account(sent.roots[0], LIVE, list(received.preimages.values()))
    assert account.storage_root == trie.EMPTY_ROOT


def test_burning_gas_cannot_raise_the_base_fee_beyond_the_meters_cap(chain):
    for _ in range(240):
        nonce = chain.state().get_nonce(METER.address)
        fields = {"to": None, "data": b"\xfe", "gas": 30_000_000, "max_fee": 10**12}
        burn = Transaction(chain_id=CHAIN_ID, nonce=nonce, **fields).signed_by(METER)
        chain.seal(next_signer(chain), [burn], 0)
    assert MAX_FEE // 4 < chain.head.header.base_fee < MAX_FEE
    transfer = sign_call(OPERATOR, CHAIN_ID, 2, Call(METER.address, b"", 21_000))
    assert chain.seal(next_signer(chain), [transfer], 0).transactions == (transfer,)


def test_a_gas_limit_that_one_signer_cut_is_restored(chain):
    cut = replace(draft(chain), gas_limit=29_980_000).sealed_by(next_signer(chain))
    chain.import_block(Block(cut), math.inf)
    assert seal(chain).header.gas_limit == 30_000_000


def test_a_mirrored_seal_makes_no_rival_block(chain):
    true = draft(chain).sealed_by(next_signer(chain))
    s = CURVE_ORDER - int.from_bytes(true.seal[32:64])
    twin = replace(true, seal=true.seal[:32] + s.to_bytes(32) + bytes([true.seal[64] ^ 1]))
    with pytest.raises(BadSignature):
        chain.import_block(Block(twin), math.inf)


def test_huge_forged_trie_nodes_are_not_kept():
    tracemalloc.start()
    for number in range(10):
        trie.contents(rlp.encode([b"\x20", bytes(10**6) + bytes([number])]))
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 10**6


def test_a_meter_leaves_a_broker_that_keeps_saying_that_its_transaction_is_in():
    pair, left = Pair(), False
    pair.client.send(b"label", post(TICKER, b"swallowed"))
    pair.converse()
    for _ in range(30):
        step = pair.step(Placed(nonce_tag(METER.address, 0), 10**6), after=10)
        left |= step.fail_over
        left |= pair.step(*map(pair.answer, payloads(step, Question))).fail_over
    assert left


def test_endless_rivals_at_one_height_do_not_keep_a_meter_at_a_dead_broker():
    pair = Pair()
    header, signer = draft(pair.chain), next_signer(pair.chain)
    rivals = (replace(header, vanity=n.to_bytes(32)).sealed_by(signer) for n in range(30))
    assert any(pair.step(Update(10**6, (rival,)), after=10).fail_over for rival in rivals)
