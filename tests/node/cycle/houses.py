"""A cycle in a house that obeys its set-points, on a real database, recorder and agent."""

import datetime
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from meterd.home.forecast import by_clock
from meterd.market.agent import Agent
from meterd.market.timetable import Timetable
from meterd.metering.reading import Reading
from meterd.metering.slots.quarter import Flow, Quarter
from meterd.node.acting import Sensed
from meterd.node.config.model import Config, Dwelling, HomeBroker, MqttMeter, Site
from meterd.node.cycle import Cycle
from meterd.node.cycle.prices import SERIES
from meterd.node.database import Database, Shelf
from meterd.node.importing import outdate_plans
from meterd.node.meter.history import History
from meterd.node.meter.recorder import Recorder
from tests.market.bench import AT, bench_street

QUARTER = 900


def config_for(home, zone, tariff, slot_minutes=60):
    dwelling = Dwelling(home, tariff, MqttMeter("meter"), HomeBroker())
    site = Site(Path("unused"))
    return Config(Path("unused"), home.name, zone, "EUR", slot_minutes, site, dwelling, *[None] * 4)


class House:
    """`truth(time)` gives the load and the generation in kW, and the outdoor temperature."""

    def __init__(self, config, truth, now):
        self.config, self.truth, self.now = config, truth, now
        self.home = config.dwelling.home
        self.battery_kwh = self.home.battery and self.home.battery.initial_kwh
        self.indoor_c = self.home.hvac and self.home.hvac.initial_c
        self.sensors = {"battery_kwh", "indoor_c", "outdoor_c", "generation"}
        self.metering = True
        self.imported = self.exported = self.generated = 1000.0
        self.database = Database()
        self.new_agent = lambda: None
        self.points = None
        self.restart()
        self._report()

    def restart(self):
        """Everything is lost but the database."""
        self.history = History(self.database)
        self.recorder = Recorder(self.database, self.history)
        self.cycle = Cycle(self.config, self.database, self.history, self.recorder)
        self.cycle.agent = self.new_agent()

    def import_history(self, days, *, generation=True):
        quarters = []
        for start in range(
            int(self.now - days * 86400) // QUARTER * QUARTER, int(self.now), QUARTER
        ):
            load_kw, generation_kw, _ = self.truth(start)
            net_kwh = (load_kw - generation_kw) / 4
            flows = {Flow.IMPORT: max(net_kwh, 0), Flow.EXPORT: max(-net_kwh, 0)}
            flows |= {Flow.GENERATION: generation_kw / 4} if generation else {}
            quarters += [Quarter(start, flow, kwh, False) for flow, kwh in flows.items()]
        self.history.store(quarters, imported=True)
        return self

    def import_instead(self, load_kw):
        """Another export, as `meterd import` stores it. Give the dates whose plans stay."""
        self.database.rows("DELETE FROM quarters")
        self.database.rows("DELETE FROM commands")
        truth, self.truth = self.truth, lambda _: (load_kw, 0, 0)
        self.import_history(8).truth = truth
        return [day.date for day in outdate_plans(self.database)]

    def advance(self, now):
        """As a participant on a ledger."""
        if now < self.now:
            return self.now
        while self.now < now:
            self._live(min(now, self._next_quarter()))
        with self.database.transaction():
            agent = self.cycle.agent
            wake = (agent and agent.advance(now)) or math.inf
            wake = min(wake, self.cycle.advance(now), self._next_quarter())
        assert wake > now
        self.points = self.cycle.set_points(now) if self.cycle.reaches_devices else None
        return wake

    def run(self, until):
        while (wake := self.advance(self.now)) < until:
            self.advance(wake)
        self.advance(until)

    def sleep(self, until):
        """The daemon is down, and the devices are off."""
        self.points, sensors, self.sensors, self.metering = None, self.sensors, set(), False
        while self.now < until:
            self._live(min(until, self._next_quarter()), recording=False)
        self.sensors, self.metering = sensors, True
        self.restart()
        self._report()

    def _next_quarter(self):
        return (self.now // QUARTER + 1) * QUARTER

    def _live(self, until, recording=True):
        hours, points = (until - self.now) / 3600, self.points
        load_kw, generation_kw, outdoor_c = self.truth(self.now)
        if points:
            load_kw += sum(point.power_w for point in points.flexible.values()) / 1000
            if (limit_w := points.generation_limit.power_w) is not None:
                generation_kw = min(generation_kw, limit_w / 1000)
        if points and (battery := self.home.battery):
            kw = points.battery.power_w / 1000
            load_kw += kw
            self.battery_kwh += hours * kw * battery.efficiency ** np.sign(kw)
            assert -0.03 <= self.battery_kwh <= battery.capacity_kwh + 0.03
        if hvac := self.home.hvac:
            kw = (points.hvac.power_w or 0) / 1000 if points else 0
            load_kw += kw
            slot_hours = self.config.slot_minutes / 60
            lost = 1 - math.exp(-slot_hours / hvac.time_constant_h)
            level_c = outdoor_c + hvac.degrees_per_kwh * kw * slot_hours / lost
            kept = math.exp(-hours / hvac.time_constant_h)
            self.indoor_c = level_c + (self.indoor_c - level_c) * kept
        self.imported += max(load_kw - generation_kw, 0) * hours
        self.exported += max(generation_kw - load_kw, 0) * hours
        self.generated += generation_kw * hours
        self.now = until
        if recording and until % QUARTER == 0:
            self._report()

    def _report(self):
        if self.metering:
            self.recorder.add(self.now, Reading(self.imported, self.exported, None))
        if "generation" in self.sensors:
            self.recorder.add_generation(self.now, total_kwh=self.generated)
        self.recorder.advance(self.now)
        values = {"battery_kwh": self.battery_kwh, "indoor_c": self.indoor_c}
        values["outdoor_c"] = self.truth(self.now)[2]
        self.cycle.sense(self.now, Sensed(**{k: v for k, v in values.items() if k in self.sensors}))


class Village:
    """A scenario's homes as houses, which start at 17:00 on the eve of its first day."""

    def __init__(self, scenario, *, generation=True):
        self.scenario, first = scenario, scenario.days[0]
        self.street = bench_street(scenario=scenario)
        self.engine = self.street.engine
        self.street.found()
        for day in scenario.days[1:]:
            self.street.operator.publish(day.date, self.street.terms(day), "daily")
        self.timetable = Timetable(first.zone)
        self.houses, self._homes = {}, {home.name: home for home in scenario.homes}
        for home in scenario.homes:
            config = config_for(home, first.zone, self._tariff, first.slot_minutes)
            start = self.timetable.opening(first.date) - 3600
            house = House(config, partial(self._truth, home.name), start)
            oldest = first.shifted((min(scenario.measured[home.name]) - first.date).days)
            house.import_history(
                (start - oldest.start.timestamp() - 0.5) / 86400, generation=generation
            )
            self.houses[home.name] = house
            account = self.street.accounts[home.name]
            self.engine.join(account, partial(self._join, house, account), thin=True)

    def run(self, until, done=lambda: False):
        """Nobody wants to trade on the day after the last."""
        last_start = self.scenario.days[-1].edges[0]
        if self.engine.now <= last_start < until:
            self.engine.run(last_start, done)
            for house in self.houses.values():
                house.cycle.choose(last_start, sit_out=True)
        self.engine.run(until, done)

    def finish(self):
        self.run(self.scenario.days[-1].edges[-1] + 3600)

    def statements(self, name):
        first, last = self.scenario.days[0], self.scenario.days[-1]
        return self.houses[name].cycle.statements(first.date, last.date)

    def _join(self, house, account, ledger):
        def new_agent():
            journal = Shelf(house.database, "journal")
            return Agent(account, ledger, AT.market, house.cycle, journal, self.timetable)

        house.new_agent = new_agent
        house.cycle.agent = new_agent()
        return house

    def _tariff(self, day):
        first = self.scenario.days[0]
        tariff = self.scenario.tariffs[first.date]
        return replace(tariff, **{n: by_clock(getattr(tariff, n), first, day) for n in SERIES})

    def _truth(self, name, time):
        first, measured = self.scenario.days[0], self.scenario.measured[name]
        date = datetime.datetime.fromtimestamp(time, first.zone).date()
        if date not in measured:
            return 0.5, 0.0, 15.0
        day = first.shifted((date - first.date).days)
        slot = int(time - day.start.timestamp()) // (60 * day.slot_minutes)
        true = measured[date]
        load_kwh, generation_kwh = true.load_kwh[slot], true.renewable_kwh[slot]
        hvac, outdoor_c = self._homes[name].hvac, true.outdoor_c[slot]
        if hvac and date < first.date:
            # The room then stays at the temperature from which a simulation starts.
            outdoor_c = hvac.initial_c
        return load_kwh / day.slot_hours, generation_kwh / day.slot_hours, outdoor_c
