"""The search and the request dialogue, against simulated meters in virtual time."""

import random

import pytest

from meterd.errors import InputError, MeterdError
from meterd.metering.line import Line
from meterd.metering.reading import Reading
from meterd.metering.session import Session
from tests.metering import frames

VALUES = (1500, 250, -75)
READING = Reading(1.5, 0.25, -75)


class Wire:
    """Carries bytes at their speed, and garbles those sent at other settings than the port's."""

    def __init__(self, protocol=None, line=None, bridge=None):
        self.session = Session("port", protocol, line, adjustable=bridge is None)
        self.bridge, self.line, self.now = bridge, bridge or Line(9600), 0.0
        self.queue, self.sent, self.readings = [], [], []
        self.noise = random.Random(1)

    def transmit(self, data, line, at):
        self.queue += [(at + n * 10 / line.baud, line, byte) for n, byte in enumerate(data)]

    def push(self, data, line, every_s, until_s=100):
        for start in range(every_s - 1, until_s, every_s):
            self.transmit(data, line, start)

    def carry(self, line, byte):
        if line == self.line:
            return byte
        if line == Line(self.line.baud, 7, "E") and self.line == Line(line.baud):
            return frames.with_parity([byte])[0]
        return self.noise.randrange(256)

    def run(self, seconds, answer=lambda data: None):
        while self.now < seconds:
            self.now += 0.05
            due = next((n for n, x in enumerate(self.queue) if x[0] > self.now), len(self.queue))
            data = bytes(self.carry(line, byte) for _, line, byte in self.queue[:due])
            del self.queue[:due]
            for action in self.session.step(data, self.now):
                if isinstance(action, Reading):
                    self.readings.append(action)
                elif isinstance(action, Line):
                    self.line = self.bridge or action
                else:
                    self.sent.append(action)
                    answer(action)


def asked_meter(wire, offer, block, listens_at=300):
    slow = Line(listens_at, 7, "E")
    name = f"/ABC{offer}generated\r\n".encode()

    def answer(data):
        if wire.line != slow:
            return
        wire.transmit(data, slow, wire.now - 0.2)
        if data == b"/?!\r\n":
            wire.transmit(name, slow, wire.now + 1)
            if not offer.isdigit():
                wire.transmit(block, Line({"E": 9600, " ": 300}[offer], 7, "E"), wire.now + 1.9)
        else:
            wire.transmit(block, Line(300 * 2 ** int(data[2:3]), 7, "E"), wire.now + 0.3)

    return answer


BLOCK = frames.data_block("1.8.0(1.5*kWh)", "2.8.0(0.25*kWh)", "16.7.0(-75*W)")
PUSHED = frames.telegram("1.8.0(1.5*kWh)", "2.8.0(0.25*kWh)", "16.7.0(-75*W)")


@pytest.mark.parametrize(
    ("frame", "line", "every_s"),
    [
        (frames.dsmr(*VALUES), Line(115200), 1),
        (frames.dsmr(*VALUES), Line(115200), 10),
        (frames.dsmr(*VALUES), Line(9600, 7, "E"), 10),
        (frames.sml(*VALUES), Line(9600), 4),
        (frames.han(*VALUES), Line(2400, 8, "E"), 10),
        (frames.han(*VALUES), Line(2400), 10),
        (frames.han(*VALUES), Line(115200), 10),
        (PUSHED, Line(9600, 7, "E"), 2),
        (PUSHED, Line(2400, 7, "E"), 10),
    ],
    ids=lambda value: str(value) if isinstance(value, Line | int) else "",
)
def test_a_pushing_meter_is_found_within_a_minute_and_then_left_in_peace(frame, line, every_s):
    wire = Wire()
    wire.push(frame, line, every_s)
    wire.run(60.5)
    assert set(wire.readings) == {READING}
    wire.sent, wire.readings = [], []
    wire.run(80.5)
    assert (wire.sent, len(wire.readings)) == ([], 20 // every_s)


@pytest.mark.parametrize(("offer", "replies"), [("5", [b"\x06050\r\n"]), ("E", []), (" ", [])])
def test_a_meter_that_waits_to_be_asked_is_polled_in_its_own_mode(offer, replies):
    wire = Wire()
    wire.run(38, asked_meter(wire, offer, BLOCK))
    assert wire.readings == [READING] * 3
    assert wire.sent == [b"/?!\r\n", *replies] * 3


@pytest.mark.parametrize(("baud", "reply"), [(300, b"\x06000\r\n"), (9600, b"\x06050\r\n")])
def test_behind_a_bridge_the_meter_is_told_to_keep_its_speed(baud, reply):
    line = Line(baud, 7, "E")
    wire = Wire(line=None if baud == 300 else line, bridge=line)
    wire.run(10, asked_meter(wire, "6", BLOCK, baud))
    assert (wire.readings, wire.sent) == ([READING], [b"/?!\r\n", reply])


def test_a_readout_that_takes_minutes_is_waited_for():
    wire = Wire()
    wire.run(110, asked_meter(wire, "0", frames.data_block(*["F.F(00)"] * 330, "1.8.0(2*kWh)")))
    assert wire.readings == [Reading(2, None, None)]


def test_a_spoiled_readout_is_asked_for_again():
    wire = Wire()
    wire.run(10, asked_meter(wire, "5", BLOCK))
    wire.run(20, asked_meter(wire, "5", BLOCK.replace(b"1.5", b"1.6")))
    wire.run(30, asked_meter(wire, "5", BLOCK))
    assert wire.readings == [READING] * 2


def test_given_settings_are_kept_and_a_pushing_protocol_is_never_asked():
    wire = Wire("sml", Line(19200))
    wire.push(frames.sml(*VALUES), Line(19200), 20)
    wire.run(20)
    assert (wire.readings, wire.sent) == ([READING], [])


def test_an_optical_heads_own_echo_is_still_silence():
    wire = Wire()
    with pytest.raises(MeterdError, match="port: silence"):
        wire.run(60, lambda data: wire.transmit(data, wire.line, wire.now))


@pytest.mark.parametrize(
    ("frame", "line", "within_s", "words"),
    [
        (frames.sml(*VALUES), Line(4800), 60, "none of the protocols.*line settings"),
        (frames.ENCRYPTED, Line(115200), 3, "encrypts"),
        (frames.hdlc(b"\xe6\xe7\x00" + frames.ENCRYPTED), Line(2400), 60, "encrypts"),
        (frames.telegram("6.8(1*MWh)"), Line(9600), 60, "no energy or power"),
    ],
    ids=["speed", "p1", "han", "heat"],
)
def test_an_unreadable_stream_is_explained(frame, line, within_s, words):
    wire = Wire()
    wire.push(frame, line, 2)
    with pytest.raises(InputError, match=words):
        wire.run(within_s)


def test_a_meter_that_falls_silent_is_reported_after_a_minute():
    wire = Wire()
    wire.push(frames.dsmr(*VALUES), Line(115200), 2, until_s=2)
    wire.run(60)
    with pytest.raises(MeterdError, match="no reading for a minute"):
        wire.run(62)
