"""What a home will do in each slot of a day."""

from collections.abc import Mapping
from dataclasses import dataclass

from meterd.home.day import Series
from meterd.home.model import State


@dataclass(frozen=True, eq=False)
class Plan:
    """Energies are kWh per slot. Only `trade_kwh` has a sign: positive buys from the community."""

    cost: float
    """Money and discomfort together, with the payment for trades."""
    import_kwh: Series
    feed_in_kwh: Series
    renewable_used_kwh: Series
    trade_kwh: Series
    buyback_kwh: Series
    charge_kwh: Series
    discharge_kwh: Series
    reserve_kwh: Series
    hvac_kwh: Series
    flexible_kwh: Mapping[str, Series]
    baseline_kwh: Series
    """The import against which demand response is measured under the baseline rule."""
    battery_kwh: Series | None
    """The level at the end of each slot."""
    indoor_c: Series | None

    @property
    def end_state(self) -> State:
        return State(
            battery_kwh=None if self.battery_kwh is None else float(self.battery_kwh[-1]),
            indoor_c=None if self.indoor_c is None else float(self.indoor_c[-1]),
        )
