import math

from meterd.link.node import To
from meterd.link.packet import Packet
from meterd.link.profile import LORA
from meterd.link.radio import Radio


def test_the_queue_keeps_its_order_and_its_bounds():
    radio = Radio(LORA, 0.0)
    radio.attach(0)
    frames = [number.to_bytes(2) for number in range(300)]
    for frame in [bytes(116), frames[0], *frames]:
        radio.receive(Packet(LORA, 0, To.METERS, frame), 0.0)
    aired = []
    while radio.due < math.inf:
        assert radio.poll(radio.due - 0.01) == []
        aired += radio.poll(radio.due)
    assert [packet.frame for packet in aired] == frames[:256]
    assert radio.dropped == {"frame too large": 1, "duplicate": 1, "queue full": 44}
