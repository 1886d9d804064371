import dataclasses
import itertools
import math
import random
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.link.endpoint import Endpoint
from meterd.link.frame import Ask, Share, decode_frame, encode_frame, split_message
from meterd.link.node import Send, To
from meterd.link.packet import Packet
from meterd.link.profile import LAN, LORA, NBIOT
from tests.link.nodes import Puppet


class End:
    def __init__(self, number, profile=LAN, seed=0, now=0.0):
        self.node, self.now = Puppet(), now
        self.endpoint = Endpoint(number, self.node, profile, now, random.Random(seed))
        self.endpoint.attach(0)
        self.dropped = self.endpoint.dropped
        self.times = []

    def hand_over(self, to, *payloads):
        self.node.orders += [Send(to, payload) for payload in payloads]
        self.endpoint.wake()

    def send(self, to, *payloads):
        self.hand_over(to, *payloads)
        return self.drain()

    def drain(self, count=math.inf):
        packets = []
        while self.endpoint.due < math.inf and len(packets) < count:
            self.now = max(self.now, self.endpoint.due)
            for packet in self.endpoint.poll(self.now):
                packets.append(packet)
                self.times.append(self.now)
        return packets

    def take(self, packets):
        for packet in packets:
            self.endpoint.receive(packet, self.now)

    def heard(self):
        self.endpoint.poll(self.now)
        return self.node.payloads


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def whole(sequence, payload, source=1):
    share = Share(False, sequence, 0, 1, split_message(payload, 4096)[0])
    return Packet(LAN, source, 0, encode_frame(share))


@pytest.mark.parametrize(("profile", "limit"), [(LAN, 523_517), (NBIOT, 163_069), (LORA, 13_949)])
def test_the_largest_message_arrives_and_a_byte_more_is_refused(profile, limit):
    meter, authority = End(100, profile), End(0, profile)
    authority.take(meter.send(0, noise(limit + 1), noise(limit)))
    assert authority.heard() == [noise(limit)]
    assert meter.dropped == {"message too large": 1}


@given(st.lists(st.binary(max_size=400), unique=True, max_size=8), st.randoms())
def test_repeated_and_shuffled_frames_give_each_message_once(payloads, rng):
    meter, authority = End(100, LORA), End(0, LORA)
    packets = 2 * meter.send(To.AUTHORITIES, *payloads)
    rng.shuffle(packets)
    authority.take(packets)
    assert sorted(authority.heard()) == sorted(payloads)


@pytest.mark.parametrize(
    ("sender", "profile", "frame_bytes", "least_gap_s"),
    [
        (0, LAN, 4096, lambda size: size * 8 / 250_000),
        (100, NBIOT, 1280, lambda size: size * 8 / 16_000),
        (0, NBIOT, 1280, lambda size: size * 8 / 26_000),
        (100, LORA, 115, lambda _: 67.7),
        (0, LORA, 115, lambda _: 6.77),
    ],
)
def test_a_sender_keeps_to_its_profile(sender, profile, frame_bytes, least_gap_s):
    end, other = End(sender, profile), 100 - sender
    end.take(End(other, profile).send(sender, noise(9000))[:1])
    packets = end.send(other, b"a", noise(9000), b"b")
    assert any(isinstance(decode_frame(packet.frame), Ask) for packet in packets)
    assert max(len(packet.frame) for packet in packets) <= frame_bytes
    for packet, (start, following) in zip(packets, itertools.pairwise(end.times), strict=False):
        assert following - start >= least_gap_s(len(packet.frame)) - 1e-9


def test_a_restart_does_not_cut_the_duty_cycle_short():
    meter = End(100, LORA, now=1000.0)
    meter.send(0, b"bid")
    assert meter.times[0] == pytest.approx(1067.7)


def test_lost_frames_are_asked_for_and_only_as_many_are_sent():
    sender, hearer = End(1), End(0)
    hearer.take(sender.send(0, noise(40_000))[2:])
    sender.take(hearer.drain(1))
    repair = sender.drain()
    hearer.take(repair)
    assert len(repair) == 2
    assert hearer.heard() == [noise(40_000)]


