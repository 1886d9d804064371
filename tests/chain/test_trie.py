from hypothesis import given, settings
from hypothesis import strategies as st
from trie import HexaryTrie

from meterd.chain.block import ordered_root
from meterd.chain.rlp import encode
from meterd.chain.trie import EMPTY_ROOT, Trie

# Few digits and short values make for shared paths and for nodes held inside their parents.
keys = st.lists(st.sampled_from(b"\x00\x01\x10"), min_size=3, max_size=3).map(bytes)
values = st.sampled_from([b"", b"", b"a", b"b" * 40])


@settings(max_examples=200)
@given(st.lists(st.dictionaries(keys, values), max_size=6), keys)
def test_roots_and_values_are_those_of_the_trie_package(batches, key):
    ours, root, reference = Trie({}.__getitem__), EMPTY_ROOT, HexaryTrie({})
    for changes in batches:
        root = ours.update(root, changes)
        for changed, value in changes.items():
            reference[changed] = value
        assert root == reference.root_hash
        assert ours.get(root, key) == reference[key]


def test_a_root_over_indices_of_mixed_length_is_that_of_the_trie_package():
    entries, reference = [b"entry %d" % n for n in range(300)], HexaryTrie({})
    for index, entry in enumerate(entries):
        reference[encode(index)] = entry
    assert ordered_root(entries) == reference.root_hash
