"""The habits of each kind of meter."""

import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.metering.detector import Detector
from meterd.metering.parser import Fault
from meterd.metering.reading import Reading
from tests.metering import frames
from tests.metering.frames import dlms_entry, dlms_list, hdlc, sml_entry, sml_frame, sml_list
from tests.needs import shared

VALUES = (1500, 250, -75)
READING = Reading(1.5, 0.25, -75)
OLD_DSMR = frames.telegram("0-0:96.1.1(41)", "1-0:1.8.1(00001.500*kWh)", "1-0:1.8.2(00002.000*kWh)")


def read(stream):
    detector = Detector()
    return detector.feed(stream) + detector.finish(), detector.dropped


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["1.8.1(1*kWh)", "1.8.2(2*kWh)", "1.8.0(3.1*kWh)"], (3.1, None, None)),
        (["1.8.0*01(9*kWh)", "1.8.0&02(8*kWh)", "1.8.0(5*kWh)"], (5, None, None)),
        (["1-1:1.8.0(0.002*MWh)", "1-2:2.8.0(7*kWh)", "7-0:2.8.0(7*kWh)"], (2, None, None)),
        (["1.8(12,5 kWh)2.8(3*kWh)", "21.7.0(9*W)"], (12.5, 3, None)),
        (["1-0:1.7.255*255(-12.5*W)", "11.8.0(4*kWh)"], (None, None, -12.5)),
        (["1.8.0(1)", "15.7.0(42*W)", "1.7.0(3)", "2.8.0()"], (1, None, None)),
        (["1.7.0(0*kW)", "2.7.0(1.2*kW)", "1.6.0(5*kW)"], (None, None, -1200)),
    ],
)
def test_registers_are_chosen_by_their_codes(lines, expected):
    assert read(frames.telegram(*lines)) == ([Reading(*expected)], {})


@pytest.mark.parametrize("line", ["1-0:1.8.2(1x.5*kWh)", "1-0:1.8.2(NaN*kWh)", "1-0:1.8.2(5*kW)"])
@pytest.mark.parametrize("crc", [False, True])
def test_one_unreadable_tariff_drops_the_frame_and_not_part_of_the_sum(line, crc, capsys):
    stream = frames.telegram("1-0:1.8.1(1*kWh)", line, crc=crc)
    assert read(stream)[0] == []
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("writer", [frames.dsmr, frames.iec])
@pytest.mark.parametrize("line_end", [b"\n", b"\n\n"])
def test_checksums_survive_changed_line_ends(writer, line_end):
    assert read(writer(*VALUES).replace(b"\r\n", line_end)) == ([READING], {})


def test_seven_bits_with_parity_are_read_from_an_eight_bit_line_and_checked():
    stream = frames.with_parity(OLD_DSMR)
    assert read(stream) == ([Reading(3.5, None, None)], {})
    assert read(stream.replace(b"\xb2.0", b"\xb3.0"))[0] == []


def test_a_telegram_without_a_checksum_must_be_well_formed():
    assert read(OLD_DSMR.replace(b"1.8.2(", b"1.8\x002(")) == ([], {Fault.MALFORMED: 1})


@pytest.mark.parametrize("end", [b"!", b"!\r\n", b"!x234\r\n"])
def test_dsmr_that_lost_its_crc_is_not_taken_for_an_older_kind(end):
    assert read(frames.dsmr(*VALUES).partition(b"!")[0] + end)[0] == []


def test_a_meter_that_has_sent_a_checksum_must_go_on_doing_so():
    assert read(frames.iec(*VALUES) + frames.iec(*VALUES)[:-2]) == ([READING], {Fault.CHECKSUM: 1})


def test_sml_history_registers_do_not_replace_the_counter():
    entries = [sml_entry("010001080064", 30, 2, 7), sml_entry("0100010800ff", 30, -1, 12345)]
    for order in (entries, entries[::-1]):
        assert read(sml_frame(sml_list(*order)))[0] == [Reading(1.2345, None, None)]


def test_sml_escapes_within_a_value_are_undone():
    stream = sml_frame(sml_list(sml_entry("0100010800ff", 30, 0, 0x1B1B1B1B)))
    assert read(stream)[0] == [Reading(454761.243, None, None)]


@pytest.mark.parametrize("content", [b"\xff" + b"\x8f" * 9 + b"\x0f", b"\x50", b"\x71" * 4000])
def test_sml_that_claims_to_be_endless_is_refused(content):
    assert read(sml_frame(content)) == ([], {Fault.MALFORMED: 1})


def segments():
    whole = dlms_list(*(dlms_entry(f"010001080{tariff}ff", 30, 0, 500) for tariff in (1, 2, 3)))
    return hdlc(whole[:25], more=True), hdlc(whole[25:46], more=True), hdlc(whole[46:])


def test_segments_are_joined_even_if_they_share_their_flags():
    assert read(b"".join(segments()).replace(b"\x7e\x7e", b"\x7e")) == (
        [Reading(1.5, None, None)],
        {},
    )


@pytest.mark.parametrize("lost", range(3))
def test_a_list_that_lost_a_segment_is_dropped(lost):
    rest = b"".join(part for index, part in enumerate(segments()) if index != lost)
    readings, dropped = read(rest + frames.han(*VALUES))
    assert readings == [READING]
    assert dropped


def test_segments_without_end_are_given_up():
    stream = segments()[0] + hdlc(bytes(1000), more=True) * 9
    assert read(stream) == ([], {Fault.OVERSIZED: 1})


@given(st.data(), st.binary(max_size=3))
def test_a_nordic_list_with_nonsense_under_a_right_checksum_is_read_or_counted(data, nonsense):
    paths = sorted(shared("data/meters/han").glob("[ak]*"))
    frame = data.draw(st.sampled_from(paths)).read_bytes()
    payload = frame[frame.index(b"\xe6\xe7\x00") : -3]
    place = data.draw(st.integers(0, len(payload)))
    readings, dropped = read(hdlc(payload[:place] + nonsense + payload[place + 1 :]))
    assert len(readings) + dropped.total() == 1


def test_a_library_is_loaded_only_for_its_own_protocol():
    program = (
        "import sys, meterd.cli.read; from meterd.metering.detector import Detector;"
        f"assert Detector().feed({frames.sml(*VALUES)!r}); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"smllib", "dsmr_parser", "han", "numpy"} & set(loaded) == {"smllib"}
