"""What a home will do in each slot of a day."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meterd.home.day import Series
from meterd.home.model import Conditions, State

CURTAILED_KWH = 0.005
"""A plan that leaves more than this of its renewables unused limits the inverter."""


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

    @property
    def devices_kwh(self) -> Series:
        """What the planned devices draw together."""
        return sum(self.flexible_kwh.values(), self.hvac_kwh) + self.charge_kwh - self.discharge_kwh

    def generation_limit_kwh(self, expected: Conditions) -> Series:
        """Infinite, except where the plan curtails the generation that it expected."""
        planned_kwh = self.renewable_used_kwh + self.feed_in_kwh
        return np.where(planned_kwh < expected.renewable_kwh - CURTAILED_KWH, planned_kwh, np.inf)

    def meter_kwh(self, expected: Conditions, true: Conditions) -> Series:
        """What the meter measures, import positive, if the plan is followed on the true day."""
        produced_kwh = np.minimum(true.renewable_kwh, self.generation_limit_kwh(expected))
        meter_kwh: Series = true.load_kwh + self.devices_kwh - produced_kwh
        return meter_kwh
