import random
from collections import Counter
from dataclasses import replace
from itertools import combinations

import pytest

from meterd.chain.account import Account, keccak
from meterd.chain.ledger import Cell
from meterd.chain.wire.codec import decode
from meterd.chain.wire.messages import Blocks
from meterd.link.node import To
from meterd.sim.medium import Faults
from tests.board import ARCHIVE, DAY, HOUR, TICKER, Street, post, step_of
from tests.chain.pair import copy_of

MINUTE = 60


def settles(street):
    return street.wait(2 * HOUR, until=lambda: street.network.on_one_chain)


def height(street):
    return max(chain.head.number for chain in street.network.chains)


@pytest.mark.parametrize("link", ["lan", "nbiot"])
def test_a_step_takes_one_block_in_turn_and_one_frame_each_way(link):
    street = Street.found(10, authorities=5, link=link)
    street.wait(10 * MINUTE)
    traffic = street.network.medium.traffic(street.network.meters[0])
    first, before = height(street), replace(traffic)
    assert street.reaches(8, within=HOUR)
    chain = street.network.chains[0]
    blocks = [chain.block(number) for number in range(first + 1, height(street) + 1)]
    assert [len(block.transactions) for block in blocks] == [10] * 8 + [0, 0]
    assert {block.header.difficulty for block in blocks} == {2}
    assert traffic.sent_frames - before.sent_frames == 8
    assert traffic.received_frames - before.received_frames == 8 + 1
    assert street.network.dropped == {}


def test_a_day_of_steps_on_lora_takes_under_three_hours():
    street = Street.found(10, authorities=5, link="lora")
    assert street.reaches(23, within=3 * HOUR)


def test_a_quiet_day_costs_a_meter_its_heartbeats_alone():
    street = Street.found(authorities=5, link="nbiot")
    street.wait(HOUR / 2)
    first, before = height(street), street.network.bytes_per_meter
    street.wait(DAY)
    assert height(street) - first == 24
    assert street.network.bytes_per_meter - before < 24 * 170


def test_the_same_seed_gives_the_same_run():
    def run(seed):
        street = Street.found(2, authorities=3, seed=seed, faults=Faults(0.1, 0.1, 0.1))
        assert street.reaches(3, within=HOUR)
        return street.network.chains[0].head.hash, street.network.bytes_per_meter

    assert run(1) == run(1) != run(2)


@pytest.mark.parametrize("down", list(combinations(range(5), 2)), ids=str)
def test_any_two_authorities_or_brokers_can_be_down(down):
    street = Street.found(3, authorities=5)
    medium = street.network.medium
    medium.stop(down[0])
    (medium.stop if sum(down) % 2 else medium.stop_broker)(down[1])
    assert street.reaches(2, within=10 * MINUTE)
    for number in down:
        medium.start_broker(number)
        medium.start(number)
    assert settles(street)
    assert street.network.reverted == 0


def test_with_three_down_nothing_is_confirmed_until_one_is_back():
    street = Street.found(authorities=5, link="nbiot")
    for number in (0, 2, 3):
        street.network.medium.stop(number)
    assert not street.reaches(3, within=6 * HOUR)
    assert {step_of(meter.read(TICKER, confirmed=True)) for meter in street.meters} == {0}
    street.network.medium.start(2)
    assert street.reaches(3, within=HOUR)


def test_a_minority_confirms_nothing_and_its_transactions_survive_the_healing():
    street = Street.found(authorities=5)
    network, cell = street.network, Cell(ARCHIVE, 1)
    network.medium.partition({0, 4}, {1, 2, 3})
    street.operator.watch({cell})
    street.operate(post(cell, b"from the minority"))
    street.wait(30)
    assert street.operator.read(cell).notice == b"from the minority"
    assert street.operator.read(cell, confirmed=True).notice is None
    network.medium.stop(network.numbers[street.operator.address])
    assert street.reaches(3, within=10 * MINUTE)
    network.medium.heal()
    assert street.wait(2 * MINUTE, lambda: network.chains[1].state().get_storage(ARCHIVE, 1))
    assert network.reverted == 0


def test_an_authority_that_is_back_before_its_bridges_catches_up_within_a_minute():
    street = Street.found(authorities=5)
    network = street.network
    network.medium.stop(4)
    assert street.reaches(3, within=HOUR)
    street.wait(5 * MINUTE)
    network.medium.partition({4})
    network.medium.start(4)
    street.wait(5)
    assert network.chains[4].head.number < height(street)
    network.medium.heal()
    assert street.wait(MINUTE, until=lambda: network.on_one_chain)


