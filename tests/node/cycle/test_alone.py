import datetime
from dataclasses import replace
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.home.model import Home
from meterd.home.solver import Solver, SolverFailed
from meterd.node.acting import Sensed, SetPoint
from meterd.node.config import read_config
from tests.node.cycle.homes import (
    BATTERY,
    CAR,
    DATE,
    EVERYTHING,
    HEATER,
    at,
    house,
    on,
    sunny,
    tariff,
)


def test_a_battery_carries_the_dear_hours_and_the_statement_says_so():
    home = house(at(0), battery=BATTERY)
    home.run(at(18))
    assert home.points.battery == SetPoint(-1000, at(22))
    home.run(at(1, 1))
    (statement,) = home.cycle.statements()
    assert (statement.date, statement.traded, statement.settled) == (DATE, False, True)
    assert float(statement.bill.total) == pytest.approx(24 * 0.2, abs=0.005)
    assert statement.bill.grid_kwh[18:22] == pytest.approx(0, abs=0.001)
    assert not statement.estimated


def test_outside_a_community_feed_in_is_on_the_bill():
    home = house(at(0), sunny)
    home.run(at(1, 1))
    (statement,) = home.cycle.statements()
    assert statement.bill.feed_in == Decimal("-0.6")
    assert statement.alone == statement.bill.total == Decimal("4.2")


def test_tomorrow_is_planned_at_six_from_where_today_will_end():
    home = house(at(0), battery=BATTERY)
    home.run(at(17.75))
    assert home.cycle.day(on(1)) is None
    home.run(at(18))
    assert home.cycle.day(on(1)).state.battery_kwh == pytest.approx(4, abs=1e-3)


def test_tomorrow_starts_from_what_the_sensors_say_of_the_battery_and_the_room():
    home = house(at(0), battery=replace(BATTERY, charge_kw=0, discharge_kw=0), hvac=HEATER)
    home.run(at(17.9))
    planned_c = home.cycle.day(DATE).plan.indoor_c[-1]
    home.battery_kwh, home.indoor_c = 4.5, home.indoor_c + 1.2
    home.run(at(18))
    state = home.cycle.day(on(1)).state
    assert state.battery_kwh == 4.5
    assert state.indoor_c == pytest.approx(planned_c + 1.2 * np.exp(-6.1 / 10), abs=0.01)


def test_started_within_a_slot_the_battery_waits_for_the_next_and_still_ends_at_its_level():
    home = house(at(18.5), battery=BATTERY)
    home.run(at(18.75))
    assert home.points.battery == SetPoint(0, at(19))
    home.run(at(19))
    assert home.points.battery.power_w == -1000
    home.run(at(24))
    assert home.battery_kwh == pytest.approx(4, abs=0.003)


def test_a_battery_too_empty_to_reach_its_level_charges_what_it_can():
    home = house(at(23), battery=BATTERY)
    home.cycle.sense(at(23), Sensed(battery_kwh=0))
    home.advance(at(23))
    assert home.points.battery.power_w == pytest.approx(2000, rel=0.02)
    assert home.cycle.problem is None
    assert home.cycle.day(on(1)).plan.battery_kwh[-1] == pytest.approx(4, abs=1e-3)


def test_a_room_far_below_its_band_is_heated_at_full_power():
    home = house(at(12), hvac=HEATER)
    home.advance(at(12))
    home.cycle.sense(at(12) + 5, Sensed(indoor_c=5))
    home.advance(at(12) + 5)
    assert home.points.hvac.power_w == 3000


def test_a_battery_sensed_empty_is_not_discharged():
    home = house(at(0), battery=BATTERY)
    home.run(at(18.5))
    home.cycle.sense(at(18.5), Sensed(battery_kwh=0.1))
    assert home.cycle.advance(at(18.5)) == pytest.approx(at(18.6))
    assert home.cycle.set_points(at(18.55)).battery.power_w == -1000
    assert home.cycle.set_points(at(18.6)).battery.power_w == 0


