"""Generated homes, whose true counters are known, read through every kind of fault."""

from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.metering.reading import Reading
from meterd.metering.slots import checkpoint
from meterd.metering.slots.quarter import Flow
from meterd.metering.slots.tally import Tally

START = 1_700_000_000 // 3600 * 3600
HOUR = 3600


class Home:
    """Times are seconds from START. A quarter that was measured must never come again."""

    def __init__(self):
        self.tally = Tally.begin(START)
        self.quarters = {}

    def keep(self, quarters):
        for quarter in quarters:
            key = quarter.flow, (quarter.start - START) // 900
            assert quarter.kwh >= 0
            assert key not in self.quarters or self.quarters[key].estimated
            self.quarters[key] = quarter

    def read(self, at, import_kwh=None, export_kwh=None, power_w=None, meter_id=None):
        self.keep(self.tally.add(START + at, Reading(import_kwh, export_kwh, power_w, meter_id)))

    def steady(self, first, last, kwh_at_start=1000.0, step=300, kw=1.2, **others):
        for at in range(first, last + 1, step):
            self.read(at, kwh_at_start + kw * at / HOUR, **others)

    def generate(self, at, power_w=None, total_kwh=None):
        self.keep(self.tally.add_generation(START + at, power_w, total_kwh))

    def wait(self, first, last):
        for at in range(first, last + 1, 900):
            self.keep(self.tally.advance(START + at))

    def restart(self, at):
        self.tally = checkpoint.decode(checkpoint.encode(self.tally))
        self.tally.resume(START + at)

    def kwh(self, flow=Flow.IMPORT):
        return [it.kwh for (own, _), it in sorted(self.quarters.items()) if own == flow]

    def estimated(self, flow=Flow.IMPORT):
        return sorted(n for (own, n), it in self.quarters.items() if own == flow and it.estimated)


@pytest.fixture
def home():
    return Home()


def close_to(values):
    return pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize(("step", "late"), [(10, 0), (300, 0.4), (900, 0), (900, 1.5)])
def test_a_quarter_is_measured_as_soon_as_its_last_reading_is_in(home, step, late):
    for at in range(0, HOUR + 1, step):
        home.wait(at, at)
        home.read(at + late, 50 + (at / 900) ** 2 / 4, 7.0)
    assert home.kwh() == close_to([0.25, 0.75, 1.25, 1.75])
    assert home.kwh(Flow.EXPORT) == [0] * 4
    assert not home.estimated()
    assert home.tally.until == START + HOUR


def test_slow_readings_between_the_boundaries_are_no_estimates(home):
    home.steady(140, 2 * HOUR + 140)
    assert home.kwh()[1:] == close_to([0.3] * 7)
    assert home.estimated() == [0]


@pytest.mark.parametrize("wrong", [0.0, 400.0, 1040.0, 16_777_215.0])
@pytest.mark.parametrize("first", [0, 900, 2400])
@pytest.mark.parametrize("count", [1, 4])
def test_a_counter_that_is_wrong_for_a_few_readings_spoils_nothing(home, wrong, first, count):
    for at in range(0, 2 * HOUR + 1, 300):
        is_wrong = first <= at < first + 300 * count
        home.read(at, wrong if is_wrong else 1000 + at / 3000, wrong if is_wrong else 20.0)
    unseen = 0 if first else 0.1 * count
    assert sum(home.kwh()) == close_to(2.4 - unseen)
    assert max(home.kwh()) == close_to(0.3)
    assert not any(home.kwh(Flow.EXPORT))


def test_a_spike_too_small_to_notice_is_taken_back(home):
    for at in range(0, HOUR + 1, 10):
        home.read(at, 1000 + at / 3000 + 0.9 * (at in (400, 410, 1790)))
    assert home.kwh() == close_to([0.3] * 4)


def test_a_spike_on_a_boundary_adds_no_energy(home):
    for at in range(0, 2 * HOUR + 1, 300):
        home.read(at, 1000 + at / 3000 + 0.5 * (at == 900))
    assert home.kwh() == close_to([0.8, 0, 0.1, *[0.3] * 5])
    assert home.estimated() == [1, 2]