def test_a_head_that_nobody_may_follow_is_overtaken_by_the_tallest_branch():
    street = Street.found(1, authorities=5)
    network = street.network
    street.wait(MINUTE)
    for number in range(5):
        network.medium.stop(number)
    base = height(street)

    def branch(*turns):
        chain = copy_of(network.chains[0], base)
        numbers = [(base + turn) % 5 for turn in turns]
        for number in numbers:
            block = chain.seal(network.signers[number], [], network.now)
            network.chains[number].store.mark_sealed(block.number)
            for own in network.chains:
                own.import_block(block, network.now + HOUR)
        return numbers

    # Only the third signer of the lighter branch may follow the heavier, and has used that height.
    first, second, _ = branch(3, 4, 5)
    branch(1, 2)
    assert height(street) == base + 2
    for number in {*range(5)} - {first, second}:
        network.medium.start(number)
    assert street.reaches(1, within=15 * MINUTE)


def test_a_meter_catches_up_after_two_weeks_away_and_keeps_little():
    street = Street.found(2, authorities=3, link="nbiot")
    network = street.network
    network.medium.stop(network.meters[0])
    street.wait(14 * DAY)
    street.operate(post(TICKER, b"welcome back"))
    street.wait(MINUTE)
    network.medium.start(network.meters[0])
    assert street.wait(5 * MINUTE, lambda: street.meters[0].read(TICKER, confirmed=True))
    assert street.meters[0].read(TICKER).notice == b"welcome back"
    assert height(street) > 14 * 24
    assert street.meters[0].chain.oldest == street.meters[0].chain.head.number - 127


def test_meters_leave_an_authority_that_seals_but_ignores_them():
    street = Street.found(5, authorities=5)
    liar = street.network.authorities[2]
    honest_step = liar.step
    liar.step = lambda now, inbox, link: honest_step(
        now, [message for message in inbox if message.sender < 100], link
    )
    assert street.reaches(3, within=5 * MINUTE)


def test_meters_get_their_notices_though_one_sealer_never_broadcasts():
    street = Street.found(3, authorities=5)
    liar = street.network.authorities[2]
    honest_step = liar.step

    def step(*arguments):
        step = honest_step(*arguments)
        return replace(step, sends=[send for send in step.sends if send.to is not To.METERS])

    liar.step = step
    assert street.reaches(8, within=10 * MINUTE)


def test_stored_votes_change_the_committee_for_meters_too():
    street = Street.found(2, authorities=5)
    network, newcomer = street.network, Account(keccak(b"newcomer")).address
    for chain in network.chains[:4]:
        chain.propose(network.signers[4].address, False)
        chain.propose(newcomer, True)
    street.wait(5 * MINUTE)
    expected = {newcomer, *(signer.address for signer in network.signers[:4])}
    assert {*street.meters[0].chain.head.signers} == expected
    assert street.reaches(2, within=5 * MINUTE)
    assert settles(street)


def test_in_a_crowd_each_meter_hears_of_its_own_transaction_without_asking():
    street = Street.found(40)
    traffic = street.network.medium.traffic(street.network.meters[0])
    before = traffic.sent_frames
    assert street.reaches(2, within=MINUTE)
    assert street.wait(5, lambda: not any(meter.sending() for meter in street.meters))
    assert traffic.sent_frames - before == 2


def upset(street, chance):
    network, medium = street.network, street.network.medium
    authority = chance.randrange(5)
    node = chance.choice([authority, *network.meters[:2]])
    chance.choice(
        [
            lambda: medium.stop(authority),
            lambda: medium.stop_broker(authority),
            lambda: (medium.start(authority), medium.start_broker(authority)),
            lambda: (medium.start(authority), medium.start_broker(authority)),
            lambda: medium.restart(node),
            lambda: medium.partition(chance.sample(range(5), 2)),
            medium.heal,
            lambda: medium.skew(node, chance.uniform(-60, 60)),
        ]
    )()


@pytest.mark.parametrize(
    ("link", "pause_s", "seed"),
    [*(("lan", 10, seed) for seed in range(4)), ("nbiot", 60, 4), ("lora", 400, 5)],
)
def test_after_any_faults_all_end_on_one_chain_and_no_height_was_sealed_twice(
    link, pause_s, seed, monkeypatch
):
    chance, sealed = random.Random(seed), set()
    street = Street.found(3, authorities=5, link=link, seed=seed)
    network, medium = street.network, street.network.medium

    def spy(data, dialect):
        message = decode(data, dialect)
        if isinstance(message, Blocks):
            sealed.update(block.header for block in message.blocks)
        return message

    monkeypatch.setattr("meterd.chain.authority.node.decode", spy)
    medium.faults = Faults(loss=0.05, repeat=0.05, reorder=0.1)
    street.last_step = 1000
    for _ in range(25):
        upset(street, chance)
        street.wait(chance.expovariate(1 / pause_s))
    medium.heal()
    for number in range(5):
        medium.start_broker(number)
        medium.start(number)
    reached = max(step_of(meter.read(TICKER)) for meter in street.meters)
    assert street.reaches(reached + 2, within=3 * HOUR)
    assert settles(street)
    assert set(Counter((header.signer, header.number) for header in sealed).values()) == {1}
    assert network.reverted == 0
