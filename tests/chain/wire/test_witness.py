import pytest
from hypothesis import given
from hypothesis import strategies as st
from trie import HexaryTrie

from meterd.chain import rlp
from meterd.chain.account import keccak
from meterd.chain.proof import AccountState, slot_key, verify_account, verify_storage
from meterd.chain.rejections import Malformed
from meterd.chain.wire.fields import Reader
from meterd.chain.wire.witness import Witness, read_witness, write_witness

CONTRACT = b"c" * 20


def trie_of(entries):
    trie = HexaryTrie({})
    for key, value in entries.items():
        trie[key] = value
    return trie


def proof(trie, key):
    return {keccak(node): node for node in map(rlp.encode, trie.get_proof(key))}


def carried(witness):
    return read_witness(Reader(write_witness(witness)))


@given(
    st.dictionaries(st.integers(0, 60), st.integers(1, 2**256 - 1) | st.binary(max_size=80)),
    st.integers(0, 40),
    st.integers(0, 60),
)
def test_a_proof_from_another_trie_library_still_proves_its_word(cells, accounts, slot):
    words = {s: int.from_bytes(keccak(v)) if isinstance(v, bytes) else v for s, v in cells.items()}
    storage = trie_of({slot_key(s): rlp.encode(word) for s, word in words.items()})
    leaves = {keccak(bytes([n])): AccountState(n, 10**n).encode() for n in range(accounts)}
    leaves[keccak(CONTRACT)] = AccountState(1, 0, storage.root_hash, keccak(b"code")).encode()
    state = trie_of(leaves)
    preimages = proof(state, keccak(CONTRACT)) | proof(storage, slot_key(slot))
    notice = cells.get(slot)
    if isinstance(notice, bytes):
        preimages[keccak(notice)] = notice

    arrived = carried(Witness((state.root_hash,), preimages))

    assert arrived == Witness((state.root_hash,), preimages)
    account = verify_account(state.root_hash, CONTRACT, arrived.preimages.values())
    word = verify_storage(account.storage_root, slot, arrived.preimages.values())
    assert word == words.get(slot, 0)


@given(st.sets(st.binary(min_size=2, max_size=2).map(lambda key: b"long" + key), min_size=1))
def test_extensions_and_embedded_nodes_keep_the_root(keys):
    trie = trie_of({key: rlp.encode(7) for key in keys})
    witness = Witness((trie.root_hash,), proof(trie, min(keys)))
    assert carried(witness).roots == witness.roots


def test_the_hash_of_a_child_or_a_notice_that_is_sent_stays_off_the_link():
    storage = trie_of({slot_key(0): rlp.encode(keccak(b"notice")), slot_key(1): b"\x01"})
    preimages = proof(storage, slot_key(0)) | {keccak(b"notice"): b"notice"}
    data = write_witness(Witness((storage.root_hash,), preimages))
    assert len(preimages) >= 3
    assert not any(digest in data for digest in preimages)


def test_a_bottomless_proof_is_refused():
    one_open_child = b"\x00\x00\x01\x00\x01"
    with pytest.raises(Malformed, match="deep"):
        read_witness(Reader(b"\x01" + one_open_child * 10_000))
