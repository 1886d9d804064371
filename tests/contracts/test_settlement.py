import pytest

from tests.contracts.bindings import reverts
from tests.contracts.model import TOKEN, Prices
from tests.contracts.street import DAY, SETTLEMENT_GRACE, Outcome, Phase, Street

START = 100 * TOKEN


@pytest.fixture
def street():
    street = Street()
    street.order("fund", START)
    return street


def assert_pays(day, outcome, beyond_trades):
    assert day.status.phase == Phase.PAYING
    assert day.play().status.outcome == outcome
    expected = [START + day.trades[seat] + beyond_trades.get(seat, 0) for seat in range(3)]
    assert day.street.balances() == expected


def netted(day):
    return {seat: netting + rewards for seat, (netting, rewards, _) in day.claims.items()}


def plain(day, *seats):
    return {seat: day.claims[seat][2] for seat in seats}


@pytest.mark.parametrize("buyback", [False, True])
def test_a_whole_day_pays_trades_netting_and_rewards_once(street, buyback):
    day = street.open(Prices.generated(buyback=buyback)).play(Phase.CLAIMS)
    with reverts("NotDue"):
        day.pay_out()
    assert_pays(day.play(Phase.PAYING), Outcome.NETTED, netted(day))
    for call in day.pay_out, day.nudge:
        with reverts("NotDue"):
            call()


@pytest.mark.parametrize("absent", [0, 1], ids=["buyer", "seller"])
def test_a_home_whose_meter_is_silent_keeps_its_trades_and_gets_no_netting(street, absent):
    day = street.open().play(Phase.METERING)
    present = sorted({0, 1, 2} - {absent})
    stale = day.honest_answer(present[0])
    day.answer(*present)
    day.run_out()
    assert (day.status.phase, day.status.roster) == (Phase.METERING, present)
    with reverts("NotThisStep"):
        day.send(present[0], *stale)
    assert_pays(day.play(Phase.PAYING), Outcome.NETTED, netted(day))


def test_with_too_few_meters_only_the_trades_stand(street):
    day = street.open().play(Phase.METERING)
    day.answer(0)
    day.run_out()
    assert_pays(day, Outcome.TRADES, {})


def test_after_a_garbage_reading_only_the_trades_stand(street):
    day = street.open().play(Phase.METERING)
    day.answer(0, 1)
    day.send(2, "submit", day.status.step, [2**255] * 12)
    assert_pays(day, Outcome.TRADES, {})


def test_a_missing_claim_cancels_the_netting_but_not_the_others_rewards(street):
    day = street.open().play(Phase.CLAIMS)
    day.answer(0, 1)
    day.run_out()
    assert_pays(day, Outcome.REWARDS, plain(day, 0, 1))


def test_with_a_claim_missing_the_others_cannot_take_more_than_all_could_have_earned(street):
    day = street.open().play(Phase.CLAIMS)
    day.honest_answer(0)
    all_earned = sum(plain(day, 0, 1, 2).values())
    for seat in 0, 1:
        day.send(seat, "claim", day.status.step, 0, 0, all_earned)
    day.run_out()
    assert_pays(day, Outcome.TRADES, {})


@pytest.mark.parametrize("error", [TOKEN // 1000, -TOKEN // 1000])
@pytest.mark.parametrize(
    ("wrong", "outcome"),
    [({0}, Outcome.REWARDS), ({1}, Outcome.REWARDS), ({1, 2}, Outcome.TRADES)],
    ids=["netting", "rewards", "both rewards"],
)
def test_a_wrong_claim_is_never_paid(street, wrong, outcome, error):
    day = street.open().play(Phase.CLAIMS)
    day.answer(0, 2)
    amounts = [amount + error * (i in wrong) for i, amount in enumerate(day.claims[1])]
    day.send(1, "claim", day.status.step, *amounts)
    assert_pays(day, outcome, plain(day, 0, 1, 2) if outcome == Outcome.REWARDS else {})


def test_a_claim_that_no_home_could_have_is_refused(street):
    day = street.open().play(Phase.CLAIMS)
    for amounts in (START, 0, 0), (0, -(2**127), 0), (0, 0, 2**127 - 1):
        with reverts("AmountOutOfRange"):
            day.send(0, "claim", day.status.step, *amounts)
    assert day.play().status.outcome == Outcome.NETTED


@pytest.mark.parametrize("phase", [Phase.METERING, Phase.CLAIMS])
def test_stalls_extend_the_settlement_deadlines(street, phase):
    day = street.open().play(phase)
    for _ in range(2):
        street.wait_until(day.status.deadline + 30 * DAY)
        day.nudge()
        assert day.status.deadline == street.bench.now + SETTLEMENT_GRACE
        with reverts("NotDue"):
            day.nudge()
    assert_pays(day.play(Phase.PAYING), Outcome.NETTED, netted(day))


def test_four_days_are_open_at_once_and_settle_in_any_order(street):
    phases = Phase.METERING, Phase.CLAIMS, Phase.PAYING, Phase.COMMIT
    days = [street.open().play(phase) for phase in phases]
    for day in days[1], days[2], days[0]:
        day.play()
        assert street.ticker() == days[3].status
    days[3].play()
    earned = [sum(day.trades[seat] + netted(day)[seat] for day in days) for seat in range(3)]
    assert street.balances() == [START + amount for amount in earned]
