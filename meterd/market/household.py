"""What the market needs from a home."""

import datetime
from dataclasses import dataclass
from typing import Protocol

from meterd.home.day import Series
from meterd.home.planner import Planner
from meterd.market import settlement
from meterd.market.bill import Bill
from meterd.market.journal import Commitment
from meterd.market.settlement import Earnings
from meterd.market.terms import Terms


@dataclass(frozen=True, eq=False)
class Settled:
    """How a day ended for a home that traded in it."""

    commitment: Commitment
    netted_kwh: Series
    delivered: Earnings

    def bill(self, slot_minutes: int, meter_kwh: Series) -> Bill:
        firm = self.commitment
        return settlement.bill(
            firm.terms,
            slot_minutes,
            meter_kwh,
            firm.plan.buyback_kwh,
            trade_kwh=firm.plan.trade_kwh,
            netted_kwh=self.netted_kwh,
            traded=firm.earnings,
            delivered=self.delivered,
        )


class Household(Protocol):
    def advance(self, now: float) -> float:
        """Catch up with the time, and say when an answer below may next change by itself."""

    def ready(self, date: datetime.date) -> bool:
        """False for the short while in which the day's plan awaits the last meter readings."""

    def trades_on(self, date: datetime.date) -> bool:
        """Whether the home wants a market on that day."""

    def planner(self, date: datetime.date, terms: Terms) -> Planner | None:
        """The day's planner, kept warm from round to round. None makes the home sit the day out."""

    def meter_kwh(self, date: datetime.date) -> Series | None:
        """What the meter measured, import positive. None until the day is over."""

    def settle(self, date: datetime.date, settled: Settled) -> None:
        """Keep the day's statement. After a restart, the same day can be reported again."""
