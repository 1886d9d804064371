import pytest

from meterd.errors import InputError
from meterd.node.acting import Choices
from tests.node.cycle.homes import BATTERY, CAR, DATE, HEATER, at, house, on


def test_away_keeps_only_the_frost_off_and_lasts_over_a_restart():
    home = house(at(0), lambda time: (1.0, 0.0, -5.0), hvac=HEATER, flexible=(CAR,))
    home.cycle.choose(at(0), away=True)
    home.restart()
    home.run(at(2))
    assert home.points.hvac.power_w == 0
    home.run(at(23))
    assert home.indoor_c == pytest.approx(7, abs=0.1)
    assert not home.cycle.day(DATE).plan.flexible_kwh


def test_a_short_absence_leaves_a_flexible_load_its_energy():
    home = house(at(0), flexible=(CAR,))
    for hour, away in ((6, True), (12.5, False)):
        home.run(at(hour))
        home.cycle.choose(at(hour), away=away)
    home.run(at(0.5, 1))
    assert home.cycle.day(DATE).plan.flexible_kwh["car"][6:12] == pytest.approx(0)
    assert home.cycle.meter_kwh(DATE).sum() == pytest.approx(24 + 4, abs=0.1)


@pytest.mark.parametrize("sensors", [set(), {"battery_kwh"}])
def test_charge_now_fills_the_battery_within_the_fuse_and_ends(sensors):
    home = house(at(18), fuse_kw=2.5, battery=BATTERY)
    home.sensors = sensors
    home.cycle.choose(at(18), charge_now=True)
    home.run(at(21.5))
    assert home.points.battery.power_w == 1500
    home.run(at(22))
    assert home.battery_kwh == pytest.approx(10, abs=0.01)
    assert not home.cycle.choices.charge_now


def test_charge_now_gives_up_on_a_battery_that_never_fills():
    home = house(at(0), battery=BATTERY)
    home.cycle.choose(at(0), charge_now=True)
    for hour in range(1, 11):
        assert home.cycle.choices.charge_now
        home.battery_kwh = 5
        home.run(at(hour))
    assert not home.cycle.choices.charge_now


def test_a_refused_choice_takes_none_of_the_others():
    home = house(at(0))
    with pytest.raises(InputError, match="no battery"):
        home.cycle.choose(at(0), away=True, charge_now=True)
    assert home.cycle.choices == Choices()


def test_sitting_out_is_for_one_day():
    home = house(at(22))
    home.cycle.choose(at(22), sit_out=True)
    assert [home.cycle.trades_on(on(days)) for days in (1, 2)] == [False, True]
    home.run(at(0, 1))
    assert home.cycle.choices.sit_out is None