def test_frames_that_queue_behind_those_of_other_senders_are_not_asked_for():
    hearer = End(0)
    messages = [End(number).send(0, noise(12_000, number)) for number in range(1, 9)]
    for packet in itertools.chain(*zip(*messages, strict=True)):
        hearer.now += 8 * len(packet.frame) / 250_000
        assert hearer.endpoint.poll(hearer.now) == []
        hearer.take([packet])
    assert hearer.heard() == [noise(12_000, number) for number in range(1, 9)]


@pytest.mark.parametrize(("profile", "size", "within_s"), [(NBIOT, 1200, 1), (LAN, 4000, 11)])
def test_meters_that_never_pause_do_not_starve_a_repair(profile, size, within_s):
    hearer = End(0, NBIOT)
    hearer.take(End(1).send(0, noise(8000))[1:])
    for meter in itertools.count(100):
        hearer.now += 0.2
        hearer.take(End(meter, profile).send(0, noise(size)))
        assert hearer.now < within_s
        if asks := hearer.endpoint.poll(hearer.now):
            break
    assert [packet.destination for packet in asks] == [1]


def test_a_lost_message_is_asked_for_when_a_later_one_shows_the_gap():
    sender, hearer = End(1), End(0)
    hearer.take(sender.send(To.AUTHORITIES, b"one", b"two", b"three")[::2])
    sender.take(hearer.drain(1))
    hearer.take(sender.drain())
    assert hearer.heard() == [b"one", b"three", b"two"]


def test_on_nbiot_only_the_meter_that_asked_pays_for_a_repair():
    authority, meter = End(0, NBIOT), End(100, NBIOT)
    packets = [each for each in authority.send(To.METERS, noise(3000)) if each.profile is NBIOT]
    meter.take(packets[1:])
    authority.take(meter.drain(1))
    (repair,) = authority.drain()
    meter.take([repair])
    assert repair.destination == 100
    assert meter.heard() == [noise(3000)]


def test_a_meter_answers_five_authorities_with_one_repair():
    meter, authorities = End(100, LORA), [End(number, LORA) for number in range(5)]
    first, *_ = meter.send(To.AUTHORITIES, noise(200))
    meter.now += 20
    for authority in authorities:
        authority.take([first])
        meter.take(authority.drain(1))
    repair = meter.drain()
    assert len(repair) == 3
    for authority in authorities:
        authority.take(repair[-1:])
        assert authority.heard() == [noise(200)]


def test_asking_ends_when_nobody_answers():
    hearer = End(0)
    hearer.take(End(1).send(0, noise(9000))[:1])
    assert len(hearer.drain()) == 6
    assert hearer.dropped == {"never completed": 1}


def test_asking_again_and_again_gets_a_bounded_answer():
    sender = End(1)
    sequence = decode_frame(sender.send(0, b"one")[0].frame).sequence
    answers = []
    for asked in [sequence] * 20 + [sequence + 1]:
        sender.take([Packet(LAN, 0, 1, encode_frame(Ask(False, asked, 128)))])
        answers += sender.drain()
    assert len(answers) == 6
    assert sender.dropped == {"asked too often": 14, "unknown message asked for": 1}


@pytest.mark.parametrize(("hours", "repairs"), [(23, 1), (25, 0)])
def test_a_sent_message_is_kept_for_a_day(hours, repairs):
    sender = End(1)
    sequence = decode_frame(sender.send(0, b"one")[0].frame).sequence
    sender.now += hours * 3600
    sender.send(0, b"two")
    sender.take([Packet(LAN, 0, 1, encode_frame(Ask(False, sequence, 1)))])
    assert len(sender.drain()) == repairs


@pytest.mark.parametrize(("away_s", "heard"), [(99, [b"vector"]), (101, [])])
def test_a_message_that_waited_for_a_connection_expires_by_the_nodes_clock(away_s, heard):
    meter, authority = End(100), End(0)
    meter.endpoint.clock_offset_s = 5000
    meter.endpoint.attach(None)
    meter.node.orders.append(Send(To.HOME, b"vector", valid_until=5100))
    meter.drain()
    meter.now = away_s
    meter.endpoint.attach(0)
    authority.take(meter.drain())
    assert authority.heard() == heard
    assert meter.endpoint.backlog_s(To.HOME) < 0.01


