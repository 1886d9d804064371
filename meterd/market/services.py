"""What the community as a whole sells to the grid."""

from dataclasses import dataclass

from meterd.home.day import Series


@dataclass(frozen=True, eq=False)
class Services:
    """Sums over the homes. Demand response and reserve count only in slots that pay for them."""

    feed_in_kwh: Series
    demand_response_kwh: Series
    """Negative where the community imported more than its baseline."""
    reserve_kwh: Series
