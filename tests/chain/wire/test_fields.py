import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.chain.rejections import Malformed
from meterd.chain.wire.fields import MAX_MESSAGE_BYTES, MAX_ZEROS, Reader, number, sparse

patchy = st.lists(st.binary(max_size=9) | st.integers(0, 300).map(bytes)).map(b"".join)


def test_numbers_are_leb128():
    assert number(624485) == bytes.fromhex("e58e26")


@given(st.integers(0, 2**256 - 1))
def test_any_word_comes_back(value):
    assert Reader(number(value)).number(256) == value


@pytest.mark.parametrize("data", [number(2**64), b"\x80" * 100, b"\x80", b""])
def test_a_number_that_is_too_long_or_unfinished_is_refused(data):
    with pytest.raises(Malformed):
        Reader(data).number()


@given(patchy)
def test_sparse_data_comes_back_and_hardly_grows(data):
    packed = sparse(data)
    assert Reader(packed).sparse() == data
    assert len(packed) <= len(data) + 4


def test_a_run_of_zeros_costs_two_bytes():
    assert sparse(b"ab" + bytes(100) + b"c") == b"\x01\x02ab\x64\x01c"


def test_a_few_bytes_cannot_stand_for_unbounded_memory():
    reader = Reader(2 * sparse(bytes(MAX_ZEROS // 2 + 1)))
    reader.sparse()
    with pytest.raises(Malformed, match="zeros"):
        reader.sparse()
    with pytest.raises(Malformed, match="zeros"):
        Reader(b"\x01\x00" + number(2**60) + b"\x00").sparse()


def test_an_oversized_message_is_refused_unread():
    with pytest.raises(Malformed, match="longer"):
        Reader(bytes(MAX_MESSAGE_BYTES + 1))