@pytest.mark.parametrize(("away_s", "repaired"), [(90, True), (110, False)])
def test_a_lost_message_is_not_repaired_once_it_has_expired(away_s, repaired):
    meter, authority = End(100), End(0)
    authority.take(meter.send(To.HOME, b"question"))
    meter.node.orders.append(Send(To.HOME, b"vector", valid_until=100))
    assert len(meter.send(To.HOME)) == 1
    meter.now = authority.now = away_s
    authority.take(meter.send(To.HOME, b"no-op"))
    meter.take(authority.drain(1))
    authority.take(meter.drain())
    assert (b"vector" in authority.heard()) == repaired


def test_a_restarted_sender_is_heard_and_its_old_frames_are_still_known():
    hearer = End(0)
    before = End(1, seed=1).send(0, b"one", noise(9000))
    hearer.take(before[:-1])
    hearer.take(End(1, seed=2).send(0, b"one", noise(9000, seed=1)))
    hearer.take(before)
    assert hearer.heard() == [b"one", b"one", noise(9000, seed=1), noise(9000)]


def test_sequence_numbers_wrap_around():
    hearer = End(0)
    hearer.take([whole(0xFFFFFE, b"a"), whole(0, b"c"), whole(0xFFFFFE, b"a")])
    assert decode_frame(hearer.drain(1)[0].frame) == Ask(False, 0xFFFFFF, 0)
    assert hearer.heard() == [b"a", b"c"]


def test_the_queue_is_bounded_merges_copies_and_tells_its_length():
    meter = End(100, LORA)
    meter.endpoint.attach(None)
    assert meter.send(To.HOME, noise(215), noise(215)) == []
    assert meter.endpoint.backlog_s(To.HOME) == pytest.approx(5 * 67.7)
    meter.send(To.HOME, *(noise(215, seed) for seed in range(1, 100)))
    assert meter.dropped == {"queue full": 36}
    meter.endpoint.attach(3)
    assert [packet.destination for packet in meter.drain()] == [3] * 256


def test_bad_frames_are_counted_and_do_not_spoil_the_message():
    hearer = End(0)
    good = End(1).send(0, noise(5000))
    spoil = lambda **change: dataclasses.replace(good[1], **change)  # noqa: E731
    hearer.take(
        [good[0], spoil(frame=good[1].frame[:-1]), spoil(frame=good[1].frame + bytes(4000))]
    )
    hearer.take([spoil(profile=LORA), spoil(frame=good[1].frame[:-1] + b"?"), *good])
    assert hearer.heard() == [noise(5000)]
    reasons = ["mismatched share", "frame too large", "wrong profile", "bad checksum"]
    assert hearer.dropped == dict.fromkeys(reasons, 1)


frames = st.one_of(
    st.binary(max_size=8),
    st.builds(Ask, st.booleans(), st.integers(0, 9), st.integers(0, 128)).map(encode_frame),
    st.builds(
        Share,
        st.booleans(),
        st.sampled_from([0, 1, 2, 5, 511, 512, 600, 0xFFFFFF]),
        st.integers(0, 255),
        st.integers(1, 3),
        st.binary(min_size=1, max_size=3),
    ).map(encode_frame),
)


@given(st.lists(st.tuples(st.sampled_from([1, 100]), st.sampled_from([LAN, LORA]), frames)))
def test_after_any_frames_the_endpoint_falls_idle_and_still_hears(garbage):
    hearer = End(0, LORA)
    hearer.take(Packet(profile, source, 0, frame) for source, profile, frame in garbage)
    assert len(hearer.drain(10_000)) < 10_000
    hearer.take(End(1).send(0, b"hello"))
    assert hearer.heard()[-1] == b"hello"


def test_memory_is_bounded_when_messages_never_finish():
    hearer, rng = End(0), random.Random(1)
    tracemalloc.start()
    for _ in range(20_000):
        share = Share(False, rng.randrange(1 << 24), 0, 128, bytes(4000))
        hearer.take([Packet(LAN, rng.randrange(100, 65536), 0, encode_frame(share))])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 12_000_000
    assert hearer.dropped["reassembly full"] > 18_000


@pytest.mark.parametrize(("number", "to"), [(100, To.METERS), (100, 101), (0, To.HOME)])
def test_a_destination_that_the_node_may_not_use_is_a_programming_error(number, to):
    with pytest.raises(ValueError, match="cannot send"):
        End(number).send(to, b"")
