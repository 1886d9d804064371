"""A generated community on a Mediterranean coast, from early June. Nothing in it was measured."""

import datetime
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.random import Generator

from meterd.home.day import Daily, Day, Series
from meterd.home.model import Battery, Conditions, FlexibleLoad, Home, Hvac
from meterd.home.tariff import Tariff
from meterd.sim.scenario import Scenario

FIRST_DATE = datetime.date(2025, 6, 9)
ZONE = ZoneInfo("Europe/Madrid")
LATITUDE = np.radians(39.5)
HISTORY_DAYS = 7
STEP_MINUTES = 15
"""Everything is drawn at this step, so a day's energy is the same at every slot length."""

EQUIPMENT: tuple[set[str], ...] = (
    {"solar", "battery", "hvac", "laundry"},
    {"hvac", "car", "laundry"},
    {"solar"},
    set(),
    {"solar", "battery", "car"},
    {"wind", "laundry"},
    {"solar", "hvac", "laundry"},
    {"battery", "hvac"},
    set(),
    {"solar", "wind", "hvac", "car", "laundry"},
)
"""Homes take these in turn."""


@dataclass(frozen=True, eq=False)
class Weather:
    """One day that all homes share, step by step."""

    date: datetime.date
    clock_h: Series
    sun: Series
    """Output as a share of a panel's rating; `wind` likewise for a turbine."""
    wind: Series
    outdoor_c: Series


@dataclass(frozen=True)
class Household:
    """What shapes one home's series."""

    base_kw: float
    morning_h: float
    evening_h: float
    evening_kw: float
    daytime_kw: float
    solar_kw: float
    wind_kw: float


def demo_scenario(
    *, homes: int = 10, days: int = 7, slot_minutes: int = 60, seed: int = 0
) -> Scenario:
    """A seeded community. More homes or days leave the earlier ones as they were."""
    first = Day(FIRST_DATE, ZONE, slot_minutes)
    planned = tuple(first.shifted(offset) for offset in range(days))
    sky = np.random.default_rng([seed, 0])
    weather = [_weather(first.shifted(offset).date, sky) for offset in range(-HISTORY_DAYS, days)]
    members, measured = [], {}
    for number in range(1, homes + 1):
        random = np.random.default_rng([seed, number])
        equipment = EQUIPMENT[(number - 1) % len(EQUIPMENT)]
        home = _home(f"home{number:02}", equipment, random)
        household = _household(equipment, random)
        members.append(home)
        measured[home.name] = {
            today.date: _conditions(household, today, slot_minutes, random) for today in weather
        }
    return Scenario(
        name=f"A generated street of {homes} {'home' if homes == 1 else 'homes'}",
        source="demo",
        currency="EUR",
        days=planned,
        homes=tuple(members),
        tariffs={day.date: _tariff(day) for day in planned},
        standing_tariff=_tariff(Day(FIRST_DATE, ZoneInfo("UTC"), slot_minutes)),
        measured=measured,
        forecast="history",
        generated=True,
    )


def _between(first_h: int, end_h: int, value: float, other: float = 0.0) -> Daily:
    length = (end_h - first_h) % 24
    return tuple(value if (hour - first_h) % 24 < length else other for hour in range(24))


def _tariff(day: Day) -> Tariff:
    return Tariff(
        import_price=day.spread(_between(18, 22, 0.31, other=0.19)),
        feed_in_price=day.spread((0.04,)),
        demand_response_price=day.spread(_between(20, 22, 0.08)),
        reserve_price=day.spread(_between(19, 23, 0.006)),
        peak_price=0.12,
    )


def _home(name: str, equipment: set[str], random: Generator) -> Home:
    flexible = [make(random) for key, make in FLEXIBLE.items() if key in equipment]
    return Home(
        name=name,
        fuse_kw=17.3 if "car" in equipment else 11.5,
        battery=_battery(random) if "battery" in equipment else None,
        hvac=_air_conditioner(random) if "hvac" in equipment else None,
        flexible=tuple(flexible),
    )


def _battery(random: Generator) -> Battery:
    capacity_kwh = float(random.choice([5.0, 8.0, 12.0]))
    return Battery(
        capacity_kwh=capacity_kwh,
        charge_kw=capacity_kwh / 2,
        discharge_kw=capacity_kwh / 2,
        efficiency=round(random.uniform(0.94, 0.97), 2),
        wear_price=round(random.uniform(0.008, 0.018), 3),
        initial_kwh=capacity_kwh / 4,
    )


def _air_conditioner(random: Generator) -> Hvac:
    preferred_c = float(random.choice([23.0, 23.5, 24.0]))
    return Hvac(
        max_kw=float(random.choice([2.0, 2.8, 3.5])),
        time_constant_h=float(random.integers(7, 15)),
        degrees_per_kwh=-round(random.uniform(0.5, 0.9), 2),
        preferred_c=preferred_c,
        min_c=preferred_c - 5,
        max_c=preferred_c + 2.5,
        initial_c=preferred_c,
        discomfort=round(random.uniform(0.015, 0.045), 3),
    )