def test_a_sensor_that_sticks_just_short_of_empty_does_not_make_the_battery_chatter():
    home = house(at(0), battery=BATTERY)
    home.run(at(18.5))
    powers = []
    for now in np.arange(at(18.5), at(18.6), 10):
        home.cycle.sense(now, Sensed(battery_kwh=0.002))
        for moment in (now, now + 9):
            home.cycle.advance(moment)
            powers.append(home.cycle.set_points(moment).battery.power_w)
    assert powers[0] == -1000
    assert not any(powers[1:])


def test_without_history_the_devices_run_plainly_until_some_is_imported():
    home = house(at(19), history=0, **EVERYTHING)
    home.run(at(20))
    assert home.points.battery.power_w == 0
    assert home.points.flexible["car"] == SetPoint(2000, at(22))
    assert home.indoor_c == pytest.approx(20, abs=0.01)
    assert home.cycle.problem is None
    assert "meterd import" in home.cycle.notice
    home.import_history(3).run(at(21))
    assert home.points.battery.power_w < 0


@pytest.mark.parametrize("history", [0, 8])
@pytest.mark.parametrize("stopped", [False, True])
def test_an_import_in_the_evening_renews_the_plans_of_today_and_tomorrow(history, stopped):
    home = house(at(18), history=history, battery=BATTERY)
    home.run(at(19.5))
    assert home.import_instead(0.5) == []
    if stopped:
        home.restart()
    home.run(at(20))
    assert home.cycle.day(on(1)).plan.discharge_kwh[18:22] == pytest.approx(0.5, abs=0.001)
    assert home.cycle.day(DATE).forecast.load_kwh[20:] == pytest.approx(0.5)
    tomorrow = home.cycle.day(on(1))
    home.run(at(22))
    assert home.cycle.day(on(1)) is tomorrow


def test_without_any_outdoor_temperature_the_thermostat_is_left_alone():
    home = house(at(0), hvac=HEATER)
    home.sensors.clear()
    home.database.rows("DELETE FROM outdoor")
    home.restart()
    home.run(at(3))
    assert home.points.hvac.power_w is None
    assert "in/outdoor_c" in home.cycle.notice
    home.sensors.add("outdoor_c")
    home.run(at(4))
    assert home.points.hvac.power_w > 0
    assert home.cycle.notice is None


def test_a_failing_solver_leaves_a_plain_plan_within_the_fuse_and_says_so(monkeypatch):
    def fail(*_):
        raise SolverFailed("the solver found no plan")

    with monkeypatch.context() as patch:
        patch.setattr(Solver, "solve", fail)
        home = house(at(20), fuse_kw=2.5, battery=BATTERY, flexible=(CAR,))
        home.advance(at(20))
    assert "the solver found no plan" in home.cycle.problem
    assert (home.points.battery.power_w, home.points.flexible["car"].power_w) == (0, 1500)
    home.run(at(1, 1))
    assert home.cycle.problem is None


def test_days_off_get_estimated_statements_from_the_meters_counters():
    home = house(at(0), battery=BATTERY)
    home.run(at(12))
    home.sleep(at(12, 3))
    home.run(at(13, 3))
    statements = home.cycle.statements()
    assert [(s.date, s.estimated) for s in statements] == [(on(n), True) for n in range(3)]
    assert statements[1].bill.meter_kwh.sum() == pytest.approx(24, abs=0.01)
    assert home.cycle.day(on(3)).first_slot == 12


def test_days_off_wait_for_the_first_reading_after_the_start():
    home = house(at(0))
    home.run(at(12))
    home.restart()
    home.cycle.advance(at(12, 2))
    assert home.cycle.meter_kwh(DATE) is None


def test_slots_that_a_dead_meter_missed_count_as_planned_but_earn_nothing():
    home = house(at(0), sunny)
    home.run(at(8))
    home.metering = False
    home.run(at(23.5))
    assert home.cycle.meter_kwh(DATE) is None
    home.run(at(2, 1))
    assert home.cycle.meter_kwh(DATE) == pytest.approx([1] * 10 + [0] * 4 + [1] * 10)
    assert home.cycle.statements()[0].estimated


