from functools import partial
from itertools import count

import pytest

from meterd.market.timetable import Timetable
from tests.sim.storm import HOUR, Trial, weather


def opening(trial):
    first = trial.scenario.days[0]
    return Timetable(first.zone).opening(first.date)


def everyone_traded(day):
    return day.cleared and all(home.traded for home in day.homes.values())


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_the_market_weathers_a_storm(seed):
    verdict = weather(seed)
    assert verdict.struck.total() > 5
    assert (verdict.violations, verdict.reverted) == ((), 0)


@pytest.mark.parametrize(
    ("link", "authorities", "brokers", "after_opening_s"),
    [("lan", [1, 2], [], 3), ("nbiot", [], [1, 3], -60), ("nbiot", [2, 4], [2, 4], 60)],
)
def test_the_market_clears_though_two_fail(link, authorities, brokers, after_opening_s):
    trial = Trial(days=1, link=link)
    for fail, numbers in ((trial.medium.stop, authorities), (trial.medium.stop_broker, brokers)):
        for number in numbers:
            trial.clock.at(opening(trial) + after_opening_s, partial(fail, number))
    result = trial.run()
    assert everyone_traded(result.days[0])
    assert result.days[0].netted
    assert (list(trial.violations(result)), trial.network.reverted) == ([], 0)


@pytest.mark.parametrize("after_opening_s", [-HOUR, 3])
def test_with_three_down_homes_go_standalone_and_trading_resumes_by_itself(after_opening_s):
    trial = Trial(days=2)
    outage = opening(trial) + after_opening_s
    for number in (0, 1, 3):
        trial.clock.at(outage, partial(trial.medium.stop, number))
    trial.clock.at(outage + 12 * HOUR, lambda: trial.medium.start(3))
    result = trial.run()
    lost, resumed = result.days
    assert not lost.cleared
    assert all(home.cooperative is home.standalone for home in lost.homes.values())
    assert everyone_traded(resumed)
    assert (list(trial.violations(result)), trial.network.reverted) == ([], 0)


def test_a_restart_of_every_node_at_every_step_changes_no_bill():
    undisturbed, trial = Trial(days=1).run(), Trial(days=1)
    nodes, restarts = [*trial.network.authorities, *trial.network.clients], count()

    def restart():
        next(restarts)
        for number in nodes:
            trial.medium.restart(number)

    trial.at_each_step(restart)
    result = trial.run()
    assert next(restarts) > result.days[0].rounds
    assert list(trial.violations(result)) == []
    for name, home in result.days[0].homes.items():
        expected = undisturbed.days[0].homes[name].cooperative_bill.total
        assert float(home.cooperative_bill.total) == pytest.approx(float(expected), abs=0.01)


def test_the_audit_notices_tokens_that_no_bill_explains():
    trial = Trial(days=1)
    name, account = next(iter(trial.street.accounts.items()))
    trial.street.operator.issue(account.address, 1, "a gift")
    assert list(trial.violations(trial.run())) == [
        f"{name}'s balance does not match its bills",
        "the balances do not add up to what was issued",
    ]
