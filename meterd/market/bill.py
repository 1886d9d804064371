"""What one home pays for one day, on the figures that its meter gave."""

from dataclasses import dataclass
from decimal import Decimal

from meterd.home.day import Series


@dataclass(frozen=True, eq=False)
class Bill:
    """Every amount is a payment by the home, so what it earns is negative."""

    meter_kwh: Series
    """What the meter measured, import positive."""
    netted_kwh: Series
    grid_kwh: Series
    """The meter less trades and netting: what the retailer must bill."""
    buyback_kwh: Series
    """Imported and handed back as demand response, so the retailer bills it as well."""

    bought: Decimal
    sold: Decimal
    netting: Decimal
    feed_in: Decimal
    demand_response: Decimal
    reserve: Decimal

    imported: Decimal
    peak: Decimal

    @property
    def tokens(self) -> Decimal:
        """The part that is settled in tokens."""
        services = self.feed_in + self.demand_response + self.reserve
        return self.bought + self.sold + self.netting + services

    @property
    def retailer(self) -> Decimal:
        """The part that stays on the retailer's bill."""
        return self.imported + self.peak

    @property
    def total(self) -> Decimal:
        return self.tokens + self.retailer
