"""Whole market days in which something goes wrong."""

from dataclasses import replace

import numpy as np
import pytest

from meterd.errors import MeterdError
from meterd.market.charter import HOUR, day_number
from meterd.market.journal import Progress
from meterd.market.status import Outcome, Phase, Status
from meterd.market.terms import UNITS_PER_TOKEN
from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import live
from meterd.sim.street import simulated_account
from tests.market.bench import (
    OPERATOR,
    assert_wallets_match_statements,
    bench_street,
    cut_off,
    restarting,
    result_of,
    status_now,
)


def finish(street):
    live(street)
    result = result_of(street)
    assert_wallets_match_statements(result)
    return result


def founded(**options):
    street = bench_street(**options)
    street.found()
    return street, list(street.accounts)


def traders(day):
    return [name for name, home in day.homes.items() if home.traded]


def assert_balanced(day):
    trades = [home.cooperative.trade_kwh for home in day.homes.values()]
    assert np.abs(trades).sum() > 1
    assert np.abs(np.sum(trades, axis=0)).max() < 1e-9


@pytest.fixture(scope="module")
def undisturbed():
    return finish(founded()[0])


def test_a_day_clears_and_is_netted_without_the_operator(undisturbed):
    street, names = founded()
    street.engine.offline = lambda address: address == OPERATOR.address
    day = finish(street).days[0]
    assert traders(day) == names
    for name in names:
        assert day.homes[name].cooperative_bill.total == (
            undisturbed.days[0].homes[name].cooperative_bill.total
        )


def test_the_standing_tariff_applies_when_no_prices_are_published():
    scenario = demo_scenario(homes=3, days=2)
    dearer = replace(scenario.standing_tariff, import_price=np.full(24, 0.5))
    street, names = founded(scenario=scenario, standing_tariff=dearer)
    street.operator.publish = lambda *_: None
    second = finish(street).days[1]
    bill = second.homes[names[0]].cooperative_bill
    assert traders(second) == names
    assert float(bill.imported) == pytest.approx(0.5 * bill.grid_kwh.clip(0).sum(), abs=1e-5)


def test_the_operator_sees_the_sum_of_the_homes_services(undisturbed):
    day = undisturbed.days[0]
    tariff, homes = undisturbed.scenario.tariffs[day.date], day.homes.values()
    plans, grids = [h.cooperative for h in homes], [h.cooperative_bill.grid_kwh for h in homes]
    baseline, paid = sum(p.baseline_kwh for p in plans), tariff.demand_response_price != 0
    reserve = sum(p.reserve_kwh for p in plans) * (tariff.reserve_price != 0)
    expected = {
        "planned": (sum(p.feed_in_kwh for p in plans), sum(p.import_kwh for p in plans)),
        "delivered": (sum((-g).clip(0) for g in grids), sum(g.clip(0) for g in grids)),
    }
    assert reserve.any() and paid.any()
    for kind, (fed, imported) in expected.items():
        services = getattr(day, kind)
        assert services.feed_in_kwh == pytest.approx(fed, abs=0.005)
        assert services.demand_response_kwh == pytest.approx(
            (baseline - imported) * paid, abs=0.005
        )
        assert services.reserve_kwh == pytest.approx(reserve, abs=0.005)


@pytest.mark.parametrize("phase", [Phase.ROUNDS, Phase.SIDES, Phase.COMMIT])
def test_the_others_start_again_when_a_home_drops_out_before_trades_are_firm(phase):
    street, names = founded()
    cut_off(street, names[0], lambda s: s.phase == phase and s.round >= 2, seconds=8 * HOUR)
    day = finish(street).days[0]
    assert traders(day) == names[1:]
    assert day.homes[names[0]].cooperative is day.homes[names[0]].standalone
    assert day.netted
    assert_balanced(day)


def test_a_home_that_is_back_by_the_last_call_stays_in():
    street, names = founded()
    cut_off(street, names[3], lambda s: s.round == 2, seconds=22 * 60)
    assert traders(finish(street).days[0]) == names


