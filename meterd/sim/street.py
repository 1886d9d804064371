"""A scenario's operator and homes, living on an engine."""

import datetime
import hashlib
import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from meterd.chain.account import Account
from meterd.chain.ledger import Ledger
from meterd.errors import MeterdError
from meterd.home.day import Day
from meterd.home.model import Home
from meterd.market.agent import Agent, Funds
from meterd.market.charter import HOUR, Rules
from meterd.market.operator import LEAST_HOMES, Addresses, Operator, founding_rules
from meterd.market.status import Phase
from meterd.market.terms import UNITS_PER_TOKEN, Terms
from meterd.market.timetable import Timetable
from meterd.sim.engine import Engine
from meterd.sim.household import SimulatedHousehold
from meterd.sim.scenario import Scenario

T = TypeVar("T")

ADMISSIONS_AT_ONCE = 500
"""A ledger holds only so many unconfirmed transactions."""
FOUNDING_SECONDS = 12 * HOUR
WINDING_UP_SECONDS = 7 * 24 * HOUR


def simulated_account(name: str) -> Account:
    """A key that anybody can derive, so that runs repeat. It must never hold real money."""
    return Account(hashlib.sha256(f"meterd simulation: {name}".encode()).digest())


def founding_time(scenario: Scenario) -> float:
    first = scenario.days[0]
    return Timetable(first.zone).opening(first.date) - FOUNDING_SECONDS


def rules_for(scenario: Scenario, link: str = "lan") -> Rules:
    least_homes = min(LEAST_HOMES, len(scenario.homes))
    return founding_rules(scenario.days[0], link, masks=scenario.masks, least_homes=least_homes)


