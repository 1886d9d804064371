import random
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from meterd.errors import InputError
from meterd.home.model import Home
from meterd.market.journal import DAY_BYTES
from meterd.market.settlement import tokens
from meterd.market.terms import Terms
from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import live
from tests.market.bench import bench_street, result_of, status_now
from tests.node.cycle.houses import Village

HOUR = 3600


def opening(village, index=0):
    return village.timetable.opening(village.scenario.days[index].date)


def restart_at_random(village, chance, when):
    """No answer in a journal may ever change."""
    dice, said = random.Random(1), {}

    def restart_some():
        for name, house in village.houses.items():
            for key, value in house.database.rows("SELECT key, value FROM shelves"):
                assert len(key) == DAY_BYTES or said.setdefault((name, key), value) == value
            if dice.random() < chance and when(status_now(village.street)):
                house.restart()

    village.engine.after_pass = restart_some


def test_restarts_in_the_rounds_lead_to_the_simulations_trades_and_cost(village):
    """A planner that starts cold may pick another of two plans that cost the same."""
    day, street = village.scenario.days[0], bench_street(scenario=village.scenario)
    street.found()
    street.negotiate(day)
    restart_at_random(village, 0.3, lambda status: True)
    village.run(opening(village) + HOUR)
    for name, house in village.houses.items():
        plan, simulated = (
            house.cycle.day(day.date).plan,
            street.agents[name].committed_plan(day.date),
        )
        assert plan.trade_kwh == pytest.approx(simulated.trade_kwh, abs=0.02)
        assert plan.cost == pytest.approx(simulated.cost, abs=0.005)


def test_bills_are_the_simulations_with_restarts_in_delivery_and_settlement():
    scenario = demo_scenario(homes=3, days=2)
    street = bench_street(scenario=scenario)
    street.found()
    live(street)
    village = Village(scenario)
    restart_at_random(village, 0.05, lambda status: not (status and status.negotiating))
    village.finish()
    for name, house in village.houses.items():
        statements = village.statements(name)
        for statement, day in zip(statements, result_of(street).days, strict=True):
            simulated, record = day.homes[name], house.cycle.day(statement.date)
            assert (statement.traded, statement.settled, statement.estimated) == (True, True, False)
            assert statement.bill.total == pytest.approx(
                simulated.cooperative_bill.total, abs=Decimal("0.005")
            )
            assert statement.alone == pytest.approx(
                simulated.standalone_bill.total, abs=Decimal("0.005")
            )
            assert record.trade_price == pytest.approx(day.trade_price, abs=0.001)
        assert house.cycle.agent.open_days == 0
        paid = village.street.top_ups[name] - house.cycle.agent.funds.balance
        assert tokens(paid) == sum(statement.bill.tokens for statement in statements)


def test_homes_that_sit_out_or_know_too_little_hold_nobody_up_and_use_the_days_prices():
    village = Village(demo_scenario(homes=5, days=1))
    day, (keen, *_, unwilling, new) = village.scenario.days[0], village.houses.values()
    new.database.rows("DELETE FROM quarters")
    unwilling.config = replace(unwilling.config, slot_minutes=15)
    unwilling.restart()
    unwilling.cycle.choose(unwilling.now, sit_out=True)
    village.run(opening(village) + 900)
    records = [house.cycle.day(day.date) for house in village.houses.values()]
    assert [record.traded for record in records] == [True, True, True, False, False]
    assert all(record.terms == village.street.terms(day) for record in records)
    with pytest.raises(InputError, match="too late to sit out"):
        keen.cycle.choose(keen.now, sit_out=True)
    with pytest.raises(InputError, match="too late to join"):
        unwilling.cycle.choose(keen.now, sit_out=False)


@pytest.fixture
def village():
    """Only the first home has devices."""
    scenario = demo_scenario(homes=3, days=1)
    first, *others = scenario.homes
    homes = (first, *(Home(home.name, home.fuse_kw) for home in others))
    return Village(replace(scenario, homes=homes))


def test_firm_trades_stand_when_the_household_leaves_and_the_meter_dies(village):
    day, house = village.scenario.days[0], village.houses["home01"]
    village.run(day.edges[6])
    committed = house.cycle.day(day.date).plan
    house.cycle.choose(house.now, away=True)
    house.metering = False
    village.run(day.edges[-1] + 2 * HOUR)
    plan, (statement,) = house.cycle.day(day.date).plan, village.statements("home01")
    assert committed.flexible_kwh["laundry"][6:].sum() > plan.flexible_kwh["laundry"][6:].sum() == 0
    assert np.array_equal(plan.charge_kwh, committed.charge_kwh)
    assert np.array_equal(plan.trade_kwh, committed.trade_kwh)
    assert (statement.traded, statement.settled, statement.estimated) == (True, True, True)
    assert statement.alone is None


