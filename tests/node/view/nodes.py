"""Daemons' parts without their threads, on the simulated link and generated data."""

import datetime
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

from meterd.home.tariff import Tariff
from meterd.link.profile import LAN
from meterd.market.terms import UNITS_PER_TOKEN
from meterd.market.timetable import Timetable
from meterd.metering.reading import Reading
from meterd.node.authority import SharedAuthority
from meterd.node.config.model import Community, Sealing, Web
from meterd.node.database import Database
from meterd.node.parts import Living, Parts
from meterd.node.trading import Trading
from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import embedded_street
from meterd.sim.street import simulated_account
from tests.node.cycle.houses import House, config_for

HOUR = 3600
NUMBER = 200
SCENARIO = demo_scenario(homes=4, days=3)
FIRST, TODAY, TOMORROW = SCENARIO.days
HOME = SCENARIO.homes[0]
NOW = TODAY.start.timestamp() + 19 * HOUR + 20
GAP = TODAY.start.timestamp() + 9 * HOUR, TODAY.start.timestamp() + 11 * HOUR
"""The meter is silent between these times."""


def clock_at(now):
    return SimpleNamespace(now=lambda: now)


def truth(time):
    date = datetime.datetime.fromtimestamp(time, FIRST.zone).date()
    true = SCENARIO.measured[HOME.name][date]
    slot = FIRST.slot_at(time) % 24
    return true.load_kwh[slot], true.renewable_kwh[slot], true.outdoor_c[slot]


class MeteredHouse(House):
    """Its meter also tells its power, and has a gap."""

    net_kwh = 0.0

    def _report(self):
        net_kwh = self.imported - self.exported
        self.metering = False
        if not GAP[0] < self.now < GAP[1]:
            power_w = (net_kwh - self.net_kwh) * 4000
            self.recorder.add(self.now, Reading(self.imported, self.exported, power_w))
        self.net_kwh = net_kwh
        super()._report()


def flat_tariff(day):
    return Tariff(*(day.spread((price,)) for price in (0.3, 0.05, 0, 0)))


def config(**changes):
    made = config_for(HOME, FIRST.zone, lambda day: SCENARIO.tariffs[FIRST.date])
    return replace(made, **{"name": "no-7", "web": Web(port=0), **changes})


def parts_of(house, now):
    living = Living(house.history, house.recorder, house.cycle, None)
    account = simulated_account("no-7")
    return Parts(house.config, clock_at(now), house.database, account, lambda: None, living)


def first_start(**changes):
    """A home with no community that has heard nothing, and planned nothing."""
    house = MeteredHouse(config(**changes), truth, GAP[0] + 900)
    house.restart()
    return parts_of(house, house.now)


def standalone(**changes):
    house = MeteredHouse(config(**changes), truth, TODAY.shifted(-1).start.timestamp())
    house.import_history(7).run(NOW)
    return parts_of(house, NOW)


def start_trading(parts, community):
    cycle, timetable = parts.living.cycle, Timetable(FIRST.zone)
    parts.config = replace(parts.config, community=community)
    parts.trading = Trading(community, parts.account, parts.database, cycle, timetable, parts.wake)
    cycle.agent = parts.trading.agent


@cache
def _community():
    street, network = embedded_street(replace(SCENARIO, homes=SCENARIO.homes[1:]), authorities=3)
    street.found()
    house = MeteredHouse(config(), truth, network.now // 900 * 900).import_history(5)
    parts, community = parts_of(house, NOW), Community(network.genesis, None, LAN, NUMBER)
    start_trading(parts, community)
    parts.trading.client.participant = house
    street.operator.admit(parts.account.public_key, "page")
    street.operator.issue(parts.account.address, 50 * UNITS_PER_TOKEN, "page")
    network.medium.add(NUMBER, lambda: parts.trading)
    for day in SCENARIO.days[:-1]:
        street.negotiate(day)
        if day != FIRST:
            street.deliver(day.shifted(-1))
    for household in street.households.values():
        household.prepare(TOMORROW, street.terms(TOMORROW))
    network.idle(NOW)
    return parts, network


def member():
    """At 19:00 on its second market day: the first is settled, and tomorrow's trades are firm."""
    return replace(_community()[0], problems={})


def network():
    return _community()[1]


def authority():
    """Of the same community, and with no home."""
    community = replace(member().config.community, number=None)
    made = config(name="a0", dwelling=None, community=community, authority=Sealing(0))
    shared = SharedAuthority(network().authorities[0])
    shared.broker = 0
    account = network().signers[0]
    return Parts(made, clock_at(NOW), Database(), account, lambda: None, authority=shared)
