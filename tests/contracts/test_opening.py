import pytest

from tests.contracts.bindings import lanes_in, reverts
from tests.contracts.model import Prices
from tests.contracts.street import (
    CLEAR,
    DAY,
    FIRST_DAY,
    HOUR,
    OPERATOR,
    STRANGER,
    Day,
    Outcome,
    Phase,
    Street,
    Topic,
)

STANDING = Prices.generated()
HOURS = list(range(24))


@pytest.fixture
def street():
    street = Street()
    street.tariffs.send(OPERATOR, "setStanding", STANDING.terms)
    street.wait_until(street.first_opening)
    return street


def open_day(street, number=FIRST_DAY, change=(0, 0), by=None):
    street.market.send(by or street.homes[0], "open", number, *change)


def frozen_lanes(street, number=FIRST_DAY):
    notice = street.notice(street.tariffs.address, Topic.TERMS, number)
    return lanes_in(notice[21:], 4 * notice[0])


def test_the_market_clears_and_settles_without_the_operator(street):
    open_day(street)
    assert frozen_lanes(street) == STANDING.lanes
    assert Day(street, FIRST_DAY, STANDING).play().status.outcome == Outcome.NETTED


def test_published_prices_come_before_the_standing_tariff(street):
    for seed in 1, 2:
        street.publish(FIRST_DAY, Prices.generated(seed=seed))
    open_day(street)
    assert frozen_lanes(street) == Prices.generated(seed=2).lanes


def test_a_member_opens_a_day_only_around_its_evening(street):
    opening = street.first_opening + 3 * DAY
    street.wait_until(opening - 2 * HOUR - 1)
    for number in FIRST_DAY - 1, FIRST_DAY + 2, FIRST_DAY + 3, 2**32 - 1:
        with reverts("NotDue"):
            open_day(street, number)
    street.wait_until(opening - 2 * HOUR)
    open_day(street, FIRST_DAY + 3)
    street.wait_until(opening + DAY + CLEAR + 2 * HOUR + 1)
    with reverts("NotDue"):
        open_day(street, FIRST_DAY + 4)


def test_strangers_and_suspended_members_open_nothing(street):
    street.order("setSuspended", street.address(0), True)
    for outsider in STRANGER, street.homes[0]:
        with reverts("NotAllowed"):
            open_day(street, by=outsider)


def test_a_day_opens_once_even_after_it_has_closed(street):
    day = street.open()
    with reverts("StillNegotiating"):
        open_day(street)
    day.play()
    for opener in OPERATOR, street.homes[0]:
        with reverts("AlreadyOpen"):
            open_day(street, by=opener)


def test_a_day_without_any_tariff_stays_unopened():
    street = Street()
    with reverts("NoTariff"):
        open_day(street, by=OPERATOR)
    assert street.open().status.phase == Phase.ROUNDS


@pytest.mark.parametrize(
    ("change", "clock_hours"),
    [
        ((2, -1), [0, 1, *HOURS[3:]]),
        ((3, 1), [0, 1, 2, *HOURS[2:]]),
        ((0, -1), HOURS[1:]),
        ((23, -1), HOURS[:23]),
        ((24, 1), [*HOURS, 23]),
        ((3, 2), [0, 1, 2, *HOURS[1:]]),
    ],
)
def test_the_standing_tariff_follows_the_clock_when_it_changes(street, change, clock_hours):
    open_day(street, change=change)
    series = STANDING.imported, STANDING.fed, STANDING.response, STANDING.reserve
    assert frozen_lanes(street) == [prices[hour] for prices in series for hour in clock_hours]


def test_an_impossible_clock_change_is_refused(street):
    for change in (3, 3), (3, -3), (0, 1), (25, 1), (0, -128), (255, 127):
        with reverts("MalformedTerms"):
            open_day(street, change=change)


def test_only_the_operator_sets_prices_and_they_must_fit_a_day(street):
    with reverts("NotAllowed"):
        street.tariffs.send(street.homes[0], "publish", FIRST_DAY, STANDING.terms)
    with reverts("NotAllowed"):
        street.tariffs.send(street.homes[0], "setStanding", STANDING.terms)
    cut_short = (*STANDING.terms[:-1], STANDING.terms[-1][1:])
    wrong = Prices.generated(21), Prices.generated(27), Prices.generated(tick=0)
    for terms in cut_short, *(prices.terms for prices in wrong):
        with reverts("MalformedTerms"):
            street.tariffs.send(OPERATOR, "publish", FIRST_DAY, terms)
    with reverts("MalformedTerms"):
        street.tariffs.send(OPERATOR, "setStanding", Prices.generated(25).terms)


def test_a_day_with_too_few_homes_is_void_at_once():
    status = Street(1).open().status
    assert (status.phase, status.outcome) == (Phase.CLOSED, Outcome.VOID)


def test_rules_under_which_nobody_could_be_dropped_are_refused():
    with reverts("NotAllowed"):
        Street(grace=0)
