import math
import random
from fractions import Fraction

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.bench_chain import BenchChain
from tests.contracts import model
from tests.contracts.bindings import Contract, pack, unpack
from tests.contracts.model import Prices, Reading
from tests.contracts.street import OPERATOR

LEAST, MOST = -(2**31), 2**31 - 1
MOST_WH, MOST_HOMES = 500_000, 4096


def edged(low, high):
    edges = [n for n in (low, low + 1, -1, 0, 1, high - 1, high) if low <= n <= high]
    return st.sampled_from(edges) | st.integers(low, high)


def vectors(elements, size):
    return st.lists(elements, min_size=size, max_size=size)


lanes = edged(LEAST, MOST)
homes_on_a_roster = edged(1, MOST_HOMES)
slot_minutes = st.sampled_from([60, 30, 15])


@st.composite
def tariffs(draw, most_slots):
    series = vectors(lanes, draw(st.integers(1, most_slots)))
    prices = [draw(series) for _ in range(4)]
    return Prices(*prices, tick=draw(edged(1, 2**72 - 1)), buyback=draw(st.booleans()))


def flat(price, slots=104, **options):
    return Prices(*[[price] * slots] * 4, **options)


def wrapped(value):
    return (value - LEAST) % 2**32 + LEAST


def clamped(value):
    return max(LEAST, min(MOST, value))


@pytest.fixture(scope="module")
def harness():
    return Contract(BenchChain([OPERATOR.address]), OPERATOR, "Arithmetic")


@given(vectors(lanes, 8), vectors(lanes, 8))
@example([-1] * 8, [1] * 8)
@example([LEAST] * 8, [LEAST, MOST] * 4)
def test_lanes_wrap_and_never_carry_into_a_neighbour(harness, a, b):
    added, subtracted = harness.read("addAndSubtract", *pack(a), *pack(b))
    assert unpack([added], 8) == [wrapped(x + y) for x, y in zip(a, b, strict=True)]
    assert unpack([subtracted], 8) == [wrapped(x - y) for x, y in zip(a, b, strict=True)]


@given(st.lists(lanes | edged(LEAST - 1, MOST + 1) | edged(-(2**255), 2**255 - 1), max_size=18))
def test_packing_keeps_what_fits_a_lane_and_clamps_the_rest(harness, values):
    words, unpacked = harness.read("repack", values)
    assert list(unpacked) == list(map(clamped, values))
    assert list(words) == pack(map(clamped, values))


@given(tariffs(10), slot_minutes)
@example(flat(LEAST), 15)
@example(flat(MOST), 15)
@example(flat(0), 60)
def test_rounds_start_halfway_with_a_weight_from_the_mean_import_price(harness, prices, minutes):
    price, weight = harness.read("start", prices.terms, minutes)
    assert unpack(price, prices.slots) == list(map(math.trunc, prices.halfway))
    mean = Fraction(sum(map(abs, prices.imported)), prices.slots)
    rho = Fraction(45, 100) * mean / Fraction(minutes, 60)
    assert weight == math.floor(rho) if rho >= 1 else weight > 0


@given(
    st.lists(st.tuples(lanes, lanes | st.integers(-5000, 5000)), min_size=1, max_size=10),
    edged(1, 2**32 - 1),
    homes_on_a_roster,
    st.booleans(),
)
@example([(MOST, MOST), (LEAST, LEAST), (MOST, LEAST)], 2**32 - 1, 1, False)
@example([(0, 7), (0, -7)], 1000, 3, False)
def test_the_price_follows_the_mean_wish_to_a_tick(harness, slots, weight, homes, pairwise):
    price, sums = zip(*slots, strict=True)
    gain = Fraction(4, 10) if pairwise else Fraction(3, 2)
    moves = (gain * weight * Fraction(total, 1000 * homes) for total in sums)
    expected = [clamped(p + math.trunc(move)) for p, move in zip(price, moves, strict=True)]
    words = harness.read("nextPrice", pack(price), sums, weight, homes, pairwise)
    assert unpack(words, len(price)) == expected


