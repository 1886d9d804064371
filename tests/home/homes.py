"""Outlooks for tests: small ones to work out by hand, and awkward ones drawn at random."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import strategies as st

from meterd.home.day import Day
from meterd.home.model import Battery, Conditions, FlexibleLoad, Home, Hvac, Outlook, State
from meterd.home.tariff import Tariff

ZONE = ZoneInfo("Europe/Berlin")
DAY = Day(date(2024, 6, 3), ZONE)
SHORT_DATE, LONG_DATE = date(2024, 3, 31), date(2024, 10, 27)


def hours(values, other=0.0):
    return tuple(float(values.get(hour, other)) for hour in range(24))


def outlook(*, day=DAY, fuse_kw=10, load_kw=1, pv_kw=0, outdoor_c=30, state=None, **others):
    """A flat price of 0.2 and no devices, but for the given fields of `Tariff` and `Home`."""

    def spread(value):
        return day.spread(value if isinstance(value, tuple) else (value,))

    prices = {"import": 0.2, "feed_in": 0, "demand_response": 0, "reserve": 0}
    series = [spread(others.pop(f"{name}_price", usual)) for name, usual in prices.items()]
    tariff = Tariff(*series, others.pop("peak_price", 0), others.pop("rule", "baseline"))
    load, pv = spread(load_kw) * day.slot_hours, spread(pv_kw) * day.slot_hours
    conditions = Conditions(load, pv, spread(0), spread(outdoor_c))
    return Outlook(Home("no-7", fuse_kw, **others), day, tariff, conditions, state or State())


def awkward_outlook(seed, slot_minutes):
    """Round numbers, ties and zeros throughout, as those make a problem degenerate."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def daily(*levels):
        return tuple(float(pick(*levels)) for _ in range(pick(1, 4, 24)))

    day = Day(pick(DAY.date, SHORT_DATE, LONG_DATE), ZONE, slot_minutes)
    money, size = pick(1, 1, 5e-4, 15000), pick(1, 1, 1, 0.1, 20)
    device_money = pick(money, money, money, 1)

    def price(*levels):
        return day.spread(daily(*levels)) * money * pick(0, 1, 1)

    tariff = Tariff(
        import_price=day.spread(pick(daily(0.2, 0.1, 0.45), daily(-0.1, 0, 0.2, 0.3))) * money,
        feed_in_price=price(0.05, 0.2, 0.5, -0.02),
        demand_response_price=price(0, 0, 0.1, 0.6),
        reserve_price=price(0, 0.005, 0.1),
        peak_price=pick(0, 0.3, 300) * money,
        demand_response_rule=pick("baseline", "buyback"),
    )
    capacity = pick(0, 5, 10, 10) * size
    battery = Battery(
        capacity_kwh=capacity,
        charge_kw=pick(0, 1, 5, 5) * size,
        discharge_kw=pick(0, 1, 5, 5) * size,
        efficiency=pick(1, 0.95, 0.7),
        wear_price=pick(0, 0.01) * device_money,
        initial_kwh=pick(0, 0.3, 1) * capacity,
    )
    band = pick(0, 3, 3)
    hvac = Hvac(
        max_kw=pick(0, 1, 4, 4) * size,
        time_constant_h=pick(0.2, 8, 60),
        degrees_per_kwh=pick(-0.8, 0.6, 3, 0) / size,
        preferred_c=21,
        min_c=21 - band,
        max_c=21 + band,
        initial_c=pick(21, 5, 35),
        discomfort=pick(0, 0.02, 1) * device_money,
        breach_price=pick(0, 5, 5) * device_money,
    )
    flexible = []
    for name in ("car", "laundry")[: pick(0, 1, 2)]:
        preferred = np.array(daily(0, 0, 1)) * size
        flexible.append(
            FlexibleLoad(
                name=name,
                preferred_kw=tuple(preferred),
                max_kw=pick(tuple(preferred), (3 * size,), tuple(preferred[::-1] * 2)),
                discomfort=pick(0, 0.002, 0.1) * device_money,
                min_kw=pick((0,), (0,), (0,), tuple(preferred)),
            )
        )
    home = Home(
        name=f"home-{seed}",
        fuse_kw=pick(2, 2.5, 4, 20) * size,
        battery=pick(None, battery, battery),
        hvac=pick(None, hvac, hvac),
        flexible=tuple(flexible),
    )
    energy, noise = size * day.slot_hours, pick(1, random.uniform(0.5, 1, day.slots))
    conditions = Conditions(
        load_kwh=day.spread(daily(0, 0.5, 1, 2)) * energy * noise,
        pv_kwh=day.spread(daily(0, 0, 1, 6)) * energy,
        wind_kwh=day.spread(daily(0, 0, 0.5)) * energy,
        outdoor_c=day.spread(daily(-5, 15, 21, 33)),
    )
    return Outlook(home, day, tariff, conditions, State(pick(None, None, 0, capacity)))


seeds = st.integers(0, 2**32)
