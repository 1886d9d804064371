import numpy as np
import pytest

from meterd.sim.demo import demo_scenario


def load_kwh(scenario, home="home02"):
    return np.concatenate([day.load_kwh for day in scenario.measured[home].values()])


def test_the_demo_is_labelled_and_has_a_week_of_history():
    scenario = demo_scenario()
    assert scenario.generated
    assert "generated" in scenario.name
    assert scenario.forecast == "history"
    assert list(scenario.measured["home01"])[7:] == [day.date for day in scenario.days]


def test_homes_differ_and_use_what_households_do():
    scenario = demo_scenario()
    kinds = {(bool(it.battery), bool(it.hvac), len(it.flexible)) for it in scenario.homes}
    assert len(kinds) >= 6
    assert (False, False, 0) in kinds
    assert all(5 < load_kwh(scenario, name).sum() / 14 < 30 for name in scenario.measured)
    assert any(day.wind_kwh.any() for day in scenario.measured["home06"].values())


def test_the_sun_shines_by_day_and_not_alike_on_all_days():
    pv_kwh = np.array([day.pv_kwh for day in demo_scenario().measured["home01"].values()])
    assert not pv_kwh[:, :5].any()
    assert pv_kwh.sum(axis=0).argmax() in (12, 13, 14, 15)
    assert pv_kwh.sum(axis=1).min() < 0.8 * pv_kwh.sum(axis=1).max()


def test_a_home_depends_on_the_seed_but_not_on_the_size():
    small, large = demo_scenario(homes=2, days=1), demo_scenario(homes=30, days=3)
    assert small.homes == large.homes[:2]
    assert load_kwh(small).tolist() == load_kwh(large)[: 8 * 24].tolist()
    assert load_kwh(small).tolist() != load_kwh(demo_scenario(homes=2, days=1, seed=1)).tolist()


def test_shorter_slots_hold_the_same_energy():
    quarters = load_kwh(demo_scenario(homes=2, slot_minutes=15))
    assert quarters.reshape(-1, 4).sum(axis=1) == pytest.approx(load_kwh(demo_scenario(homes=2)))


def test_a_long_run_follows_the_clock_change():
    scenario = demo_scenario(homes=1, days=140)
    last = scenario.days[-1]
    assert len(scenario.measured["home01"][last.date].load_kwh) == last.slots == 25
