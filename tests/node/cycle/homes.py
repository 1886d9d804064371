"""Small homes whose best days can be worked out by hand."""

import datetime
from zoneinfo import ZoneInfo

from meterd.home.day import Day
from meterd.home.model import Battery, FlexibleLoad, Home, Hvac
from meterd.home.tariff import Tariff
from tests.node.cycle.houses import House, config_for

ZONE = ZoneInfo("Europe/Amsterdam")
DATE = datetime.date(2025, 1, 15)
BATTERY = Battery(10, charge_kw=2, discharge_kw=2, efficiency=1, wear_price=0.001, initial_kwh=4)
HEATER = Hvac(3, 10, 1, preferred_c=20, min_c=18, max_c=22, initial_c=20, discomfort=0.1)
CAR = FlexibleLoad("car", (0.0,) * 20 + (2.0,) * 2 + (0.0,) * 2, (4.0,), discomfort=0.001)
EVERYTHING = {"battery": BATTERY, "hvac": HEATER, "flexible": (CAR,)}


def at(hour, days=0, date=DATE):
    midnight = datetime.datetime.combine(date + datetime.timedelta(days), datetime.time(), ZONE)
    return (midnight + datetime.timedelta(hours=hour)).timestamp()


def hour_of(time):
    return datetime.datetime.fromtimestamp(time, ZONE).hour


def on(days):
    return DATE + datetime.timedelta(days)


def day_on(days):
    return Day(on(days), ZONE)


def tariff(day, feed_in=0.05):
    """0.40 from 18:00 to 22:00, and else 0.20."""
    imported = day.spread((0.2,) * 18 + (0.4,) * 4 + (0.2,) * 2)
    return Tariff(imported, *(day.spread((price,)) for price in (feed_in, 0, 0)))


def steady(time):
    return 1.0, 0.0, 10.0


def sunny(time):
    return 1.0, 4.0 * (10 <= hour_of(time) < 14), 10.0


def house(now, truth=steady, *, history=8, prices=tariff, minutes=60, fuse_kw=10, **devices):
    config = config_for(Home("no-7", fuse_kw, **devices), ZONE, prices, minutes)
    return House(config, truth, now).import_history(history, generation=False)
