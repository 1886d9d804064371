import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.link.frame import BadFrame
from meterd.link.node import To
from meterd.link.packet import Packet
from meterd.link.profile import LAN, LORA, NBIOT
from meterd.link.topics import authority_seat, meter_seat, packet_from, radio_seat, topic_of


@pytest.mark.parametrize(
    ("seat", "packet", "topic"),
    [
        (authority_seat(3), Packet(NBIOT, 3, To.METERS, b""), "meterd/1/l/nbiot/3/m"),
        (authority_seat(3), Packet(LAN, 3, 0, b""), "meterd/1/l/lan/3/0"),
        (
            meter_seat(107, LORA, []),
            Packet(LORA, 107, To.AUTHORITIES, b""),
            "meterd/1/l/lora/107/a",
        ),
        (radio_seat([]), Packet(LORA, 3, 107, b""), "meterd/1/l/air/3/107"),
    ],
)
def test_topics_are_spelled_as_documented(seat, packet, topic):
    assert topic_of(packet, seat) == topic
    assert packet_from(topic, b"") == packet_from(topic.replace("/l/", "/r/"), b"") == packet


@pytest.mark.parametrize(
    "rest",
    [
        "2/l/lan/1/0",
        "1/l/wifi/1/0",
        "1/l/lan/01/0",
        "1/l/lan/65536/0",
        "1/l/lan/100/m",
        "1/l/lan/١/0",
    ],
)
def test_a_bad_topic_is_refused(rest):
    with pytest.raises(BadFrame):
        packet_from(f"meterd/{rest}", b"")


@given(st.lists(st.sampled_from(["0", "7", "100", "a", "m", "+", "#", ""]) | st.text(), max_size=3))
def test_any_topic_is_refused_or_has_that_one_spelling(levels):
    topic = "/".join(["meterd/1/l/lan", *levels])
    try:
        packet = packet_from(topic, b"")
    except BadFrame:
        return
    assert topic_of(packet, authority_seat(0)) == topic
