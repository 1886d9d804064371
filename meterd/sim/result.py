"""What a simulation found."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from meterd.home.day import Day, Series
from meterd.home.model import Conditions
from meterd.home.plan import Plan
from meterd.market.bill import Bill
from meterd.market.services import Services
from meterd.sim.scenario import Scenario


@dataclass(frozen=True, eq=False)
class HomeDay:
    forecast: Conditions
    standalone: Plan
    cooperative: Plan
    """The plan that the home followed: the standalone one if it did not trade."""
    standalone_bill: Bill
    cooperative_bill: Bill
    traded: bool
    """The home was on the roster when trades became firm."""


@dataclass(frozen=True)
class Round:
    """What the stopping rule saw: averages over the slots and the homes."""

    imbalance_w: float
    movement_w: float


@dataclass(frozen=True, eq=False)
class DayResult:
    day: Day
    cleared: bool
    """False for a void day."""
    netted: bool
    """False if deviations were not netted, on a void day or after a failed settlement."""
    convergence: tuple[Round, ...]
    """The rounds since the day's last restart."""
    trade_price: Series
    homes: Mapping[str, HomeDay]
    planned: Services | None
    delivered: Services | None
    seconds_to_clear: float | None
    """From the opening until trades were firm, on the chain's clock."""
    central_cost: float | None = None
    """The least total cost that a planner with every home's data reaches."""

    @property
    def date(self) -> datetime.date:
        return self.day.date

    @property
    def rounds(self) -> int:
        return len(self.convergence)


@dataclass(frozen=True)
class Wallet:
    """A home's tokens over the run, as the chain shows them.

    topped_up − the tokens of all its cooperative bills − owed + debt = balance, exactly.
    """

    topped_up: Decimal
    owed: Decimal
    """Earned, but not yet paid."""
    debt: Decimal
    balance: Decimal


@dataclass(frozen=True)
class NetworkUse:
    engine: str
    """"embedded" for meterd's own authorities, or the name that an external node gives itself."""
    authorities: int | None
    link: str | None
    bytes_per_meter_per_day: float | None
    """Frames sent and received on the simulated link, without MQTT, TLS or TCP."""


@dataclass(frozen=True, eq=False)
class Result:
    scenario: Scenario
    days: tuple[DayResult, ...]
    wallets: Mapping[str, Wallet]
    network: NetworkUse