@pytest.mark.parametrize("hours", [12.5, 26])
def test_a_commitment_is_followed_until_it_is_learnt_to_be_void(village, hours):
    day, house, engine = village.scenario.days[0], village.houses["home01"], village.engine
    village.run(day.edges[0], lambda: house.cycle.agent.commitment(day.date))
    committed, learnt_at = house.cycle.agent.committed_plan(day.date), day.edges[0] + hours * HOUR
    engine.stalled = lambda: engine.now < learnt_at
    village.run(learnt_at - 1)
    assert house.cycle.day(day.date).traded
    assert [s.settled for s in village.statements("home01")] == [False] * (hours > 24)
    village.run(max(learnt_at, day.edges[-1]) + HOUR)
    record, (statement,) = house.cycle.day(day.date), village.statements("home01")
    assert np.array_equal(record.plan.devices_kwh[:12], committed.devices_kwh[:12])
    assert np.array_equal(record.plan.devices_kwh, committed.devices_kwh) == (hours > 24)
    assert (statement.traded, statement.settled, statement.bill.tokens) == (False, True, 0)
    assert np.array_equal(statement.bill.grid_kwh, statement.bill.meter_kwh)


def test_a_restart_in_the_rounds_keeps_the_outlook_whatever_the_sensors_say_since(village):
    day, house = village.scenario.days[0], village.houses["home01"]
    village.run(day.edges[0], lambda: house.cycle.day(day.date))
    before = house.cycle.planner(day.date, village.street.terms(day)).outlook
    house.battery_kwh = 0.0
    house.restart()
    house.advance(house.now + 900)
    after = house.cycle.planner(day.date, village.street.terms(day)).outlook
    assert (after.home, after.state) == (before.home, before.state)
    assert np.array_equal(after.conditions.load_kwh, before.conditions.load_kwh)


def test_an_import_leaves_alone_the_plan_that_the_market_has_taken(village):
    day, house = village.scenario.days[0], village.houses["home01"]
    village.run(day.edges[0], lambda: house.cycle.agent.open_days)
    before = house.cycle.day(day.date)
    assert not before.traded
    assert house.import_instead(0.123) == [day.date]
    house.restart()
    village.run(day.edges[0])
    assert house.cycle.day(day.date).traded
    assert np.array_equal(house.cycle.day(day.date).forecast.load_kwh, before.forecast.load_kwh)


def test_an_import_counts_after_all_if_the_market_closes_without_trades(village):
    day, house = village.scenario.days[0], village.houses["home01"]
    village.run(day.edges[0], lambda: house.cycle.agent.open_days)
    house.import_instead(0.123)
    village.engine.stalled = lambda: True
    village.run(day.edges[0] - 1)
    assert house.cycle.day(day.date).forecast.load_kwh == pytest.approx(0.123)


def test_a_home_that_cannot_reach_its_devices_does_not_trade(village):
    day = village.scenario.days[0]
    for house in village.houses.values():
        house.cycle.reaches_devices = False
        house.run(opening(village))
    planners = [
        h.cycle.planner(day.date, village.street.terms(day)) for h in village.houses.values()
    ]
    assert [planner is None for planner in planners] == [True, False, False]


def test_a_late_meter_is_waited_for_three_minutes_at_most(village):
    day, house = village.scenario.days[0], village.houses["home01"]
    house.metering = False
    village.run(opening(village) + 170)
    assert status_now(village.street).round == 0
    village.run(opening(village) + 600)
    assert house.cycle.day(day.date).traded


@pytest.mark.parametrize(("factor", "traded"), [(30, True), (1000, False)])
def test_a_price_spike_is_traded_and_prices_per_megawatt_hour_are_not(village, factor, traded):
    day, house = village.scenario.days[0], village.houses["home03"]
    usual = village.scenario.tariffs[day.date]
    dear = replace(usual, import_price=usual.import_price * factor)
    village.street.operator.publish(day.date, Terms.of(dear, 60), "again")
    village.run(day.edges[0])
    assert house.cycle.day(day.date).traded == traded
    assert (house.cycle.problem is None) == traded
    assert house.cycle.day(day.date).tariff.import_price.max() < 10


def test_without_a_market_the_last_standing_tariff_and_temperatures_apply(village):
    day, house = village.scenario.days[0], village.houses["home01"]
    standing = replace(village.scenario.standing_tariff, peak_price=0.5)
    village.street.operator.set_standing_tariff(Terms.of(standing, 60), "again")
    house.sensors.remove("outdoor_c")
    for other in village.houses.values():
        other.cycle.choose(other.now, sit_out=True)
    village.street.operator.open(day, "early")
    village.run(day.edges[0])
    village.street.operator.open(day.shifted(1), "early")
    village.run(opening(village) + 25 * HOUR)
    house.run(day.shifted(2).edges[0])
    record = house.cycle.day(day.shifted(2).date)
    assert not record.community_terms
    assert record.tariff.peak_price == pytest.approx(0.5)
    assert record.forecast.outdoor_c[:17] == pytest.approx(village.street.terms(day).outdoor_c[:17])
