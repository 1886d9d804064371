import pytest
import rlp as reference
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain import rlp
from meterd.chain.rejections import Malformed

items = st.recursive(
    st.binary(max_size=300), lambda inner: st.lists(inner, max_size=5), max_leaves=12
)


@given(items | st.integers(0, 2**256))
def test_encoding_is_that_of_the_rlp_package(item):
    assert rlp.encode(item) == reference.encode(item)


@given(items)
def test_decoding_reads_what_the_rlp_package_wrote(item):
    encoded = reference.encode(item)
    assert rlp.decode(encoded) == item
    assert rlp.encoded_size(encoded[:9]) == len(encoded)


@settings(max_examples=500)
@given(st.lists(st.sampled_from(b"\x00\x01\x38\x7f\x80\x81\x82\xb8\xb9\xc0\xc1\xc2\xc3\xf8\xff")))
def test_only_the_canonical_form_decodes(data):
    try:
        item = rlp.decode(bytes(data))
    except Malformed:
        return
    assert reference.encode(item) == bytes(data)


@pytest.mark.parametrize("data", ["", "8105", "b80161", "83aabb", "c1", "8080", "bf", "c28261"])
def test_bytes_that_are_padded_cut_short_or_overlong_are_malformed(data):
    with pytest.raises(Malformed):
        rlp.decode(bytes.fromhex(data))


def test_deep_nesting_is_refused():
    data = b""
    for _ in range(5000):
        data = rlp.join([data])
    with pytest.raises(Malformed, match="nested"):
        rlp.decode(data)
