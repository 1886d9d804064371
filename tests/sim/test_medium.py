import itertools
import math
import random

import pytest

from meterd.link.node import To
from meterd.link.profile import LAN, LORA, NBIOT
from meterd.sim.medium import RADIO, Faults, Traffic
from tests.link.nodes import Puppet, Street

AUTHORITIES, METERS = list(range(5)), list(range(100, 110))


def events_until_idle(street):
    events = itertools.count()
    street.clock.run(math.inf, lambda: next(events) > 1_000_000)
    return next(events)


@pytest.mark.parametrize("profile", [LAN, NBIOT, LORA], ids=lambda profile: profile.name)
@pytest.mark.parametrize(
    ("sender", "to", "hearers"),
    [
        (0, To.AUTHORITIES, [1, 2, 3, 4]),
        (1, To.METERS, METERS),
        (103, To.AUTHORITIES, AUTHORITIES),
        (103, To.HOME, [3]),
        (103, 0, [0]),
        (2, 105, [105]),
    ],
)
def test_a_message_reaches_its_destination_once_and_nobody_else(profile, sender, to, hearers):
    street = Street(profile)
    street.send(sender, to, bytes(500))
    street.wait(3600)
    assert street.who_heard(bytes(500)) == hearers


def test_a_meter_on_lan_is_served_at_that_speed_beside_those_on_lora():
    street = Street(LORA)
    street.nodes[200] = Puppet()
    street.medium.add(200, lambda: street.nodes[200], thin=False)
    street.send(200, 0, b"prices")
    street.wait(1)
    street.send(0, 200, bytes(5000))
    street.send(0, To.METERS, bytes(1000))
    street.wait(1)
    assert street.nodes[200].payloads == [bytes(5000), bytes(1000)]
    assert street.who_heard(bytes(1000)) == [200]


def test_nbiot_has_its_latency_and_one_rate_for_all_senders_together():
    street = Street(NBIOT)
    start = street.clock.now
    for number in AUTHORITIES:
        street.send(number, 100, bytes(65_000))
        street.send(number, 101 + number, b"ping")
    street.send(109, 0, b"ping")
    street.wait(600)
    assert 1.6 < street.nodes[0].heard[0][0] - start < 10.1
    assert 100 < street.nodes[100].heard[4][0] - start < 115


def test_bytes_are_counted_at_both_ends():
    street = Street(NBIOT)
    street.send(100, 0, bytes(100))
    street.send(0, To.METERS, bytes(50))
    street.wait(60)
    assert street.medium.traffic(100) == Traffic(109, 59, 1, 1)


def test_five_authorities_share_a_tenth_of_the_air_and_a_tenth_of_the_frames_is_lost():
    street = Street(LORA)
    aired, heard = street.medium.record(RADIO), street.medium.record(100)
    for number in AUTHORITIES:
        street.send(number, To.METERS, bytes([number]) * 3000)
    street.wait(7200)
    starts = [record.time for record in aired if record.sent]
    assert min(b - a for a, b in itertools.pairwise(starts)) >= 0.677 / 0.1 - 1e-6
    assert all(len(street.nodes[meter].heard) == 5 for meter in METERS)
    received = sum(street.medium.traffic(meter).received_frames for meter in METERS)
    assert received / (10 * len(starts)) == pytest.approx(0.9, abs=0.025)
    assert {record.packet for record in heard if not record.sent} < {r.packet for r in aired}


def test_meters_do_not_ask_for_what_is_still_waiting_for_the_air():
    street = Street(LORA)
    for number, size in itertools.product(AUTHORITIES, (1500, 1400, 200)):
        street.send(number, To.METERS, bytes([number]) * size)
    street.wait(7200)
    assert all(len(street.nodes[meter].heard) == 15 for meter in METERS)
    assert sum(street.medium.traffic(meter).sent_frames for meter in METERS) <= 3


@pytest.mark.parametrize("seed", range(3))
def test_23_steps_of_ten_uplinks_and_a_broadcast_fit_lora_with_time_to_spare(seed):
    street, rng = Street(LORA, seed), random.Random(seed)
    nodes, deadline = street.nodes, street.clock.now + 2.4 * 3600
    for step in range(1, 24):
        for meter in METERS:
            street.send(meter, To.AUTHORITIES, rng.randbytes(215))
        assert street.clock.run(deadline, lambda n=step: len(nodes[n % 5].heard) == 10 * n)
        street.send(step % 5, To.METERS, rng.randbytes(2000))
        assert street.clock.run(
            deadline, lambda n=step: all(len(nodes[m].heard) == n for m in METERS)
        )