class Street:
    """On a virtual clock, members open each day by the timetable. On the real clock the scenario's
    dates mean nothing, so the operator opens each day as soon as the one before is done."""

    def __init__(
        self, scenario: Scenario, engine: Engine, operator: Account, rules: Rules, *, virtual: bool
    ) -> None:
        self.scenario = scenario
        self.engine = engine
        self.rules = rules
        self._timetable = Timetable(scenario.days[0].zone) if virtual else None
        self._market = Addresses.of(operator.address).market
        self._followed: list[datetime.date] = []
        self.accounts = {h.name: simulated_account(f"home {h.name}") for h in scenario.homes}
        self.households = {h.name: SimulatedHousehold(scenario, h) for h in scenario.homes}
        self.top_ups = {h.name: ample_units(scenario, h) for h in scenario.homes}
        self.treasury = sum(self.top_ups.values())
        self.agents: dict[str, Agent] = {}
        self.funds: dict[str, Funds] = {}
        """What each home had proven when the street was wound up."""
        self.operator: Operator
        engine.join(operator, self._start_operator, thin=False)

    def found(self) -> None:
        deadline = self.engine.now + FOUNDING_SECONDS
        self.establish()
        for name, account in self.accounts.items():
            self.engine.join(account, partial(self._start_agent, name, {}), thin=True)
        if not self._run_until_all(deadline, lambda agent: agent.funds is not None):
            raise MeterdError("The community could not be founded: the chain did not confirm it.")

    def establish(self) -> None:
        """The operator's part of the founding: the contracts, the members and their tokens."""
        scenario, operator = self.scenario, self.operator
        pairwise, minutes = scenario.protocol == "pairwise", self.rules.slot_minutes
        operator.found(scenario.currency, self.rules, pairwise=pairwise)
        operator.set_standing_tariff(
            Terms.of(scenario.standing_tariff, minutes, scenario.fixed_price), "founding"
        )
        operator.fund(self.treasury, "founding")
        self.publish(scenario.days[0])
        deadline, names = self.engine.now + FOUNDING_SECONDS, list(self.accounts)
        for first in range(0, len(names), ADMISSIONS_AT_ONCE):
            for name in names[first : first + ADMISSIONS_AT_ONCE]:
                self.operator.admit(self.accounts[name].public_key, "founding")
                self.operator.issue(self.accounts[name].address, self.top_ups[name], "founding")
            self.engine.run(deadline, lambda: not self.operator.busy)

    def negotiate(self, day: Day) -> None:
        """The evening before the day, up to the midnight at which each home's plan is fixed."""
        self.publish(day.shifted(1))
        for household in self.households.values():
            household.prepare(day, self.terms(day))
        self._followed.append(day.date)
        self.operator.follow(day.date)
        if self._timetable:
            self.engine.run(day.start.timestamp(), lambda: False)
        else:
            self.operator.open(day, "daily")
            deadline = self.engine.now + self.rules.clear_seconds + HOUR
            self.engine.run(deadline, lambda: day.date in self.operator.reports)
        for name, household in self.households.items():
            household.follow(day.date, self.agents[name].committed_plan(day.date))

    def deliver(self, day: Day) -> None:
        """The day is over, and the meters have its readings."""
        self.engine.idle(day.end.timestamp())
        for household in self.households.values():
            household.deliver(day.date)

    def wind_up(self) -> None:
        """Run until every day is closed and every home knows its balance."""
        deadline = self.engine.now + WINDING_UP_SECONDS
        if not self._run_until_all(deadline, lambda a: not a.open_days and a.funds is not None):
            raise MeterdError("The last days were not settled: the chain did not confirm them.")
        self.funds = {name: agent.funds for name, agent in self.agents.items() if agent.funds}
        settling = [date for date in self._followed if self._traded(date)]
        self.engine.run(deadline, _all_of(settling, self._reported))

    def _traded(self, date: datetime.date) -> bool:
        return any(household.settled(date) for household in self.households.values())

    def _reported(self, date: datetime.date) -> bool:
        report = self.operator.reports.get(date)
        return report is not None and report.status.phase == Phase.CLOSED

    def _run_until_all(self, deadline: float, ready: Callable[[Agent], bool]) -> bool:
        def is_ready(name: str) -> bool:
            return name in self.agents and ready(self.agents[name])

        return self.engine.run(deadline, _all_of(list(self.accounts), is_ready))

    def terms(self, day: Day) -> Terms:
        tariff, fixed_price = self.scenario.tariffs[day.date], self.scenario.fixed_price
        return Terms.of(tariff, day.slot_minutes, fixed_price, self.scenario.outdoor_c(day))

    def publish(self, day: Day) -> None:
        if day.date in self.scenario.tariffs:
            self.operator.publish(day.date, self.terms(day), "daily")

    def _start_operator(self, ledger: Ledger) -> Operator:
        self.operator = Operator(ledger)
        for date in self._followed:
            self.operator.follow(date)
        return self.operator

    def _start_agent(self, name: str, store: dict[bytes, bytes], ledger: Ledger) -> Agent:
        account, household = self.accounts[name], self.households[name]
        self.agents[name] = Agent(account, ledger, self._market, household, store, self._timetable)
        return self.agents[name]


def _all_of(items: list[T], holds: Callable[[T], bool]) -> Callable[[], bool]:
    """A test that an engine can afford after every event: it looks at one item until that holds."""
    place = 0

    def done() -> bool:
        nonlocal place
        for _ in items:
            if not holds(items[place]):
                return False
            place = (place + 1) % len(items)
        return True

    return done


def ample_units(scenario: Scenario, home: Home) -> int:
    """A round sum that would pay for all that the home's fuse lets through, at the top price."""
    tokens = 0.0
    for day in scenario.days:
        tariff = scenario.tariffs[day.date]
        top_price = (
            max(np.abs(tariff.import_price).max(), abs(scenario.fixed_price or 0))
            + np.abs(tariff.feed_in_price).max()
            + np.abs(tariff.demand_response_price).max()
            + np.abs(tariff.reserve_price).max() * 24
            + tariff.peak_price / day.slot_hours
        )
        tokens += top_price * home.fuse_kw * day.slots * day.slot_hours
    step = 10 ** math.floor(math.log10(max(tokens, 1)))
    return int(math.ceil(max(tokens, 1) / step) * step * UNITS_PER_TOKEN)
