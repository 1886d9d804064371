"""A community to simulate, checked and ready to run."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from meterd.home.day import Day, Series
from meterd.home.model import Conditions, Home
from meterd.home.tariff import Tariff


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    source: str
    """What error messages call the scenario: its file, as the user named it."""
    currency: str
    days: tuple[Day, ...]
    homes: tuple[Home, ...]
    tariffs: Mapping[datetime.date, Tariff]
    standing_tariff: Tariff
    """Prices over the 24-hour clock day, for a day on which the operator has published none."""
    measured: Mapping[str, Mapping[datetime.date, Conditions]]
    """Each home's true days. Days before the first are history, and hold NaN in their gaps."""
    forecast: Literal["perfect", "history"] = "perfect"
    protocol: Literal["exchange", "pairwise"] = "exchange"
    fixed_price: float | None = None
    """The price of every trade. Without it, trades are paid at the clearing price."""
    masks: bool = True
    generated: bool = False
    """The series were generated, not measured."""

    def shortened(self, days: int) -> "Scenario":
        kept = self.days[:days]
        return replace(self, days=kept, tariffs={day.date: self.tariffs[day.date] for day in kept})

    def outdoor_c(self, day: Day) -> Series | None:
        """What the operator publishes. Only a home with HVAC needs a temperature in the series."""
        known = [self.measured[home.name][day.date].outdoor_c for home in self.homes if home.hvac]
        return np.mean(known, axis=0) if known else None
