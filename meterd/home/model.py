"""A home, its devices, and what it knows when it plans a day."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from meterd.home.day import Daily, Day, Series
from meterd.home.tariff import Tariff


@dataclass(frozen=True)
class Battery:
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    efficiency: float
    wear_price: float
    initial_kwh: float


@dataclass(frozen=True)
class Hvac:
    max_kw: float
    time_constant_h: float
    degrees_per_kwh: float
    preferred_c: float
    min_c: float
    max_c: float
    initial_c: float
    discomfort: float
    breach_price: float = 5.0


@dataclass(frozen=True)
class FlexibleLoad:
    name: str
    preferred_kw: Daily
    max_kw: Daily
    discomfort: float
    min_kw: Daily = (0.0,)


@dataclass(frozen=True)
class Home:
    name: str
    fuse_kw: float
    battery: Battery | None = None
    hvac: Hvac | None = None
    flexible: tuple[FlexibleLoad, ...] = ()


@dataclass(frozen=True)
class State:
    """What one day hands to the next. None stands for the device's initial value."""

    battery_kwh: float | None = None
    indoor_c: float | None = None


@dataclass(frozen=True, eq=False)
class Conditions:
    """The part of a home's day that it does not control, forecast or measured."""

    load_kwh: Series
    pv_kwh: Series
    wind_kwh: Series
    outdoor_c: Series

    @property
    def renewable_kwh(self) -> Series:
        return self.pv_kwh + self.wind_kwh


@dataclass(frozen=True, eq=False)
class Outlook:
    """Everything that a plan rests on."""

    home: Home
    day: Day
    tariff: Tariff
    conditions: Conditions
    state: State = State()
    flexible_due_kwh: Mapping[str, float] = field(default_factory=dict)
    """What each flexible load still needs, on a day that has begun."""
