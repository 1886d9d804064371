import pytest

from tests.contracts.bindings import pack, reverts
from tests.contracts.model import TOKEN
from tests.contracts.street import (
    DAY,
    GAS_MONEY,
    OBJECTION,
    OPERATOR,
    STRANGER,
    Outcome,
    Phase,
    Street,
    Topic,
    key_of,
    person,
)

HEIR = person("heir")


@pytest.fixture
def street():
    return Street()


def admits(street, account):
    return street.community.read("admits", account.address)


def request_replacement(street, seat, heir=HEIR):
    street.order("requestReplacement", street.address(seat), heir.address)
    return street.bench.now + OBJECTION


def test_admission_gives_a_seat_gas_and_a_published_key(street):
    newcomer = person("newcomer")
    assert not admits(street, newcomer)
    street.admit(newcomer)
    assert admits(street, newcomer)
    assert street.eligible() == [0, 1, 2, 3]
    assert street.bench.balance(newcomer.address) == GAS_MONEY
    x, y = key_of(newcomer)
    page = street.notice(street.community.address, Topic.KEYS)
    assert page[3 * 33 :] == bytes([2 + y % 2]) + x.to_bytes(32)


def test_a_key_is_admitted_once_and_must_be_on_the_curve(street):
    x, y = key_of(STRANGER)
    with reverts("NotAPublicKey"):
        street.order("admit", (x, y + 1))
    for known in street.homes[0], OPERATOR:
        with reverts("AlreadyKnown"):
            street.admit(known)


def test_only_the_operator_runs_the_membership(street):
    other = street.address(1)
    for order in [
        ("admit", key_of(STRANGER)),
        ("setSuspended", other, True),
        ("remove", other),
        ("requestReplacement", other, HEIR.address),
        ("replace", other, key_of(HEIR)),
    ]:
        with reverts("NotTheOperator"):
            street.community.send(street.homes[0], *order)


@pytest.mark.parametrize(
    "phase", [Phase.ROUNDS, Phase.SIDES, Phase.COMMIT, Phase.METERING, Phase.CLAIMS]
)
def test_only_a_home_on_the_roster_submits_and_only_once_a_step(street, phase):
    day = street.open().play(phase)
    street.admit(person("newcomer"))
    function, *arguments = day.honest_answer(0)
    for outsider in STRANGER, OPERATOR:
        with reverts("NotAMember"):
            street.market.send(outsider, function, day.number, *arguments)
    day.answer(0)
    for seat in 0, 3:
        with reverts("NotAwaited"):
            day.send(seat, function, *arguments)


def test_a_submission_counts_only_in_the_round_that_it_was_made_for(street):
    day = street.open()
    first = "submit", day.status.step, pack([1000] * 25)
    for seat in range(3):
        day.send(seat, *first)
    assert (day.status.phase, day.status.round) == (Phase.ROUNDS, 1)
    with reverts("NotThisStep"):
        day.send(0, *first)


def test_a_suspended_member_finishes_its_day_and_misses_the_next(street):
    day = street.open()
    street.order("setSuspended", street.address(1), True)
    assert day.play().status.outcome == Outcome.NETTED
    assert day.status.roster == [0, 1, 2]
    assert street.open().status.roster == [0, 2]
    street.order("setSuspended", street.address(1), False)
    assert street.eligible() == [0, 1, 2]


def test_a_member_leaves_with_its_balance(street):
    leaver = street.homes[1]
    street.community.send(leaver, "remove", leaver.address)
    street.wait_until(street.bench.now + 365 * DAY)
    assert street.eligible() == [0, 2]
    assert admits(street, leaver)
    street.community.send(leaver, "redeem", 100 * TOKEN)
    assert not admits(street, leaver)


def test_a_removed_member_without_tokens_can_still_settle_its_day(street):
    day = street.open().play(Phase.METERING)
    street.community.send(street.homes[1], "redeem", 100 * TOKEN)
    street.order("remove", street.address(1))
    street.wait_until(day.status.deadline)
    assert admits(street, street.homes[1])
    assert day.play().status.outcome == Outcome.NETTED
    assert street.balance(1) == day.trades[1] + day.claims[1][0] > 0


def test_a_member_that_left_gets_its_old_seat_back(street):
    street.order("remove", street.address(1))
    with reverts("NotAMember"):
        street.order("setSuspended", street.address(1), False)
    street.order("admit", key_of(street.homes[1]))
    assert street.eligible() == [0, 1, 2]


def test_a_dead_boards_money_moves_to_the_named_key_after_the_wait(street):
    with reverts("NotReplaceable"):
        street.replace(1, HEIR)
    due = request_replacement(street, 1)
    street.wait_until(due - 1)
    with reverts("NotReplaceable"):
        street.replace(1, HEIR)
    street.wait_until(due)
    with reverts("NotReplaceable"):
        street.replace(1, STRANGER)
    street.replace(1, HEIR)
    assert street.balances() == [100 * TOKEN, 0, 100 * TOKEN, 100 * TOKEN]
    assert street.eligible() == [0, 2, 3]
    assert not admits(street, street.homes[1])
    with reverts("AlreadyKnown"):
        street.admit(street.homes[1])


def test_a_living_board_can_object_even_while_suspended(street):
    due = request_replacement(street, 1)
    street.order("setSuspended", street.address(1), True)
    assert admits(street, street.homes[1])
    street.community.send(street.homes[1], "refuseReplacement")
    street.wait_until(due)
    with reverts("NotReplaceable"):
        street.replace(1, HEIR)


def test_the_wait_for_objections_does_not_run_while_a_member_is_removed(street):
    due = request_replacement(street, 1)
    street.order("remove", street.address(1))
    street.wait_until(due)
    street.order("admit", key_of(street.homes[1]))
    with reverts("NotReplaceable"):
        street.replace(1, HEIR)


@pytest.mark.parametrize("seat", [0, 1], ids=["buyer", "seller"])
def test_an_open_days_money_follows_a_key_through_two_replacements(street, seat):
    day = street.open().play(Phase.METERING)
    for old, heir in (seat, HEIR), (3, person("second heir")):
        street.wait_until(request_replacement(street, old, heir))
        street.replace(old, heir)
    with reverts("NotAMember"):
        day.answer(seat)
    day.answer(*{0, 1, 2} - {seat})
    day.run_out()
    day.play()
    assert street.balance(seat) == street.balance(3) == 0
    assert street.balance(4) == 100 * TOKEN + day.trades[seat]


def test_an_heir_takes_over_debts_and_what_is_owed(street):
    day = street.open().play(Phase.METERING)
    street.community.send(street.homes[0], "redeem", street.balance(0))
    day.play()
    street.wait_until(request_replacement(street, 0))
    street.replace(0, HEIR)
    netting, rewards, _ = day.claims[0]
    assert netting < 0 < rewards
    assert (street.dues(0), street.dues(3)) == ((0, 0), (netting, rewards))
    assert street.eligible() == [1, 2]
