import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from pytest import approx

from meterd.home.day import Day
from meterd.home.model import Battery, FlexibleLoad, Hvac, State
from meterd.home.planner import Planner, Undeliverable, Unplannable
from tests.home.homes import LONG_DATE, SHORT_DATE, ZONE, awkward_outlook, hours, outlook, seeds
from tests.home.reference import best_wish, judge, least_cost, unit_price

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

BATTERY = Battery(10, charge_kw=5, discharge_kw=5, efficiency=0.9, wear_price=0, initial_kwh=0)
PRICE = np.full(24, 0.1)


def alone(**fields):
    return Planner(outlook(**fields)).standalone()


@pytest.mark.parametrize("minutes", [60, 30, 15])
@pytest.mark.parametrize(("date", "length_h"), [(SHORT_DATE, 23), (LONG_DATE, 25)])
def test_a_home_without_devices_pays_for_its_load_and_its_peak(date, length_h, minutes):
    plan = alone(day=Day(date, ZONE, minutes), load_kw=2, peak_price=0.5)
    assert plan.cost == approx(2 * length_h * 0.2 + 2 * 0.5, abs=1e-5)


def test_battery_stays_idle_when_the_price_spread_is_below_its_losses():
    plan = alone(battery=BATTERY, import_price=hours({18: 0.24}, 0.2))
    assert plan.charge_kwh.sum() == approx(0, abs=1e-6)


def test_battery_covers_a_dear_hour_and_pays_for_its_losses():
    plan = alone(battery=BATTERY, import_price=hours({18: 0.5}, 0.2))
    assert plan.discharge_kwh[18] == approx(1)
    assert plan.cost == approx(0.2 * (23 + 1 / 0.81))


def test_flexible_load_moves_until_discomfort_matches_the_saving():
    laundry = FlexibleLoad("laundry", hours({8: 2}), hours({8: 2, 9: 2}), discomfort=0.05)
    plan = alone(flexible=(laundry,), import_price=hours({9: 0.1}, 0.2))
    assert plan.flexible_kwh["laundry"][8:10] == approx([1.5, 0.5], abs=1e-5)


def test_surplus_is_fed_in_up_to_the_fuse_even_when_it_earns_nothing():
    plan = alone(pv_kw=hours({11: 4, 12: 20}))
    assert plan.feed_in_kwh[11:13] == approx([3, 10])


def test_no_slot_imports_and_feeds_in_when_both_have_one_price():
    planner = Planner(outlook(pv_kw=hours({12: 4}), feed_in_price=0.2))
    planner.wish(np.full(24, 0.5), np.zeros(24), 0.06)
    plan = planner.with_trade(np.zeros(24), PRICE)
    assert np.minimum(plan.import_kwh, plan.feed_in_kwh).max() == approx(0, abs=1e-9)


@pytest.mark.parametrize("dust_kwh", 10.0 ** np.arange(-17, -3))
def test_generation_that_is_only_a_rounding_error_does_not_stop_the_solver(dust_kwh):
    pv_kw = hours({11: 4, 12: 5}, dust_kwh)
    prices = {"import_price": hours({18: 0.5}, 0.2), "feed_in_price": 0.04, "peak_price": 0.12}
    planner = Planner(outlook(battery=BATTERY, pv_kw=pv_kw, **prices))
    clean = Planner(outlook(battery=BATTERY, pv_kw=hours({11: 4, 12: 5}), **prices))
    assert planner.standalone().cost == approx(clean.standalone().cost, abs=1e-3)
    for price in (PRICE, 3 * PRICE):
        wishes = [each.wish(price, np.zeros(24), 0.06) for each in (planner, clean)]
        assert wishes[0] == approx(wishes[1], abs=5e-3)


def test_a_day_on_which_nothing_has_a_price_gets_a_plan():
    assert alone(import_price=0, battery=BATTERY).cost == 0


