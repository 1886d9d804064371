"""The figures about one home."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from meterd.figures.chart import Figure, Trace, over_time
from meterd.figures.timeline import Timeline
from meterd.home.day import Series
from meterd.home.model import Battery, Home, Hvac
from meterd.sim.output.fields import flexible_total
from meterd.sim.output.wording import listing
from meterd.sim.result import Result


@dataclass(frozen=True)
class Profile:
    result: Result
    home: Home
    views: Sequence[Timeline]

    def figures(self) -> list[Figure]:
        battery, hvac = self.home.battery, self.home.hvac
        return [
            self._supply(),
            self._loads(),
            *([self._battery(battery)] if battery else []),
            *([self._temperature(hvac)] if hvac else []),
            self._services(),
            self._meter(),
        ]

    def _series(self, path: str) -> Series:
        read = attrgetter(path)
        return np.hstack([read(day.homes[self.home.name]) for day in self.result.days])

    def _kw(self, path: str) -> Series:
        return self._series(path) / self.result.days[0].day.slot_hours

    def _supply(self) -> Figure:
        bought = np.maximum(self._kw("cooperative.trade_kwh"), 0)
        return over_time(
            self.views,
            "Supply",
            "kW",
            "Where the planned energy comes from. A home may also import for a neighbour, "
            "which spreads their peaks.",
            Trace("Own solar and wind", "sun", "stack", self._kw("cooperative.renewable_used_kwh")),
            Trace("Battery", "battery", "stack", self._kw("cooperative.discharge_kwh")),
            Trace("Neighbours", "neighbours", "stack", bought),
            Trace("Retailer", "grid", "stack", self._kw("cooperative.import_kwh")),
        )

    def _loads(self) -> Figure:
        plans = [day.homes[self.home.name].cooperative for day in self.result.days]
        flexible = np.hstack([flexible_total(plan) for plan in plans])
        flexible_kw = flexible / self.result.days[0].day.slot_hours
        names = [load.name for load in self.home.flexible]
        sold = np.maximum(-self._kw("cooperative.trade_kwh"), 0)
        return over_time(
            self.views,
            "Loads",
            "kW",
            "Where that energy goes." + (f" Flexible here: {listing(names)}." if names else ""),
            Trace("Household", "household", "stack", self._kw("forecast.load_kwh")),
            Trace("Heating, cooling", "air", "stack", self._kw("cooperative.hvac_kwh")),
            Trace("Flexible", "flexible", "stack", flexible_kw),
            Trace("Sold to neighbours", "neighbours", "stack", sold),
            Trace("Battery", "battery", "stack", self._kw("cooperative.charge_kwh")),
            Trace("Handed back", "loss", "stack", self._kw("cooperative.buyback_kwh")),
        )

    def _battery(self, battery: Battery) -> Figure:
        return over_time(
            self.views,
            "Battery level",
            "kWh",
            f"At the end of each slot. The battery holds {battery.capacity_kwh:g} kWh.",
            Trace("Together", "battery pale", "area", self._series("cooperative.battery_kwh")),
            Trace("Of which reserve", "battery", "area", self._reserve()),
            Trace("If alone", "alone", "steps", self._series("standalone.battery_kwh")),
        )

    def _reserve(self) -> Series:
        """A plan's reserve is arbitrary in a slot that does not pay for it."""
        return self._series("cooperative.reserve_kwh") * self._rewarded("reserve_price")

    def _rewarded(self, price: str) -> Series:
        tariffs = self.result.scenario.tariffs
        prices = np.hstack([getattr(tariffs[day.date], price) for day in self.result.days])
        return np.where(prices > 0, 1.0, 0.0)

    def _temperature(self, hvac: Hvac) -> Figure:
        together = self._series("cooperative.indoor_c")
        return over_time(
            self.views,
            "Indoor temperature",
            "°C",
            f"The household prefers {hvac.preferred_c:g}\u00a0°C and accepts {hvac.min_c:g} to "
            f"{hvac.max_c:g}\u00a0°C. The plans range from {together.min():.1f} to "
            f"{together.max():.1f}\u00a0°C.",
            Trace("Preferred", "grid", "line", np.full(len(together), hvac.preferred_c)),
            Trace("Together", "loss bold", "line", together),
            Trace("If alone", "alone", "line", self._series("standalone.indoor_c")),
        )

    def _services(self) -> Figure:
        if self.result.scenario.standing_tariff.demand_response_rule == "baseline":
            response = self._kw("cooperative.baseline_kwh") - self._kw("cooperative.import_kwh")
        else:
            response = self._kw("cooperative.buyback_kwh")
        response *= self._rewarded("demand_response_price")
        reserve = " Reserve is shown with the battery." if self._reserve().any() else ""
        return over_time(
            self.views,
            "Grid services",
            "kW",
            f"What the home plans to sell to the grid.{reserve}",
            Trace("Feed-in", "sun", "area", self._kw("cooperative.feed_in_kwh")),
            Trace("Demand response", "flexible sheer", "area", response),
        )

    def _meter(self) -> Figure:
        return over_time(
            self.views,
            "On the meter",
            "kW",
            "Above zero the home takes energy, below it gives. The grid series is the meter less "
            "trades and netting.",
            Trace("Measured", "household", "area", self._kw("cooperative_bill.meter_kwh")),
            Trace("Grid series", "ink", "steps", self._kw("cooperative_bill.grid_kwh")),
        )