def noisy_street(seed):
    street = Street(NBIOT, seed)
    street.medium.faults = Faults(loss=0.1, repeat=0.3, reorder=0.3, reorder_s=20)
    for number in range(30):
        street.send(0, To.METERS, bytes([number]) * 6000)
    street.wait(3600)
    return street


def test_lost_repeated_and_reordered_frames_still_give_each_message_once():
    street = noisy_street(1)
    for meter in METERS:
        order = [payload[0] for payload in street.nodes[meter].payloads]
        assert order != sorted(order) == list(range(30))
        assert street.medium.dropped(meter)["duplicate"]
        assert street.medium.traffic(meter).sent_frames


def test_a_run_replays_from_its_seed():
    first, again, other = (noisy_street(seed).nodes[100].heard for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("profile", [NBIOT, LORA], ids=lambda profile: profile.name)
@pytest.mark.parametrize("down", list(itertools.combinations(range(5), 2)))
def test_with_any_two_brokers_down_everyone_still_talks(profile, down):
    street = Street(profile)
    street.medium.air_loss = 0
    for broker in down:
        street.medium.stop_broker(broker)
    street.wait(1400)
    street.send(100 + down[0], To.AUTHORITIES, b"bid")
    street.send(down[1], To.METERS, b"block")
    street.wait(60)
    assert street.who_heard(b"bid") + street.who_heard(b"block") == AUTHORITIES + METERS
    assert street.nodes[down[0]].link.connections == 2


def test_messages_wait_while_all_brokers_are_down():
    street = Street(LAN)
    for broker in range(5):
        street.medium.stop_broker(broker)
    street.wait(3600)
    street.send(100, To.HOME, b"bid")
    assert street.nodes[100].link.home is None
    street.wait(60)
    street.medium.start_broker(3)
    street.wait(90)
    assert street.medium.traffic(100).sent_frames == 1
    assert {node.link.home for node in street.nodes.values()} == {3}


@pytest.mark.parametrize("profile", [NBIOT, LORA], ids=lambda profile: profile.name)
def test_failing_over_moves_a_meter_to_the_next_authority(profile):
    street = Street(profile)
    street.nodes[104].fail_over = True
    street.send(104, To.HOME, b"anyone?")
    street.wait(300)
    assert street.who_heard(b"anyone?") == [0]


def test_a_partition_holds_messages_back_and_the_gap_is_repaired_after_it():
    street = Street(LAN)
    street.send(0, To.AUTHORITIES, b"before")
    street.wait(1)
    street.medium.partition({0, 1})
    street.send(0, To.AUTHORITIES, b"during")
    street.wait(60)
    assert street.who_heard(b"during") == [1]
    street.medium.heal()
    street.send(0, To.AUTHORITIES, b"after")
    street.wait(60)
    assert street.who_heard(b"during") == [1, 2, 3, 4]


def test_a_stopped_node_hears_nothing_and_starts_afresh():
    street, lives = Street(LAN), []
    street.medium.add(200, lambda: lives.append(Puppet()) or lives[-1])
    street.wait(1)
    street.medium.stop(200)
    street.send(0, 200, b"missed")
    street.wait(60)
    street.medium.start(200)
    street.medium.restart(200)
    street.wait(1)
    street.send(0, 200, b"heard")
    street.wait(1)
    assert [life.payloads for life in lives] == [[], [], [b"heard"]]


def test_a_skewed_node_wakes_once_by_its_own_clock():
    street = Street(LAN)
    node, start = street.nodes[100], street.clock.now
    street.medium.skew(100, 40.1)
    node.wake_at = start + 100.3
    node.steps.clear()
    street.medium.wake(100)
    street.clock.run(math.inf)
    assert street.clock.now - start == pytest.approx(60.2)
    assert [step - start for step in node.steps] == pytest.approx([40.1, 100.3])


def test_events_grow_with_the_meters_and_not_with_idle_time():
    counts = []
    for meters in (10, 1000):
        street = Street(NBIOT, meters=meters)
        for meter in street.meters:
            street.send(meter, To.AUTHORITIES, bytes(200))
        street.send(0, To.METERS, bytes(2000))
        counts.append(events_until_idle(street) / meters)
        assert len(street.nodes[4].heard) == meters
        assert events_until_idle(street) == 2
    assert counts[1] < 1.3 * counts[0]
