import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.link.frame import (
    Ask,
    BadFrame,
    Share,
    decode_frame,
    encode_frame,
    join_message,
    split_message,
)


@pytest.mark.parametrize(
    ("frame", "wire"),
    [
        (Share(False, 0x010203, 4, 5, b"\xaa"), "10 010203 04 05 aa"),
        (Share(True, 0xFFFFFF, 255, 128, b"\0\1"), "11 ffffff ff 80 0001"),
        (Ask(False, 7, 0), "12 000007 00"),
        (Ask(True, 7, 3), "13 000007 03"),
    ],
)
def test_frames_are_laid_out_as_documented(frame, wire):
    assert encode_frame(frame) == bytes.fromhex(wire)
    assert decode_frame(bytes.fromhex(wire)) == frame


@pytest.mark.parametrize(
    ("wire", "reason"),
    [
        ("", "malformed"),
        ("20 010203 00 01 aa", "unknown version"),
        ("14 010203 00 01 aa", "malformed"),
        ("10 010203 00 01", "malformed"),
        ("10 010203 00 00 aa", "malformed"),
        ("10 010203 00 81 aa", "malformed"),
        ("12 010203", "malformed"),
        ("12 010203 81", "malformed"),
    ],
)
def test_a_bad_frame_is_refused_with_its_reason(wire, reason):
    with pytest.raises(BadFrame, match=reason):
        decode_frame(bytes.fromhex(wire))


@given(st.integers(0x0F, 0x20), st.binary(max_size=9))
def test_any_bytes_are_refused_or_are_a_frame_with_that_one_encoding(first, rest):
    data = bytes([first]) + rest
    try:
        frame = decode_frame(data)
    except BadFrame:
        return
    assert encode_frame(frame) == data


@pytest.mark.parametrize(("size", "count"), [(0, 1), (106, 1), (107, 2), (215, 2), (216, 3)])
def test_two_lora_frames_hold_215_bytes(size, count):
    assert len(split_message(bytes(size), 115)) == count


@given(st.binary(max_size=600), st.integers(11, 200))
def test_blocks_fit_their_frames_and_give_back_the_message(payload, frame_bytes):
    blocks = split_message(payload, frame_bytes)
    assert {len(block) for block in blocks} == {len(blocks[0])}
    assert len(blocks[0]) + 6 <= frame_bytes
    assert join_message(blocks) == payload


@given(st.binary(max_size=50), st.data())
def test_a_changed_byte_is_noticed(payload, data):
    body = bytearray(split_message(payload, 115)[0])
    body[data.draw(st.integers(0, len(body) - 1))] ^= data.draw(st.integers(1, 255))
    with pytest.raises(BadFrame, match="checksum"):
        join_message([bytes(body)])
