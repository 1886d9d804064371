"""What a home keeps of each day."""

import datetime
from dataclasses import dataclass
from decimal import Decimal

from meterd.home.day import Day, Series
from meterd.home.model import Conditions, State
from meterd.home.plan import Plan
from meterd.home.tariff import Tariff
from meterd.market.bill import Bill
from meterd.market.journal import Commitment
from meterd.market.settlement import Earnings
from meterd.market.terms import Terms


@dataclass(frozen=True)
class Basis:
    """How the plan that is followed came about. When this no longer holds, it is made again."""

    devices: str
    """A digest of the home as it was planned, which being away changes too."""
    informed: bool
    """There was enough history for a forecast."""
    knows_weather: bool
    trouble: str | None = None
    """Why the steady plan took the place of the cheapest."""


@dataclass(frozen=True, eq=False)
class Closing:
    """What the market paid for a day beyond its trades."""

    netted_kwh: Series
    delivered: Earnings


@dataclass(frozen=True, eq=False)
class DayRecord:
    day: Day
    terms: Terms
    community_terms: bool
    """The community opened the day on these terms."""
    forecast: Conditions
    state: State
    """From which the standalone plan starts."""
    standalone: Plan
    plan: Plan
    """The one followed, with any change made in the course of the day."""
    basis: Basis
    first_slot: int = 0
    """The slots before it were over when the day was first planned, and their plan is empty."""
    commitment: Commitment | None = None
    closing: Closing | None = None
    meter_kwh: Series | None = None
    """Fixed once the day is over, with its gaps filled."""
    estimated: bool = False

    @property
    def tariff(self) -> Tariff:
        return self.terms.tariff

    @property
    def traded(self) -> bool:
        return self.commitment is not None

    @property
    def trade_price(self) -> Series | None:
        return self.terms.per_kwh(self.commitment.price) if self.commitment else None

    @property
    def rounds(self) -> int:
        return len(self.commitment.sums_wh) if self.commitment else 0

    @property
    def planned_meter_kwh(self) -> Series:
        return self.plan.meter_kwh(self.forecast, self.forecast)

    @property
    def settled(self) -> bool:
        """Nothing about the day can change any more."""
        return self.meter_kwh is not None and (not self.traded or self.closing is not None)


@dataclass(frozen=True, eq=False)
class Statement:
    day: Day
    traded: bool
    settled: bool
    """Until then, the bill has the trades but neither netting nor services."""
    bill: Bill
    alone: Decimal | None
    """The total on the standalone plan, where that can be told."""
    estimated: bool
    """Some slot was not measured."""

    @property
    def date(self) -> datetime.date:
        return self.day.date
