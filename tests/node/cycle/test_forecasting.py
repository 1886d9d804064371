from functools import partial

import numpy as np
import pytest

from meterd.metering.slots.quarter import Flow, Quarter
from tests.node.cycle.homes import (
    BATTERY,
    CAR,
    DATE,
    EVERYTHING,
    at,
    hour_of,
    house,
    on,
    sunny,
    tariff,
)

SUN_KWH = [0] * 10 + [4] * 4 + [0] * 10


def test_the_devices_are_taken_out_as_they_were_commanded():
    home = house(at(0), sunny, history=0, **EVERYTHING)
    home.run(at(3.5))
    home.cycle.choose(home.now, charge_now=True)
    home.run(at(18, 1))
    forecast = home.cycle.day(on(2)).forecast
    assert forecast.load_kwh == pytest.approx(1, abs=0.002)
    assert forecast.renewable_kwh == pytest.approx(SUN_KWH, abs=0.002)


def test_without_a_generation_sensor_the_net_flow_is_split():
    home = house(at(18), sunny)
    home.advance(at(18))
    forecast = home.cycle.day(on(1)).forecast
    assert forecast.load_kwh == pytest.approx(1)
    assert forecast.renewable_kwh == pytest.approx(SUN_KWH)


def test_a_history_without_export_is_enough():
    home = house(at(18), history=0)
    starts = range(int(at(0, -2)), int(at(18)), 900)
    home.history.store([Quarter(start, Flow.IMPORT, 0.5, False) for start in starts], imported=True)
    home.advance(at(18))
    assert home.cycle.day(on(1)).forecast.load_kwh == pytest.approx(2)


@pytest.mark.parametrize("sensors", [set(), {"generation"}])
def test_curtailed_days_do_not_teach_that_there_is_no_sun(sensors):
    home = house(at(0), sunny, history=2, prices=partial(tariff, feed_in=-0.1))
    home.sensors = sensors
    home.run(at(11))
    assert home.points.generation_limit.power_w == 1000
    home.run(at(18, 1))
    assert home.history.day(home.cycle.day(on(1)).day).export_kwh[10:14] == pytest.approx(0)
    assert home.cycle.day(on(2)).forecast.renewable_kwh == pytest.approx(SUN_KWH, abs=0.002)


def test_days_away_are_forecast_apart():
    def truth(time):
        evening = hour_of(time) >= 16
        return 0.2 if at(0) <= time < at(0, 1) else 0.5 + evening, 0.0, 10.0

    home = house(at(0), truth, history=2)
    home.cycle.choose(at(0), away=True)
    home.advance(at(0))
    assert home.cycle.day(DATE).forecast.load_kwh == pytest.approx(0.5)
    home.run(at(0, 1))
    assert home.cycle.day(on(1)).forecast.load_kwh == pytest.approx(0.2)
    home.cycle.choose(at(0, 1), away=False)
    home.advance(at(0, 1))
    assert home.cycle.day(on(1)).forecast.load_kwh == pytest.approx([0.5] * 16 + [1.5] * 8)


def test_a_gap_that_was_spread_evenly_does_not_flatten_the_forecast():
    home = house(at(0), sunny, history=2, battery=BATTERY)
    home.run(at(1))
    home.sleep(at(17))
    home.run(at(18))
    forecast = home.cycle.day(on(1)).forecast
    assert forecast.load_kwh - forecast.renewable_kwh == pytest.approx(1 - np.array(SUN_KWH))


def test_hours_that_are_only_ever_estimated_are_forecast_from_the_estimates():
    home = house(at(18), history=0)
    home.history.store(
        Quarter(start, Flow.IMPORT, 1.0 if noon else 0.25, noon)
        for start in range(int(at(0, -2)), int(at(18)), 900)
        for noon in [10 <= hour_of(start) < 14]
    )
    home.advance(at(18))
    assert home.cycle.day(on(1)).forecast.load_kwh == pytest.approx([1] * 10 + [4] * 4 + [1] * 10)


def test_set_points_that_reach_no_device_are_not_taken_out():
    home = house(at(0), history=0, flexible=(CAR,))
    home.cycle.reaches_devices = False
    home.run(at(18, 1))
    assert home.cycle.day(DATE).plan.flexible_kwh["car"].sum() == pytest.approx(4)
    assert home.cycle.day(on(2)).forecast.load_kwh == pytest.approx(1)
