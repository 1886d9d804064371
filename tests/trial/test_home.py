import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.sim.demo import demo_scenario
from meterd.sim.household import plan_home
from meterd.sim.trial.home import Order, SimulatedHome

SCENARIO = replace(demo_scenario(homes=1, days=1), forecast="perfect")
HOME, DAY = SCENARIO.homes[0], SCENARIO.days[0]
MIDNIGHT = DAY.start.timestamp()
TRUE = SCENARIO.measured[HOME.name][DAY.date]
TRUE.outdoor_c[:] += 5  # a day that needs cooling
BATTERY_ONLY = replace(HOME, hvac=None, flexible=())


def test_a_home_that_obeys_a_plan_goes_where_the_plan_says():
    plan, home = plan_home(SCENARIO, HOME.name), SimulatedHome(SCENARIO, HOME, MIDNIGHT)
    powers = {
        "battery": plan.charge_kwh - plan.discharge_kwh,
        "hvac": plan.hvac_kwh,
        "flexible/laundry": plan.flexible_kwh["laundry"],
    }
    assert all(np.abs(series).max() > 0.1 for series in powers.values())
    for slot in range(DAY.slots):
        orders = {name: Order(round(kw[slot] * 1000), math.inf) for name, kw in powers.items()}
        before_kwh = home.import_kwh - home.export_kwh
        for quarter in range(1, 5):
            home.advance(MIDNIGHT + 3600 * slot + 900 * quarter, orders)
        assert home.battery_kwh == pytest.approx(plan.battery_kwh[slot], abs=0.01)
        assert home.indoor_c == pytest.approx(plan.indoor_c[slot], abs=0.01)
        assert home.import_kwh - home.export_kwh - before_kwh == pytest.approx(
            plan.import_kwh[slot] - plan.feed_in_kwh[slot], abs=0.01
        )


def test_a_battery_rests_once_its_set_point_has_expired():
    home = SimulatedHome(SCENARIO, BATTERY_ONLY, MIDNIGHT)
    home.advance(MIDNIGHT + 3600, {"battery": Order(1200, MIDNIGHT + 600)})
    assert home.import_kwh == pytest.approx(TRUE.load_kwh[0] + 0.2)
    assert home.battery_kwh == pytest.approx(
        HOME.battery.initial_kwh + 0.2 * HOME.battery.efficiency
    )


def test_without_set_points_the_thermostat_cools_and_the_laundry_runs():
    home = SimulatedHome(SCENARIO, replace(HOME, battery=None), MIDNIGHT)
    home.advance(MIDNIGHT + 18 * 3600, {})
    assert home.outdoor_c > HOME.hvac.preferred_c + 2
    assert home.indoor_c == pytest.approx(HOME.hvac.preferred_c)
    home = SimulatedHome(SCENARIO, replace(HOME, battery=None, hvac=None), MIDNIGHT)
    home.advance(DAY.end.timestamp(), {})
    drawn_kwh = home.import_kwh - home.export_kwh + home.generation_kwh
    assert drawn_kwh == pytest.approx(TRUE.load_kwh.sum() + sum(HOME.flexible[0].preferred_kw))


def test_generation_is_limited_only_by_a_number():
    for limit_w, expected_kwh in ((300, 0.3), (None, TRUE.pv_kwh[13])):
        home = SimulatedHome(SCENARIO, BATTERY_ONLY, MIDNIGHT + 13 * 3600)
        home.advance(MIDNIGHT + 14 * 3600, {"generation_limit": Order(limit_w, math.inf)})
        assert home.generation_kwh == pytest.approx(expected_kwh)


def test_a_day_that_the_series_lacks_is_lived_like_the_nearest():
    home = SimulatedHome(SCENARIO, BATTERY_ONLY, DAY.end.timestamp())
    home.advance(DAY.end.timestamp() + 3600, {})
    assert home.import_kwh == pytest.approx(TRUE.load_kwh[0])


@given(st.lists(st.tuples(st.integers(-20_000, 20_000), st.integers(1, 7200)), max_size=12))
def test_no_order_gets_energy_from_a_battery_that_it_does_not_hold(orders):
    home, bare = (
        SimulatedHome(SCENARIO, each, MIDNIGHT)
        for each in (BATTERY_ONLY, replace(BATTERY_ONLY, battery=None))
    )
    for power_w, seconds in orders:
        home.advance(home.now + seconds, {"battery": Order(power_w, math.inf)})
        bare.advance(home.now, {})
        taken_kwh = home.import_kwh - home.export_kwh - bare.import_kwh + bare.export_kwh
        assert 0 <= home.battery_kwh <= HOME.battery.capacity_kwh
        assert home.battery_kwh - HOME.battery.initial_kwh <= taken_kwh + 1e-9