@pytest.mark.parametrize(
    ("new_kwh", "ids"), [(0.0, (None, None)), (52_000.0, (None, None)), (1001.0, ("old", "new"))]
)
def test_a_replaced_meter_carries_on_with_the_power_in_between(home, new_kwh, ids):
    home.steady(0, HOUR, export_kwh=500.0, power_w=1200, meter_id=ids[0])
    home.steady(HOUR + 300, 3 * HOUR, new_kwh, export_kwh=0.0, power_w=1200, meter_id=ids[1])
    assert home.kwh() == close_to([0.3] * 12)
    assert home.kwh(Flow.EXPORT) == [0] * 12
    assert home.estimated() == [4]
    assert home.tally.imported.total_kwh == close_to(3.6)


@pytest.mark.parametrize(("size", "other_tariff"), [(1e5, 0), (1e6, 4321), (2**32 / 1000, 0)])
def test_a_rollover_loses_nothing(home, size, other_tariff):
    for at in range(0, HOUR + 1, 300):
        home.read(at, (size - 0.55 + at / 3000) % size + other_tariff)
    assert home.kwh() == close_to([0.3] * 4)
    assert not home.estimated()


@pytest.mark.parametrize("repeats_total", [False, True])
def test_an_hourly_total_belongs_to_the_hour_before_and_power_shapes_it(home, repeats_total):
    total = None
    for at in range(-10, 2 * HOUR + 11, 10):
        if at % HOUR == 10:
            total = 700 + 2.75 * (at // HOUR), 3.0
        counters = total if total and (repeats_total or at % HOUR == 10) else (None, None)
        home.read(max(at, 0), *counters, 1000 * (1 + at % HOUR // 900))
    assert home.kwh() == close_to([0.275, 0.55, 0.825, 1.1] * 2)
    assert not home.estimated()


def test_a_meter_with_power_alone_gives_both_directions(home):
    for at in range(0, 1801, 10):
        home.read(at, power_w=1e9 if at == 50 else 2000 if at < 1350 else -4000)
    assert (home.kwh(), home.kwh(Flow.EXPORT)) == (close_to([0.5, 0.25]), close_to([0, 0.5]))
    assert not home.estimated()


def test_the_export_of_a_meter_with_one_counter_is_unknown_and_not_waited_for(home):
    home.steady(0, HOUR)
    assert (home.kwh(Flow.EXPORT), home.tally.until) == ([], START + HOUR)


def test_a_lone_import_counter_rightly_stands_still_while_the_home_exports(home):
    home.steady(0, HOUR, step=60, power_w=1200)
    for at in range(HOUR + 60, 4 * HOUR + 1, 60):
        home.read(at, 1001.2, power_w=-3000)
    assert home.kwh(Flow.EXPORT)[-8:] == close_to([0.75] * 8)
    assert (home.kwh()[4:], home.estimated()) == (close_to([0] * 12), [])


@pytest.mark.parametrize("hours", [1, 5, 72])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_gap_is_spread_and_marked(home, hours, restarts):
    back = (1 + hours) * HOUR
    home.steady(0, HOUR, power_w=1200)
    if restarts:
        home.restart(back)
        home.wait(back, back)
        assert home.tally.until == START + HOUR
    else:
        home.wait(HOUR, back)
        assert home.tally.until == START + (back if hours > 1 else HOUR)
    home.steady(back, back + HOUR, power_w=1200)
    assert home.kwh() == close_to([0.3] * (8 + 4 * hours))
    assert home.estimated() == list(range(4, 4 + 4 * hours))


def test_counters_that_freeze_while_power_flows_are_a_gap(home):
    for at in range(0, 5 * HOUR + 1, 60):
        home.read(at, 1000 + (HOUR if HOUR < at < 4 * HOUR else at) / 1000, power_w=3600)
    assert home.kwh() == close_to([0.9] * 20)


def test_a_clock_that_steps_back_loses_no_energy(home):
    for true in range(0, 3 * HOUR + 1, 60):
        home.read(true - 1800 * (true > HOUR + 60), 1000 + true / 3000)
    assert home.kwh() == close_to([0.3] * 4 + [0.9] + [0.3] * 5)
    assert home.estimated() == [4]


def test_a_clock_that_is_years_behind_for_a_while_makes_a_gap(home):
    for true in range(0, 3 * HOUR + 1, 300):
        home.read(true - 10**9 * (HOUR < true < 2 * HOUR), 1000 + true / 3000)
    assert home.kwh() == close_to([0.3] * 12)


def test_recording_recovers_from_a_clock_that_leapt_years_ahead(home):
    for true in range(0, 4 * HOUR + 1, 300):
        home.read(true + 10**9 * (true == HOUR + 300), 1000 + true / 3000)
    assert home.tally.until == START + 4 * HOUR
    assert home.kwh()[-6:] == close_to([0.3] * 6)
    assert max(home.kwh()) == close_to(0.3)


def test_generation_sent_as_power_on_change_holds_until_the_next(home):
    home.generate(0, power_w=2000)
    home.generate(1350, power_w=0)
    home.wait(1800, 12 * HOUR)
    assert home.kwh(Flow.GENERATION) == close_to([0.5, 0.25] + [0] * 46)


def test_generation_of_a_sensor_that_died_in_the_sun_becomes_unknown(home):
    home.generate(0, power_w=2000)
    home.wait(0, 12 * HOUR)
    assert home.kwh(Flow.GENERATION) == close_to([0.5] * 12)


def test_a_generation_counter_may_be_silent_all_night_and_start_each_day_at_zero(home):
    for day in (0, 24 * HOUR):
        for at in range(0, 8 * HOUR + 1, 300):
            home.generate(day + at, total_kwh=at / HOUR)
        home.wait(day + 8 * HOUR, day + 24 * HOUR - 900)
    assert home.kwh(Flow.GENERATION) == close_to([0.25] * 32 + [0] * 64 + [0.25] * 32 + [0] * 63)


FAULTS = st.sampled_from(["none", "lost", "zero", "spike", "dip", "partial", "restart", "power"])


@settings(max_examples=60)
@given(
    st.sampled_from([10, 60, 300]),
    st.lists(st.tuples(st.integers(-15_000, 22_000), FAULTS, st.integers(1, 4)), max_size=30),
    st.floats(40, 1e7),
    st.booleans(),
)
def test_whatever_the_faults_the_quarters_add_up_to_the_true_rise(step, events, spike, has_power):
    calm = [(500, "none")] * (2 * HOUR // step)
    plan = calm[:3]
    for watts, fault, count in events:
        plan += [(watts, fault)] * count * (10 if fault == "lost" else 1) + [(watts, "none")]
    plan += calm[: HOUR // step] + [(0, "none")] * (900 // step + 1)
    taken, given_back = (
        list(accumulate((max(sign * watts, 0) * step / 3.6e6 for watts, _ in plan), initial=first))
        for sign, first in ((1, 5000.0), (-1, 800.0))
    )
    home = Home()
    for n, (watts, fault) in enumerate(plan):
        values = {
            "zero": (0.0, 0.0, 0.0),
            "spike": (taken[n] + spike, given_back[n], watts),
            "dip": (taken[n] / 3, given_back[n] / 3, watts),
            "partial": (taken[n], None, None),
            "power": (None, None, watts),
        }.get(fault, (taken[n], given_back[n], watts))
        if fault == "restart":
            home.restart(n * step)
        if n * step % 900 == 0:
            home.wait(n * step, n * step)
        if fault != "lost":
            home.read(n * step, *values[:2], values[2] if has_power else None)
    assert sum(home.kwh()) == close_to(taken[-1] - 5000)
    assert sum(home.kwh(Flow.EXPORT)) == close_to(given_back[-1] - 800)
    assert home.tally.imported.total_kwh == close_to(taken[-1] - 5000)
    assert max(home.kwh() + home.kwh(Flow.EXPORT)) <= 2 * 22 / 4


ANY = st.none() | st.floats() | st.floats(0, 50)


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(-6000, 20_000), ANY, ANY, ANY), max_size=40))
def test_nonsense_gives_no_absurd_quarter_and_survives_a_checkpoint(events):
    tally, now, total = Tally.begin(START), START, 0.0
    for seconds, *values in events:
        now += seconds
        quarters = tally.add(now, Reading(*values)) + tally.add_generation(now, *values[:2])
        assert all(0 <= quarter.kwh <= 100 for quarter in quarters)
        assert tally.imported.total_kwh >= total
        total = tally.imported.total_kwh
    assert checkpoint.decode(checkpoint.encode(tally)) == tally