def test_a_day_is_void_when_too_few_homes_are_left_and_the_next_one_clears():
    street, names = founded(homes=3, days=2)
    cut_off(street, names[1], lambda s: s.phase == Phase.COMMIT, seconds=8 * HOUR)
    first, second = finish(street).days
    assert not first.cleared
    assert all(home.cooperative is home.standalone for home in first.homes.values())
    assert traders(second) == names


def test_a_home_absent_at_settlement_pays_for_its_trades_and_gets_no_netting(undisturbed):
    street, names = founded()
    cut_off(street, names[2], lambda s: s.phase == Phase.METERING, seconds=100 * HOUR)
    day = finish(street).days[0]
    bill, usual = (d.homes[names[2]].cooperative_bill for d in (day, undisturbed.days[0]))
    assert day.netted
    assert bill.tokens == usual.bought + usual.sold != 0
    assert not bill.netted_kwh.any()
    assert any(home.cooperative_bill.netting for home in day.homes.values())


def test_a_missing_claim_cancels_the_netting_but_not_trades_or_the_others_rewards():
    street, names = founded()
    cut_off(street, names[2], lambda s: s.phase == Phase.CLAIMS, seconds=100 * HOUR)
    day = finish(street).days[0]
    bills = [home.cooperative_bill for home in day.homes.values()]
    assert day.cleared and not day.netted
    assert not any(bill.netting for bill in bills)
    assert sum(bill.feed_in + bill.reserve for bill in bills) < 0
    assert_balanced(day)


def test_a_home_that_cannot_learn_the_outcome_follows_its_committed_plan():
    street, names = founded()
    cut_off(street, names[1], lambda s: s.phase == Phase.METERING, seconds=12 * HOUR)
    day = finish(street).days[0]
    assert traders(day) == names
    assert_balanced(day)


def test_a_stall_before_trades_are_firm_leaves_nobody_owing():
    street, _ = founded()
    midnight, engine = street.scenario.days[0].start.timestamp(), street.engine
    engine.stalled = lambda: (
        engine.now < midnight + HOUR
        and bool((status := status_now(street)) and status.phase == Phase.COMMIT)
    )
    result = finish(street)
    assert not result.days[0].cleared
    assert all(wallet.balance == wallet.topped_up for wallet in result.wallets.values())


def test_a_stall_extends_the_settlement_deadlines():
    street, _ = founded()
    midnight, engine = street.scenario.days[0].start.timestamp(), street.engine
    engine.stalled = lambda: midnight < engine.now < midnight + 96 * HOUR
    day = finish(street).days[0]
    assert day.netted
    assert all(home.cooperative_bill.netted_kwh.any() for home in day.homes.values())


def test_restarts_after_every_step_change_nothing(undisturbed):
    street, names = founded()
    street.engine.after_pass = restarting(street, names[3])
    assert finish(street).wallets == undisturbed.wallets


def test_a_member_who_cannot_pay_sits_out_until_it_has_topped_up(undisturbed):
    bills = {name: home.cooperative_bill for name, home in undisturbed.days[0].homes.items()}
    poor = max(bills, key=lambda name: bills[name].bought + bills[name].sold)
    street = bench_street(days=3)
    street.top_ups[poor] = 0
    street.found()
    first, second, third = street.scenario.days
    street.negotiate(first)
    street.negotiate(second)
    assert status_now(street).attempt == 1
    street.top_ups[poor] = 100 * UNITS_PER_TOKEN
    street.operator.issue(street.accounts[poor].address, street.top_ups[poor], "top-up")
    street.negotiate(third)
    for day in street.scenario.days:
        street.deliver(day)
    street.wind_up()
    result = result_of(street)
    assert [len(traders(day)) for day in result.days] == [3, 3, 4]
    assert_wallets_match_statements(result)


def test_a_buyer_with_just_enough_stays_in_when_the_day_restarts_after_it_has_paid(undisturbed):
    bills = {name: home.cooperative_bill for name, home in undisturbed.days[0].homes.items()}
    *_, buyer = by_payment = sorted(bills, key=lambda name: bills[name].bought + bills[name].sold)
    street = bench_street()
    street.top_ups[buyer] = (
        int((bills[buyer].bought + bills[buyer].sold) * UNITS_PER_TOKEN) * 3 // 2
    )
    street.found()
    street.engine.after_pass = restarting(street, buyer)
    cut_off(street, by_payment[1], lambda s: s.phase == Phase.COMMIT, seconds=8 * HOUR)
    assert buyer in traders(finish(street).days[0])


