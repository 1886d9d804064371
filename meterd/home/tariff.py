"""What the grid charges and pays on one day."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meterd.home.day import Series

DemandResponseRule = Literal["baseline", "buyback"]


@dataclass(frozen=True, eq=False)
class Tariff:
    """Prices are per kWh, but for reserve (per kWh held for an hour) and the peak (per kW)."""

    import_price: Series
    feed_in_price: Series
    demand_response_price: Series
    reserve_price: Series
    peak_price: float = 0.0
    demand_response_rule: DemandResponseRule = "baseline"

    @property
    def feed_price(self) -> Series:
        """What feed-in earns: at most the import price, so no plan imports and exports at once."""
        return np.minimum(self.feed_in_price, self.import_price)

    @property
    def netting_price(self) -> Series:
        """Halfway between selling to the grid and buying from it."""
        return (self.import_price + self.feed_price) / 2