@pytest.mark.parametrize(("date", "slots"), [("2025-03-30", 92), ("2025-10-26", 100)])
def test_a_clock_change_day_is_planned_and_billed_whole(date, slots):
    date = datetime.date.fromisoformat(date)
    home = house(at(23, -1, date), minutes=15, battery=BATTERY)
    home.run(at(18, 0, date))
    assert home.points.battery.power_w == -1000
    home.run(at(1, 1, date))
    (statement,) = home.cycle.statements(date, date)
    assert len(statement.bill.grid_kwh) == slots
    assert float(statement.bill.total) == pytest.approx(slots / 4 * 0.2, abs=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"slot_minutes": 30},
        {"zone": ZoneInfo("Asia/Tokyo")},
        {"zone": ZoneInfo("America/St_Johns")},
        {"home": Home("no-7", 10, flexible=(replace(CAR, name="@"),))},
    ],
)
def test_stored_days_survive_a_changed_configuration(change):
    home = house(at(18), **EVERYTHING)
    home.run(at(20))
    if "home" in change:
        home.home, change = change["home"], {"dwelling": replace(home.config.dwelling, **change)}
    home.config = replace(home.config, **change)
    home.restart()
    home.run(at(6, 1))
    assert set(home.points.flexible) == {load.name for load in home.home.flexible}
    assert home.cycle.statements()[0].date == DATE
    assert home.cycle.problem is None


def test_an_edited_tariff_applies_to_the_rest_of_today():
    home = house(at(0), battery=BATTERY)
    home.run(at(17))

    def flat(day):
        return replace(tariff(day), import_price=np.full(day.slots, 0.3))

    home.config = replace(home.config, dwelling=replace(home.config.dwelling, tariff=flat))
    home.restart()
    home.run(at(17.5))
    assert home.cycle.day(DATE).tariff.import_price == pytest.approx(0.3)


def test_prices_from_a_file_outlast_the_file(tmp_path):
    rows = (f"{DATE}T{hour:02}:00+01:00,0.7\n" for hour in range(24))
    (tmp_path / "spot.csv").write_text("timestamp,import_price\n" + "".join(rows))
    (tmp_path / "meterd.toml").write_text(
        'timezone = "Europe/Amsterdam"\n[home]\nfuse_kw = 10\n[meter]\nsource = "/dev/ttyS1"\n'
        '[tariff]\nimport_price = 0.2\nseries = "spot.csv"\n'
    )
    home = house(at(20), prices=read_config(tmp_path / "meterd.toml").dwelling.tariff)
    home.run(at(21))
    (tmp_path / "spot.csv").unlink()
    home.run(at(24))
    assert float(home.cycle.statements()[0].bill.total) == pytest.approx(24 * 0.7)


def test_a_restart_changes_no_set_point_and_writes_nothing():
    home = house(at(0), **EVERYTHING)
    home.run(at(19.5))
    points, changes = home.points, home.database.rows("SELECT total_changes()")
    home.restart()
    for second in range(5):
        home.cycle.advance(at(19.5) + second)
    assert home.cycle.set_points(at(19.5)) == points
    assert home.database.rows("SELECT total_changes()") == changes


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0, 23.999), st.floats(0, 10), st.floats(-10, 45), st.booleans())
def test_any_state_at_any_time_gets_a_solved_plan_within_the_limits(hour, kwh, indoor_c, away):
    now = at(hour) // 900 * 900
    home = house(now, sunny, history=1, fuse_kw=5, **EVERYTHING)
    home.cycle.sense(at(hour), Sensed(kwh, indoor_c))
    home.cycle.choose(at(hour), away=away)
    assert home.cycle.advance(at(hour)) > at(hour)
    assert home.cycle.problem is None
    assert home.cycle.day(DATE).planned_meter_kwh.max() <= 5.002
    assert abs(home.cycle.set_points(at(hour)).battery.power_w) <= 2000