@pytest.mark.parametrize("found_kwh", [-1e-4, 10 + 1e-4])
def test_a_battery_found_a_hair_outside_its_range_gets_a_plan(found_kwh):
    plan = alone(battery=BATTERY, state=State(battery_kwh=found_kwh))
    assert plan.discharge_kwh.sum() == approx(max(found_kwh, 0) * 0.9, abs=1e-3)


def test_a_battery_that_cannot_charge_may_start_a_hair_below_its_end_level():
    plan = alone(battery=Battery(10, 0, 5, 0.9, 0, initial_kwh=3), state=State(3 - 1e-6))
    assert plan.end_state.battery_kwh == approx(3, abs=1e-5)


def test_a_room_found_outside_its_band_is_cooled_at_full_power():
    cooler = Hvac(2, 8, -0.8, preferred_c=21, min_c=18, max_c=24, initial_c=21, discomfort=0)
    plan = alone(hvac=cooler, state=State(indoor_c=35))
    assert plan.hvac_kwh[:3] == approx([2, 2, 2])
    assert plan.end_state.indoor_c == approx(24, abs=1e-4)


def test_a_trade_that_the_home_cannot_take_is_refused_and_the_planner_goes_on():
    planner = Planner(outlook())
    with pytest.raises(Undeliverable, match=r"no-7.* 05:00 CEST.*2\.000 kWh beyond"):
        planner.with_trade(np.array(hours({5: 3})), PRICE)
    assert planner.with_trade(np.ones(24), PRICE).cost == approx(2.4, abs=1e-5)


def test_a_trade_half_a_watt_hour_beyond_reach_in_every_slot_gets_a_plan():
    home = outlook(battery=Battery(10, 5, 5, efficiency=1, wear_price=0, initial_kwh=10))
    plan = Planner(home).with_trade(np.full(24, 1.0005), PRICE)
    assert judge(home, plan)[1] == approx(0.0005, abs=1e-4)


def assert_optimal(home, plan, price):
    cost, breach = judge(home, plan)
    # A tenth of 50 Wh's price, or the reference solver's own precision on a huge cost.
    slack = {"abs": 0.005 * unit_price(home), "rel": 1e-7}
    assert breach < 1e-4
    assert plan.cost - price @ plan.trade_kwh == approx(cost, **slack)
    assert cost == approx(least_cost(home, plan.trade_kwh), **slack)


@given(seeds, st.sampled_from([60, 60, 60, 60, 30]))
@example(1, 15)
@example(2, 15)
def test_a_home_gets_its_best_plan_alone_or_truly_has_none(seed, minutes):
    home = awkward_outlook(seed, minutes)
    nothing = np.zeros(home.day.slots)
    try:
        plan = Planner(home).standalone()
    except Unplannable:
        assert least_cost(home, nothing) == np.inf
    else:
        assert not plan.trade_kwh.any()
        assert_optimal(home, plan, nothing)


@settings(max_examples=30)
@given(seeds)
@example(50)
@example(93)
def test_wishes_are_optimal_and_can_be_delivered_after_rounding(seed):
    home, random = awkward_outlook(seed, 60), np.random.default_rng(seed)
    assume(least_cost(home, np.zeros(home.day.slots)) < np.inf)
    planner, unit = Planner(home), unit_price(home)
    for _ in range(3):
        price = home.tariff.netting_price + random.normal(0, 0.3 * unit, home.day.slots)
        target = random.normal(0, home.home.fuse_kw, home.day.slots)
        wish = planner.wish(price, target, 0.3 * unit)
    assert wish == approx(best_wish(home, price, target, 0.3 * unit), abs=0.003, rel=1e-3)
    assert_optimal(home, planner.with_trade(wish, price), price)

    beyond = wish + 0.0005 * np.sign(target - wish)
    plan = planner.with_trade(beyond, price)
    assert np.array_equal(plan.trade_kwh, beyond)
    assert judge(home, plan)[1] < 0.002
