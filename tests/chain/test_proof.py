import pytest
import rlp
from hypothesis import given
from hypothesis import strategies as st
from trie import HexaryTrie

from meterd.chain.account import keccak
from meterd.chain.proof import AccountState, verify_account, verify_storage
from meterd.chain.rejections import BadProof, Rejected
from meterd.chain.trie import EMPTY_ROOT
from tests.chain.fixtures import ALICE, CAROL, STORE, deploy, make_chain, transact, words

STORAGE = HexaryTrie({})
for slot in range(100):
    STORAGE[keccak(words(slot))] = rlp.encode(slot + 1000)


def nodes_for(slot):
    return [rlp.encode(node) for node in STORAGE.get_proof(keccak(words(slot)))]


@given(st.integers(0, 200))
def test_another_implementations_proof_shows_a_word_or_its_absence(slot):
    expected = slot + 1000 if slot < 100 else 0
    assert verify_storage(STORAGE.root_hash, slot, reversed(nodes_for(slot))) == expected


@given(st.integers(0, 200), st.data())
def test_a_proof_with_a_node_withheld_or_changed_is_refused(slot, data):
    nodes = nodes_for(slot)
    node = bytearray(nodes.pop(data.draw(st.integers(0, len(nodes) - 1))))
    node[data.draw(st.integers(0, len(node) - 1))] ^= 1
    for spoiled in (nodes, [*nodes, bytes(node)]):
        with pytest.raises(BadProof):
            verify_storage(STORAGE.root_hash, slot, spoiled)


def test_a_proof_of_one_slot_does_not_make_another_absent():
    with pytest.raises(BadProof):
        verify_storage(STORAGE.root_hash, 1, nodes_for(2))


def test_empty_storage_needs_no_nodes():
    assert verify_storage(EMPTY_ROOT, 5, []) == 0


parts = st.recursive(st.binary(max_size=33), lambda inner: st.lists(inner, max_size=3))


@given(st.binary() | st.lists(parts, max_size=18).map(rlp.encode))
def test_a_signer_cannot_crash_a_meter_with_a_root_over_nonsense(node):
    try:
        account = verify_account(keccak(node), ALICE.address, [node])
    except Rejected:
        return
    assert account == AccountState()


def test_the_chain_proves_accounts_and_storage_at_an_earlier_block():
    chain = make_chain()
    store = deploy(chain, STORE)
    transact(chain, store, words(1, 11))
    then = chain.head.header
    transact(chain, store, words(1, 22))
    proof = chain.state(then.hash).prove(store, [1, 2])
    account = verify_account(then.state_root, store, proof.account)
    assert (account.nonce, account.code_hash) == (1, keccak(STORE))
    assert verify_storage(account.storage_root, 1, proof.storage[1]) == 11
    assert verify_storage(account.storage_root, 2, proof.storage[2]) == 0
    absent = chain.state(then.hash).prove(CAROL.address).account
    assert verify_account(then.state_root, CAROL.address, absent) == AccountState()
