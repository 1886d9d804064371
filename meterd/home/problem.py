"""One home's day as a quadratic program, and the way back from its solution to a plan."""

import numpy as np

from meterd.home.affine import Affine, Vector
from meterd.home.battery import add_battery
from meterd.home.day import Series
from meterd.home.flexible import add_flexible
from meterd.home.grid import add_grid, grid_energies
from meterd.home.hvac import add_hvac
from meterd.home.model import Outlook
from meterd.home.plan import Plan
from meterd.home.program import Draft


class Problem:
    """`program` leaves the trade free and unpaid; `trade` says what it comes to."""

    def __init__(self, outlook: Outlook) -> None:
        home, conditions = outlook.home, outlook.conditions
        draft = Draft()
        self._outlook = outlook
        self._charge = self._discharge = self._hvac = Affine.fixed(np.zeros(outlook.day.slots))
        self._level: Affine | None = None
        self._indoor: Affine | None = None
        if home.battery:
            self._charge, self._discharge, self._level = add_battery(draft, home.battery, outlook)
        if home.hvac:
            self._hvac, self._indoor = add_hvac(draft, home.hvac, outlook)

        devices = self._charge - self._discharge + self._hvac
        usual_kwh = conditions.load_kwh - conditions.renewable_kwh
        self._flexible: dict[str, Affine] = {}
        for load in home.flexible:
            self._flexible[load.name], preferred_kwh = add_flexible(draft, load, outlook)
            devices += self._flexible[load.name]
            usual_kwh = usual_kwh + preferred_kwh
        self._baseline_kwh = np.maximum(usual_kwh, 0)

        self._grid = add_grid(draft, outlook, devices, self._baseline_kwh)
        self.trade = self._grid.trade
        self.program = draft.finish()
        self.typical_price = self._typical_price()

    def _typical_price(self) -> float:
        """The yardstick for every tolerance on money, so that none depends on the currency."""
        import_price = float(np.abs(self._outlook.tariff.import_price).mean())
        others = np.abs(np.append(self.program.linear, self.program.squares.values**2))
        return import_price or (float(others[others > 0].mean()) if others.any() else 1.0)

    def plan(self, x: Vector, trade_kwh: Series, price: Series) -> Plan:
        imported, feed_in, used, buyback = grid_energies(self._grid, self._outlook, x)
        level, reserve = None, np.zeros(len(trade_kwh))
        if self._level is not None and (battery := self._outlook.home.battery):
            level = self._level.at(x).clip(0, battery.capacity_kwh)
            reserve = np.where(self._outlook.tariff.reserve_price > 0, level, 0)
        return Plan(
            cost=self.program.cost(x) + float(price @ trade_kwh),
            import_kwh=imported,
            feed_in_kwh=feed_in,
            renewable_used_kwh=used,
            trade_kwh=trade_kwh,
            buyback_kwh=buyback,
            charge_kwh=self._charge.at(x),
            discharge_kwh=self._discharge.at(x),
            reserve_kwh=reserve,
            hvac_kwh=self._hvac.at(x),
            flexible_kwh={name: energy.at(x) for name, energy in self._flexible.items()},
            baseline_kwh=self._baseline_kwh,
            battery_kwh=level,
            indoor_c=None if self._indoor is None else self._indoor.at(x),
        )