def _car(random: Generator) -> FlexibleLoad:
    arrival_h = int(random.integers(17, 21))
    return FlexibleLoad(
        name="car",
        preferred_kw=_between(arrival_h, arrival_h + int(random.integers(2, 4)), 3.7),
        max_kw=_between(arrival_h, 8, 7.4),
        discomfort=0.003,
    )


def _laundry(random: Generator) -> FlexibleLoad:
    start_h = int(random.choice([8, 9, 19, 20]))
    return FlexibleLoad(
        name="laundry",
        preferred_kw=_between(start_h, start_h + 2, round(random.uniform(0.6, 1.1), 1)),
        max_kw=_between(8, 23, 1.8),
        discomfort=0.06,
    )


FLEXIBLE = {"car": _car, "laundry": _laundry}


def _household(equipment: set[str], random: Generator) -> Household:
    at_home_by_day = random.random() < 0.5
    return Household(
        base_kw=random.uniform(0.15, 0.4),
        morning_h=random.uniform(6.5, 8.5),
        evening_h=random.uniform(19.5, 21.5),
        evening_kw=random.uniform(0.6, 1.5),
        daytime_kw=random.uniform(0.6, 1.3) if at_home_by_day else 0.15,
        solar_kw=random.uniform(3.0, 6.5) if "solar" in equipment else 0.0,
        wind_kw=random.uniform(1.5, 3.0) if "wind" in equipment else 0.0,
    )


def _drift(steps: int, span: int, random: Generator) -> Series:
    """Noise of variance 1 that changes over `span` steps."""
    noise = random.standard_normal(steps + span - 1)
    return np.convolve(noise, np.full(span, span**-0.5), "valid")


def _bump(clock_h: Series, centre_h: float, width_h: float) -> Series:
    distance_h = (clock_h - centre_h + 12) % 24 - 12
    return np.exp(-0.5 * (distance_h / width_h) ** 2)


def _weather(date: datetime.date, random: Generator) -> Weather:
    starts = Day(date, ZONE, STEP_MINUTES).starts
    steps = len(starts)
    clock_h = np.array([start.hour + start.minute / 60 for start in starts])
    # The street lies on the prime meridian, so solar time is UTC.
    solar_h = np.array([start.timestamp() / 3600 % 24 for start in starts]) + STEP_MINUTES / 120
    season = 2 * np.pi * (date.timetuple().tm_yday - 172) / 365
    declination = np.radians(23.44) * np.cos(season)
    height = np.sin(LATITUDE) * np.sin(declination)
    height += np.cos(LATITUDE) * np.cos(declination) * np.cos(np.pi * (solar_h - 12) / 12)
    overcast = random.beta(0.9, 2.8)
    cloud = np.clip(overcast * (1 + 0.6 * _drift(steps, 8, random)), 0, 1)
    breeze_m_s = random.uniform(3.5, 6.5) + 2.5 * _bump(clock_h, 17, 3) + _drift(steps, 12, random)
    # The day's own warmth fades towards midnight, so that one day joins the next.
    warmth_c = (random.normal(1.5, 1.5) - 4 * overcast) * _bump(clock_h, 14, 4)
    swing_c = 4 * np.cos(np.pi * (solar_h - 14.5) / 12)
    return Weather(
        date=date,
        clock_h=clock_h,
        sun=0.84 * np.maximum(height, 0) ** 1.2 * (1 - 0.85 * cloud),
        wind=np.clip((breeze_m_s**3 - 3**3) / (11**3 - 3**3), 0, 1),
        outdoor_c=19.5 + 8 * np.cos(season - 0.55) + swing_c + warmth_c,
    )


def _conditions(
    household: Household, weather: Weather, slot_minutes: int, random: Generator
) -> Conditions:
    clock_h, weekend = weather.clock_h, weather.date.weekday() >= 5
    steps = len(clock_h)
    busy_kw = (
        0.6 * _bump(clock_h, household.morning_h + 1.5 * weekend, 0.9)
        + (household.daytime_kw + 0.4 * weekend) * _bump(clock_h, 14, 2.4)
        + household.evening_kw * _bump(clock_h, household.evening_h + random.normal(0, 0.4), 1.6)
    )
    appliance_kw = 1.8 * (random.random(steps) < 0.06 * busy_kw)
    load_kw = (household.base_kw + busy_kw) * np.exp(0.2 * _drift(steps, 6, random)) + appliance_kw

    def slots(values: Series) -> Series:
        return values.reshape(-1, slot_minutes // STEP_MINUTES)

    def energy_kwh(power_kw: Series) -> Series:
        return np.asarray(slots(np.round(power_kw * STEP_MINUTES / 60, 3)).sum(axis=1).round(3))

    return Conditions(
        load_kwh=energy_kwh(load_kw),
        pv_kwh=energy_kwh(household.solar_kw * weather.sun),
        wind_kwh=energy_kwh(household.wind_kw * weather.wind),
        outdoor_c=slots(weather.outdoor_c).mean(axis=1).round(1),
    )
