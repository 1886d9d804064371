"""What passes between the daily cycle and the home: set-points, sensors, the household's word."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, fields


@dataclass(frozen=True)
class SetPoint:
    power_w: int | None
    """None leaves the device to itself."""
    until: float
    """When the plan next gives this device another value, or ends."""


@dataclass(frozen=True)
class SetPoints:
    """None for a device that the home lacks."""

    battery: SetPoint | None
    """Positive charges."""
    hvac: SetPoint | None
    flexible: Mapping[str, SetPoint]
    generation_limit: SetPoint


@dataclass(frozen=True)
class Sensed:
    """What a sensor has just said. The rest is None."""

    battery_kwh: float | None = None
    indoor_c: float | None = None
    outdoor_c: float | None = None


@dataclass(frozen=True)
class Choices:
    away: bool = False
    charge_now: bool = False
    """It ends by itself when the battery is full."""
    sit_out: datetime.date | None = None
    """The day on which the home does not trade."""


CHOICES = tuple(choice.name for choice in fields(Choices))
