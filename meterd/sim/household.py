"""A simulated home: it forecasts, plans, follows its plan, and its meter measures the true day."""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass

from meterd.errors import InputError
from meterd.home.day import Day, Series
from meterd.home.forecast import forecast
from meterd.home.model import Conditions, Home, Outlook, State
from meterd.home.plan import Plan
from meterd.home.planner import Planner
from meterd.market import settlement
from meterd.market.household import Settled
from meterd.market.terms import Terms
from meterd.market.timetable import Timetable
from meterd.sim.result import HomeDay
from meterd.sim.scenario import Scenario


@dataclass
class _Record:
    terms: Terms
    outlook: Outlook
    standalone: Plan
    followed: Plan | None = None
    delivered: bool = False
    settled: Settled | None = None


def plan_home(scenario: Scenario, name: str, date: datetime.date | None = None) -> Plan:
    """One home's best day alone, from its devices' initial state. By default, the first day."""
    homes, days = {h.name: h for h in scenario.homes}, {day.date: day for day in scenario.days}
    if name not in homes:
        raise InputError(f'{scenario.source}: there is no home "{name}".')
    if date is not None and (
        isinstance(date, datetime.datetime) or not isinstance(date, datetime.date)
    ):
        raise InputError(f"The day to plan must be a datetime.date, not {date!r}.")
    if date is not None and date not in days:
        raise InputError(f"{scenario.source}: it runs from {min(days)} to {max(days)}, not {date}.")
    day = days[date or min(days)]
    terms = Terms.of(scenario.tariffs[day.date], day.slot_minutes, scenario.fixed_price)
    return SimulatedHousehold(scenario, homes[name]).prepare(day, terms)


class SimulatedHousehold:
    def __init__(
        self, scenario: Scenario, home: Home, new_planner: Callable[[Outlook], Planner] = Planner
    ) -> None:
        self._new_planner = new_planner
        self._scenario = scenario
        self._home = home
        self._state = State()
        self._records: dict[datetime.date, _Record] = {}
        self._planner: Planner | None = None

    def prepare(self, day: Day, terms: Terms) -> Plan:
        """Forecast the day and plan it alone, from where the plan of the day before ends."""
        try:
            outlook = Outlook(self._home, day, terms.tariff, self._expected(day), self._state)
            self._planner = self._new_planner(outlook)
            self._records[day.date] = _Record(terms, outlook, self._planner.standalone())
        except InputError as error:
            raise InputError(f"{self._scenario.source}: {error}") from error
        return self._records[day.date].standalone

    def follow(self, date: datetime.date, committed: Plan | None) -> None:
        record = self._records[date]
        record.followed = committed or record.standalone
        self._state, self._planner = record.followed.end_state, None

    def deliver(self, date: datetime.date) -> None:
        self._records[date].delivered = True

    def advance(self, now: float) -> float:
        return math.inf

    def ready(self, date: datetime.date) -> bool:
        return True

    def trades_on(self, date: datetime.date) -> bool:
        return date in self._scenario.tariffs

    def planner(self, date: datetime.date, terms: Terms) -> Planner | None:
        record = self._records.get(date)
        if record is None or record.followed or terms.slots != record.outlook.day.slots:
            return None
        if terms != record.terms:
            # The operator's prices came too late, and the standing tariff applies.
            self.prepare(record.outlook.day, terms)
        return self._planner

    def meter_kwh(self, date: datetime.date) -> Series | None:
        record = self._records[date]
        return (
            self._measure(record, record.followed) if record.delivered and record.followed else None
        )

    def settle(self, date: datetime.date, settled: Settled) -> None:
        self._records[date].settled = settled

    def outlook(self, date: datetime.date) -> Outlook:
        return self._records[date].outlook

    def settled(self, date: datetime.date) -> Settled | None:
        return self._records[date].settled

    def result(self, date: datetime.date) -> HomeDay:
        record = self._records[date]
        terms, minutes, alone = record.terms, record.outlook.day.slot_minutes, record.standalone
        alone_bill = settlement.bill_alone(terms, minutes, alone, self._measure(record, alone))
        followed, settled = record.followed or alone, record.settled
        meter_kwh = self._measure(record, followed)
        if settled is None:
            bill = settlement.bill(terms, minutes, meter_kwh, followed.buyback_kwh)
        else:
            bill = settled.bill(minutes, meter_kwh)
        conditions = record.outlook.conditions
        return HomeDay(conditions, alone, followed, alone_bill, bill, traded=settled is not None)

    def _expected(self, day: Day) -> Conditions:
        history = self._scenario.measured[self._home.name]
        if self._scenario.forecast == "perfect":
            return history[day.date]
        opening = Timetable(day.zone).opening(day.date)
        known_until = datetime.datetime.fromtimestamp(opening, datetime.UTC)
        return forecast(day, history, known_until, history[day.date].outdoor_c)

    def _measure(self, record: _Record, plan: Plan) -> Series:
        true = self._scenario.measured[self._home.name][record.outlook.day.date]
        return plan.meter_kwh(record.outlook.conditions, true)
