"""Properties that hold for every protocol."""

import random
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.metering.detector import PROTOCOLS, Detector
from meterd.metering.parser import Fault
from tests.metering import frames
from tests.metering.frames import WRITERS, reading

every_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)
values = st.tuples(st.integers(0, 10**9), st.integers(0, 10**9), st.integers(-50_000, 50_000))
FIRST, SECOND = (1_234_567, 89_012, -345), (7_654_321, 98, 76)


def read(parser, stream, size=4096):
    pieces = (stream[start : start + size] for start in range(0, len(stream), size))
    return [each for piece in pieces for each in parser.feed(piece)] + parser.finish()


def test_the_generated_checksums_match_the_published_check_values():
    assert frames.x25(b"123456789") == b"\x6e\x90"
    assert frames.crc16(b"123456789", 0xA001, 0, 0) == 0xBB3D


@every_protocol
@settings(max_examples=25)
@given(st.lists(st.tuples(st.binary(max_size=60), values), min_size=1, max_size=3), st.data())
def test_frames_between_garbage_are_detected_and_read_in_pieces_of_any_size(protocol, sent, data):
    stream = b"".join(garbage + WRITERS[protocol](*each) for garbage, each in sent)
    detector = Detector()
    assert read(detector, stream, data.draw(st.integers(1, 300))) == [
        reading(*each) for _, each in sent
    ]
    assert detector.protocol == protocol


@every_protocol
def test_a_frame_cut_anywhere_gives_nothing_wrong_and_spares_the_next(protocol):
    good, cut = WRITERS[protocol](*FIRST), WRITERS[protocol](*SECOND)
    for length in range(20, len(cut) - 2):
        parser = PROTOCOLS[protocol]()
        assert read(parser, good + cut[:length] + good, 64) == [reading(*FIRST)] * 2
        assert parser.dropped.total() == 1


@every_protocol
@given(st.integers(0, 10**6), st.integers(0, 7))
def test_a_flipped_bit_never_gives_a_wrong_reading(protocol, place, bit):
    spoiled = bytearray(WRITERS[protocol](*SECOND))
    spoiled[place % len(spoiled)] ^= 1 << bit
    readings = read(Detector(), bytes(spoiled) + WRITERS[protocol](*FIRST))
    assert readings in ([reading(*FIRST)], [reading(*SECOND), reading(*FIRST)])


@every_protocol
def test_a_bad_checksum_is_counted(protocol):
    spoiled = bytearray(WRITERS[protocol](*FIRST))
    spoiled[40] ^= 1
    detector = Detector()
    assert read(detector, bytes(spoiled)) == []
    assert detector.dropped == {Fault.CHECKSUM: 1}


def seal(protocol, content):
    """Any content, in a frame whose checksum is right."""
    text = content.decode("ascii", "ignore")
    return {
        "dsmr": lambda: frames.telegram(text, crc=True),
        "iec62056-21": lambda: b"/ABC5\r\n" + frames.data_block(text),
        "sml": lambda: frames.sml_frame(content),
        "han": lambda: frames.hdlc(content),
    }[protocol]()


CONTENTS = {
    "dsmr": b"1-0:1.8.1(000123.456*kWh)\r\n1-0:1.7.0(01.193*kW)",
    "iec62056-21": b"1.8.0(000123.456*kWh)\r\n1-0:16.7.0*255(-01.193*kW)",
    "sml": frames.sml_list(frames.sml_entry("0100010800ff", 30, -1, 5)),
    "han": frames.dlms_list(frames.dlms_entry("0100010800ff", 30, 0, 5), b"\x0a\x07AIDON_V"),
}


@every_protocol
@settings(max_examples=80)
@given(st.integers(0, 50), st.integers(0, 3), st.binary(max_size=6))
def test_nonsense_under_a_right_checksum_is_read_or_counted(protocol, place, cut, nonsense):
    content = CONTENTS[protocol][:place] + nonsense + CONTENTS[protocol][place + cut :]
    parser = PROTOCOLS[protocol]()
    readings = read(parser, seal(protocol, content) + WRITERS[protocol](*FIRST))
    assert readings[-1] == reading(*FIRST)
    assert len(readings) + parser.dropped.total() >= 2


@every_protocol
def test_a_frame_that_never_ends_takes_bounded_memory(protocol):
    parser = PROTOCOLS[protocol]()
    filler = bytes(random.Random(1).choices(b"0123456789", k=4096))
    parser.feed(WRITERS[protocol](*FIRST)[:30])
    tracemalloc.start()
    for _ in range(250):
        parser.feed(filler)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 500_000
    assert parser.feed(WRITERS[protocol](*SECOND)) == [reading(*SECOND)]
    assert parser.dropped.total() == 1