def stops(wishes, movement, homes, minutes):
    hours, slots = Fraction(minutes, 60), len(wishes)
    imbalance_w = sum(abs(Fraction(total, homes)) for total in wishes) / slots / hours
    return imbalance_w <= 2 and Fraction(movement, homes * slots) / hours <= 5


@given(st.integers(1, 104), homes_on_a_roster, slot_minutes, st.randoms(use_true_random=True))
def test_the_stopping_rule_is_exact_to_the_watt_hour(harness, slots, homes, minutes, draw):
    one_watt = Fraction(homes * slots * minutes, 60)
    for over_imbalance, over_movement in (0, 0), (1, 0), (0, 1):
        imbalance = math.floor(2 * one_watt) + over_imbalance
        cuts = sorted(draw.randint(0, imbalance) for _ in range(slots - 1))
        parts = (b - a for a, b in zip([0, *cuts], [*cuts, imbalance], strict=True))
        wishes = [draw.choice([-1, 1]) * part for part in parts]
        movement = math.floor(5 * one_watt) + over_movement
        expected = stops(wishes, movement, homes, minutes)
        assert expected == (not over_imbalance and not over_movement)
        assert harness.read("converged", [*wishes, movement], homes, minutes) == expected


@pytest.mark.parametrize("extreme", [LEAST, MOST])
def test_the_largest_sums_do_not_overflow_the_stopping_rule(harness, extreme):
    assert not harness.read("converged", [extreme] * 104 + [0], MOST_HOMES, 60)
    assert not harness.read("converged", [0] * 104 + [MOST], MOST_HOMES, 60)


@pytest.mark.parametrize("homes", [1, 10, MOST_HOMES])
@pytest.mark.parametrize("signed", [0, 2, 4])
def test_a_sum_is_plausible_up_to_500_kwh_a_home(harness, homes, signed):
    most = MOST_WH * homes
    assert most <= MOST
    for lane in range(4):
        least = -most if lane < signed else 0
        for value in least - 1, least, most, most + 1:
            sums = [value if i == lane else 0 for i in range(4)]
            assert harness.read("plausible", sums, signed, homes) == (least <= value <= most)


def test_the_sum_that_a_wrong_mask_leaves_is_not_plausible(harness):
    draw = random.Random(1).randint
    for _ in range(20):
        assert not harness.read("plausible", [draw(LEAST, MOST) for _ in range(25)], 24, 1000)


@st.composite
def metered_days(draw):
    prices = draw(tariffs(4))
    most = draw(st.sampled_from([3, 3000, MOST // 4]))
    rest, service = vectors(edged(-most, most), prices.slots), vectors(edged(0, most), prices.slots)
    return prices, draw(
        st.lists(st.builds(Reading, rest, service, service), min_size=1, max_size=4)
    )


FULL = [MOST] * 104
FULL_READINGS = [Reading(FULL, FULL, FULL), Reading([-MOST] * 104, [0] * 104, [0] * 104)]


@given(metered_days(), slot_minutes)
@example((flat(LEAST, tick=2**72 - 1), FULL_READINGS), 60)
@example((flat(MOST, tick=2**72 - 1, buyback=True), FULL_READINGS), 15)
def test_totals_from_the_sums_are_what_the_homes_earn_one_by_one(harness, day, minutes):
    prices, readings = day
    sums = [sum(lane) for lane in zip(*(reading.lanes for reading in readings), strict=True)]
    rewards, plain, most_plain, most_claim = harness.read("totals", prices.terms, sums, minutes)

    netted = model.match(dict(enumerate(reading.rest for reading in readings)))
    earned = [model.rewards(prices, minutes, r, netted[home]) for home, r in enumerate(readings)]
    earned_plain = [model.rewards(prices, minutes, reading) for reading in readings]
    assert rewards == math.floor(sum(earned) * prices.tick)
    assert plain == math.floor(sum(earned_plain) * prices.tick)

    claims = model.claims(prices, minutes, dict(enumerate(readings))).values()
    assert all(abs(amount) <= most_claim for claim in claims for amount in claim)
    assert sum(max(claim[2], 0) for claim in claims) <= most_plain
