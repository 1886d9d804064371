"""A simulated home on the daemon's own parts and files, with virtual time in place of threads."""

from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np

from meterd.chain.account import Account
from meterd.home.day import Day
from meterd.home.model import Home
from meterd.home.tariff import Tariff
from meterd.link.access import Access, Broker
from meterd.link.profile import LAN
from meterd.market.settlement import bill_alone
from meterd.market.timetable import Timetable
from meterd.metering.reading import Reading
from meterd.metering.slots.quarter import QUARTER_S, Flow, Quarter
from meterd.node.acting import Sensed
from meterd.node.config.model import Community, Config, Dwelling, HomeBroker, MqttMeter, Site
from meterd.node.cycle import Cycle
from meterd.node.database import Database
from meterd.node.devices.payloads import GRACE_S
from meterd.node.devices.topics import slug
from meterd.node.meter.history import History
from meterd.node.meter.recorder import Recorder
from meterd.node.trading import Trading
from meterd.settings.prices import RANGES
from meterd.sim.network import Network
from meterd.sim.scenario import Scenario
from meterd.sim.trial.home import Order, SimulatedHome


def daily_tariff(scenario: Scenario, day: Day) -> Tariff:
    standing = scenario.standing_tariff
    return replace(standing, **{name: day.spread(getattr(standing, name)) for name in RANGES})


class Resident:
    """Its meter and sensors speak each quarter hour, and its devices obey the set-points."""

    def __init__(
        self,
        scenario: Scenario,
        home: Home,
        account: Account,
        number: int,
        network: Network,
        folder: Path,
    ) -> None:
        self.name = home.name
        self._clock, self._wake = network.clock, partial(network.medium.wake, number)
        self._house = SimulatedHome(scenario, home, network.now)
        self._measured = scenario.measured[home.name]
        self._orders: dict[str, Order] = {}
        first, site = scenario.days[0], Site(folder / home.name)
        site.folder.mkdir()
        dwelling = Dwelling(home, partial(daily_tariff, scenario), MqttMeter("meter"), HomeBroker())
        never_dialled = Access([Broker(0, "localhost")], folder, "no-broker-is-asked")
        community = Community(network.genesis, never_dialled, LAN, number)
        basics = folder, home.name, first.zone, scenario.currency, first.slot_minutes
        config = Config(*basics, site, dwelling, community, authority=None, web=None, display=None)
        database = self._database = Database(site.database)
        with database.transaction():
            history = History(database)
            history.store(_earlier(scenario, home, network.now), imported=True)
            self._recorder = Recorder(database, history)
            self.cycle = Cycle(config, database, history, self._recorder)
            timetable = Timetable(first.zone)
            trading = Trading(community, account, database, self.cycle, timetable, lambda: None)
            self.cycle.agent = trading.agent
        network.medium.add(number, lambda: trading)
        self._measure()

    def bill_alone(self, day: Day) -> Decimal:
        """On the standalone plan. A statement cannot tell this where generation was curtailed."""
        record = self.cycle.day(day.date)
        meter_kwh = record.standalone.meter_kwh(record.forecast, self._measured[day.date])
        return bill_alone(record.terms, day.slot_minutes, record.standalone, meter_kwh).total

    def _measure(self) -> None:
        now, house = self._clock.now, self._house
        house.advance(now, self._orders)
        battery_kwh = house.battery_kwh if house.home.battery else None
        room = (house.indoor_c, house.outdoor_c) if house.home.hvac else ()
        with self._database.transaction():
            self._recorder.add_generation(now, total_kwh=house.generation_kwh)
            self._recorder.add(now, Reading(house.import_kwh, house.export_kwh, house.power_w))
            self.cycle.sense(now, Sensed(battery_kwh, *room))
            self._pass()
        self._wake()
        self._clock.at(now + QUARTER_S, self._measure)

    def _pass(self) -> None:
        now = self._clock.now
        with self._database.transaction():
            due = min(self._recorder.advance(now), self.cycle.advance(now))
            points = self.cycle.set_points(now)
        if points:
            self._house.advance(now, self._orders)
            named = {f"flexible/{slug(name)}": point for name, point in points.flexible.items()}
            named |= {name: point for name, point in vars(points).items() if name != "flexible"}
            self._orders = {n: Order(p.power_w, p.until + GRACE_S) for n, p in named.items() if p}
        if due < (now // QUARTER_S + 1) * QUARTER_S:
            self._clock.at(due, self._pass)


def _earlier(scenario: Scenario, home: Home, until: float) -> list[Quarter]:
    """What the meter measured before the home had any devices."""
    first, quarters = scenario.days[0], []
    parts = first.slot_minutes * 60 // QUARTER_S
    for date, true in scenario.measured[home.name].items():
        if date < first.date:
            start = int(Day(date, first.zone, first.slot_minutes).start.timestamp())
            net_kwh = np.repeat(true.load_kwh - true.renewable_kwh, parts) / parts
            for at, kwh in zip(range(start, int(until), QUARTER_S), net_kwh.tolist(), strict=False):
                quarters.append(Quarter(at, Flow.IMPORT, max(kwh, 0), False))
                quarters.append(Quarter(at, Flow.EXPORT, max(-kwh, 0), False))
    return quarters
