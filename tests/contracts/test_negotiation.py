import pytest

from tests.contracts.bindings import lanes_in, pack, reverts
from tests.contracts.model import TOKEN, Prices
from tests.contracts.street import GRACE, Outcome, Phase, Street

START = 100 * TOKEN
STEPS = [Phase.ROUNDS, Phase.SIDES, Phase.COMMIT]


@pytest.fixture
def street():
    return Street()


def play_round(day, wishes, movement=0):
    step = day.status.step
    for seat, wish in enumerate(wishes):
        day.send(seat, "submit", step, pack([wish] * day.prices.slots + [movement]))


def assert_void(day):
    assert day.status.phase >= Phase.PAYING
    assert day.play().status.outcome == Outcome.VOID
    assert set(day.street.balances()) == {START}


def test_a_round_shows_the_sum_and_moves_the_price(street):
    day = street.open(Prices([30_000_000] * 24, [10_000_000] * 24, [0] * 24, [0] * 24))
    assert (day.status.price, day.status.weight) == ([20_000_000] * 24, 13_500_000)
    play_round(day, [2000, -1500, 100], movement=7)
    assert lanes_in(day.status.shown, 25) == [600] * 24 + [21]
    # 0.20 + 1.5 · 0.135 · 0.2 kWh
    assert (day.status.phase, day.status.price) == (Phase.ROUNDS, [24_050_000] * 24)
    play_round(day, [2000, -2100, 100])
    assert (day.status.phase, day.status.price) == (Phase.SIDES, [24_050_000] * 24)


def test_rounds_that_never_settle_end_after_forty():
    day = Street(2).open()
    for _ in range(40):
        assert day.status.phase == Phase.ROUNDS
        play_round(day, [0, 0], movement=1000)
    assert (day.status.phase, day.status.round) == (Phase.SIDES, 40)


def test_a_fixed_price_replaces_the_clearing_price(street):
    day = street.open(Prices.generated(fixed=12_345_678)).play(Phase.SIDES)
    assert day.status.price == [12_345_678] * 24


def test_a_vector_of_the_wrong_length_or_kind_is_refused(street):
    day = street.open()
    step = day.status.step
    for words in 0, 3, 5:
        with reverts("WrongLength"):
            day.send(0, "submit", step, [0] * words)
    for call in ("commit", step, 0, [0] * 4), ("claim", step, 0, 0, 0):
        with reverts("NotThisStep"):
            day.send(0, *call)


@pytest.mark.parametrize("phase", STEPS)
def test_a_home_that_misses_a_step_is_dropped_and_the_others_start_again(street, phase):
    day = street.open()
    start = day.status.price
    play_round(day, [500, 0, 0])
    day.play(phase).answer(0, 1)
    late = day.honest_answer(2)
    day.run_out()
    status = day.status
    assert (status.phase, status.round, status.attempt) == (Phase.ROUNDS, 0, 2)
    assert (status.roster, status.price) == ([0, 1], start)
    with reverts("NotThisStep"):
        day.send(2, *late)
    with reverts("NotAwaited"):
        day.answer(2)

    day.play()
    earned = [day.trades[seat] + day.claims[seat][0] for seat in (0, 1)]
    assert street.balances() == [START + amount for amount in [*earned, 0]]
    assert street.open().status.roster == [0, 1, 2]


@pytest.mark.parametrize("phase", STEPS)
def test_a_day_left_with_too_few_homes_is_void(street, phase):
    day = street.open().play(phase)
    day.answer(0)
    day.run_out()
    assert_void(day)


def test_a_home_that_paid_and_then_left_gets_its_payment_back(street):
    day = street.open().play(Phase.COMMIT)
    day.answer(0)
    assert street.balance(0) == START + day.trades[0] < START
    day.send(0, "sitOut", 0)
    with reverts("NotAwaited"):
        day.send(0, "sitOut", 0)
    assert day.play().status.outcome == Outcome.NETTED
    assert street.balance(0) == START


def test_nobody_leaves_once_trades_are_firm(street):
    day = street.open().play(Phase.METERING)
    with reverts("NotThisStep"):
        day.send(0, "sitOut", 0)


def test_a_last_call_names_the_missing_and_gives_them_time(street):
    day = street.open()
    day.answer(1)
    street.wait_until(day.status.deadline)
    with reverts("NotDue"):
        day.nudge()
    street.bench.now += 1
    day.nudge()
    assert (day.status.overdue, day.status.deadline) == ([0, 2], street.bench.now + GRACE)
    street.wait_until(day.status.deadline)
    with reverts("NotDue"):
        day.nudge()
    day.answer(0, 2)
    assert (day.status.phase, day.status.roster) == (Phase.SIDES, [0, 1, 2])
    assert not day.status.last_call


def test_nobody_is_dropped_for_a_stall_during_a_last_call(street):
    day = street.open()
    street.wait_until(day.status.deadline + 1)
    day.nudge()
    street.wait_until(day.status.deadline + GRACE + 1)
    day.nudge()
    assert (day.status.attempt, day.status.deadline) == (1, street.bench.now + GRACE)


@pytest.mark.parametrize("phase", STEPS)
def test_a_stall_cannot_make_trades_firm_after_their_time(street, phase):
    day = street.open().play(phase)
    day.answer(0, 1)
    street.wait_until(day.status.firm_by + 1)
    with reverts("NotThisStep"):
        day.answer(2)
    day.nudge()
    assert_void(day)


def test_trades_become_firm_up_to_the_last_second(street):
    day = street.open().play(Phase.COMMIT)
    street.wait_until(day.status.firm_by)
    assert day.play(Phase.METERING).status.outcome == Outcome.TRADES


def test_the_next_opening_voids_a_day_that_everyone_abandoned(street):
    day = street.open().play(Phase.COMMIT)
    day.answer(0)
    street.wait_until(day.status.firm_by + 1)
    assert street.open().status.phase == Phase.ROUNDS
    assert_void(day)


@pytest.mark.parametrize("phase", STEPS)
def test_a_garbage_vector_voids_the_day(street, phase):
    day = street.open().play(phase)
    day.answer(0, 1)
    *call, words = day.honest_answer(2)
    day.send(2, *call, [2**255 + 2**200] * len(words))
    assert_void(day)


@pytest.mark.parametrize(
    ("surplus", "outcome"),
    [
        (1, Outcome.VOID),
        (0, Outcome.TRADES),
        (-3 * 10**12, Outcome.TRADES),
        (-3 * 10**12 - 1, Outcome.VOID),
        (2**126, Outcome.VOID),
    ],
)
def test_amounts_must_add_up_to_within_a_millionth_a_home(street, surplus, outcome):
    day = street.open().play(Phase.COMMIT)
    day.answer(0, 2)
    function, step, _, services = day.honest_answer(1)
    day.send(1, function, step, surplus - day.trades[0] - day.trades[2], services)
    assert day.status.outcome == outcome
    if outcome == Outcome.VOID:
        assert_void(day)
