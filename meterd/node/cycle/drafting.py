"""Gathers what a day's plan rests on, and makes or revises the day's record."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meterd.home.day import Day
from meterd.home.flexible import energies_kwh
from meterd.home.model import Conditions, Home, Outlook, State
from meterd.home.plan import Plan
from meterd.home.planner import Planner, steady_plan
from meterd.market.terms import Terms
from meterd.node.cycle import planning
from meterd.node.cycle.forecasting import Forecaster
from meterd.node.cycle.record import Basis, DayRecord
from meterd.node.cycle.weather import Weather


@dataclass(frozen=True)
class Drafter:
    """For the household at home, or away."""

    home: Home
    away: bool
    forecaster: Forecaster
    weather: Weather

    @cached_property
    def devices(self) -> str:
        return hashlib.sha256(repr((self.home, self.away)).encode()).hexdigest()[:16]

    def planner(self, record: DayRecord) -> Planner:
        outlook = Outlook(self.home, record.day, record.tariff, record.forecast, record.state)
        return Planner(planning.within_reach(outlook))

    def ahead(
        self, day: Day, terms: Terms, state: State, known_until: float
    ) -> tuple[DayRecord, Planner]:
        """A whole day, with the planner that is now warm for its rounds."""
        forecast, basis = self._expect(day, terms, known_until)
        outlook = Outlook(self.home, day, terms.tariff, forecast, state)
        planner = Planner(planning.within_reach(outlook))
        plan, trouble = planning.best_plan(planner, informed=basis.informed)
        basis = replace(basis, trouble=trouble)
        return DayRecord(day, terms, False, forecast, state, plan, plan, basis), planner

    def under_way(self, day: Day, terms: Terms, state: State, now: float) -> DayRecord:
        """The rest of a day that has no plan."""
        slot = day.slot_at(now)
        forecast, basis = self._expect(day, terms, now)
        outlook = Outlook(self.home, day, terms.tariff, forecast, state)
        plan, basis = self._rest(outlook, now, None, slot, basis)
        return DayRecord(day, terms, False, forecast, state, plan, plan, basis, slot)

    def revised(self, record: DayRecord, state: State, now: float) -> DayRecord:
        """Under firm trades, the battery and the inverter keep to what was committed."""
        day, slot = record.day, max(record.day.slot_at(now), 0)
        expected, basis = self._expect(day, record.terms, now)
        outlook = Outlook(self.home, day, record.tariff, expected, state)
        plan, basis = self._rest(outlook, now, record.plan, record.first_slot, basis)
        pairs = zip(vars(record.forecast).values(), vars(expected).values(), strict=True)
        forecast = Conditions(*(np.append(old[:slot], new[slot:]) for old, new in pairs))
        if record.commitment:
            loads = {name: getattr(plan, name) for name in ("hvac_kwh", "flexible_kwh", "indoor_c")}
            plan = replace(record.plan, **loads)
            forecast = replace(record.forecast, outdoor_c=forecast.outdoor_c)
        return replace(record, forecast=forecast, plan=plan, basis=basis)

    def missed(self, day: Day, terms: Terms) -> DayRecord:
        """A day on which the daemon did not run."""
        nothing = np.zeros(day.slots)
        forecast = Conditions(nothing, nothing, nothing, nothing)
        plan = steady_plan(
            Outlook(Home(self.home.name, self.home.fuse_kw), day, terms.tariff, forecast)
        )
        basis = Basis(self.devices, informed=False, knows_weather=False)
        return DayRecord(day, terms, False, forecast, State(), plan, plan, basis, day.slots)

    def _expect(self, day: Day, terms: Terms, known_until: float) -> tuple[Conditions, Basis]:
        nothing, hvac = np.zeros(day.slots), self.home.hvac
        expected = self.forecaster.expect(day, known_until, away=self.away)
        load_kwh, generation_kwh = expected or (nothing, nothing)
        outdoor_c = terms.outdoor_c if terms.has_outdoor else self.weather.expect(day)
        basis = Basis(self.devices, expected is not None, hvac is None or outdoor_c is not None)
        if outdoor_c is None:
            # The HVAC is left to its own thermostat, and what it draws stays part of the load.
            outdoor_c = nothing + (hvac.preferred_c if hvac else 0)
        return Conditions(load_kwh, generation_kwh, nothing, outdoor_c), basis

    def _rest(
        self, outlook: Outlook, now: float, so_far: Plan | None, first_slot: int, basis: Basis
    ) -> tuple[Plan, Basis]:
        # Before the day was first planned, the loads are taken to have run as they prefer.
        due_kwh = {
            load.name: float(energies_kwh(load, outlook.day)[1][first_slot:].sum())
            for load in self.home.flexible
        }
        outlook = replace(outlook, flexible_due_kwh=due_kwh)
        plan, trouble = planning.plan_rest(outlook, now, so_far, informed=basis.informed)
        return plan, replace(basis, trouble=trouble)