@pytest.mark.parametrize("tokens", [15, 1000])
def test_a_price_that_a_dishonest_home_made_jump_costs_nobody_money_or_the_next_day(
    monkeypatch, tokens
):
    street = bench_street(days=2)
    street.top_ups = dict.fromkeys(street.top_ups, tokens * UNITS_PER_TOKEN)
    street.found()
    honest, date = Status.price.fget, street.scenario.days[0].date
    jumped = property(
        lambda s: honest(s) * (15 if s.phase >= Phase.SIDES and s.date == date else 1)
    )
    monkeypatch.setattr(Status, "price", jumped)
    first, second = finish(street).days
    for home in first.homes.values():
        assert home.cooperative.cost < home.standalone.cost + 1
    assert len(traders(second)) == 4


def test_nobody_trades_in_a_day_that_the_operator_opens_days_early():
    street, _ = founded(homes=3, days=2)
    day = street.scenario.days[1]
    for household in street.households.values():
        household.prepare(day, street.terms(day))
    street.operator.open(day, "early")
    street.engine.idle(street.engine.now + HOUR)
    assert (status_now(street).phase, status_now(street).outcome) == (Phase.CLOSED, Outcome.VOID)


def test_a_home_whose_solver_fails_sits_out_and_the_others_trade():
    def fail(*_):
        raise MeterdError("no solution")

    street, names = founded()
    street.households[names[0]].planner = fail
    assert traders(finish(street).days[0]) == names[1:]


def test_a_home_holds_to_its_commitment_until_the_void_day_is_confirmed():
    street, names = founded(homes=3)
    engine, day, agent = street.engine, street.scenario.days[0], street.agents[names[0]]
    cut_off(street, names[2], lambda s: s.phase == Phase.COMMIT)

    def stop_confirming():
        if not engine.confirmed_block and agent.committed_plan(day.date):
            engine.confirmed_block = engine.chain.chain.head.hash

    engine.after_pass = stop_confirming
    street.negotiate(day)
    assert (status_now(street).phase, status_now(street).outcome) == (Phase.CLOSED, Outcome.VOID)
    assert agent.committed_plan(day.date).trade_kwh.any()
    engine.after_pass, engine.confirmed_block = lambda: None, None
    engine.idle(engine.now + 1)
    assert agent.committed_plan(day.date) is None


def test_a_day_whose_opening_was_undone_leaves_the_journal():
    street, names = founded(homes=3)
    undone = day_number(street.scenario.days[0].date) - 1
    street.agents[names[0]]._journal.set_progress(undone, Progress([]))
    finish(street)
    assert street.agents[names[0]].open_days == 0


def test_a_price_corrected_back_to_an_earlier_one_is_published():
    street, _ = founded(homes=1)
    day = street.scenario.days[0]
    street.operator.publish(day.date, replace(street.terms(day), peak_price=10**9), "typo")
    street.operator.publish(day.date, street.terms(day), "correction")
    finish(street)
    assert street.operator.reports[day.date].terms == street.terms(day)


def test_rewards_stay_owed_until_the_treasury_is_funded(undisturbed):
    street = bench_street()
    ample, street.treasury = street.treasury, 0
    street.found()
    assert sum(wallet.owed for wallet in finish(street).wallets.values()) > 0
    street.operator.fund(ample, "late")
    street.engine.idle(street.engine.now + 25 * HOUR)
    street.wind_up()
    assert result_of(street).wallets == undisturbed.wallets


def test_a_live_board_refuses_the_replacement_of_its_key():
    street, names = founded(homes=3)
    account, operator, heir = street.accounts[names[0]], street.operator, simulated_account("heir")
    operator.request_replacement(account.address, heir.address, "ticket")
    street.engine.run(street.engine.now + 60, lambda: False)
    street.engine.chain.now += 15 * 24 * HOUR
    operator.replace(account.address, heir.public_key, "ticket")
    street.engine.run(street.engine.now + 60, lambda: False)
    assert street.agents[names[0]].funds.balance == street.top_ups[names[0]]
