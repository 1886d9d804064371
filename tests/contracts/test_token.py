import pytest

from tests.contracts.bindings import reverts
from tests.contracts.model import TOKEN, Prices, Reading
from tests.contracts.street import OPERATOR, STRANGER, Outcome, Phase, Street, Topic

START = 100 * TOKEN


@pytest.fixture
def street():
    return Street()


def spend_all(street, seat):
    street.community.send(street.homes[seat], "redeem", street.balance(seat))


def test_the_token_is_an_erc20_in_the_communitys_currency(street):
    token, (anna, ben, _) = street.community, street.homes
    assert [token.read(f) for f in ("symbol", "decimals", "totalSupply")] == ["EUR", 18, 3 * START]
    token.send(anna, "transfer", ben.address, 5)
    token.send(anna, "approve", ben.address, 10)
    token.send(ben, "transferFrom", anna.address, street.address(2), 7)
    assert street.balances() == [START - 12, START + 5, START + 7]
    with reverts("ERC20InsufficientAllowance"):
        token.send(ben, "transferFrom", anna.address, ben.address, 4)
    with reverts("ERC20InsufficientBalance"):
        token.send(anna, "transfer", ben.address, START)


def test_tokens_cannot_be_sent_where_nobody_could_spend_them(street):
    for nowhere in STRANGER, street.community, street.market:
        with reverts("NotAMember"):
            street.community.send(street.homes[0], "transfer", nowhere.address, 1)
        with reverts("NotAMember"):
            street.order("issue", nowhere.address, 1)


def test_issuing_and_redeeming_change_the_supply(street):
    street.issue(0, 5)
    street.community.send(street.homes[1], "redeem", 3)
    assert street.community.read("totalSupply") == 3 * START + 2
    with reverts("ERC20InsufficientBalance"):
        street.community.send(street.homes[1], "redeem", START)
    with reverts("TooManyTokens"):
        street.issue(0, 2**120)


def test_only_the_operator_issues_funds_and_withdraws(street):
    for order in ("issue", street.address(0), 1), ("fund", 1), ("withdraw", 0):
        with reverts("NotTheOperator"):
            street.community.send(street.homes[0], *order)


def test_the_operator_cannot_take_a_members_tokens(street):
    street.open().play(Phase.METERING)
    assert street.unassigned() > 0
    with reverts("ERC20InsufficientAllowance"):
        street.order("transferFrom", street.address(0), OPERATOR.address, 1)
    with reverts("TreasuryIsOwed"):
        street.order("withdraw", 1)
    for order in ("hold", 0, 1), ("book", 0, 1, 0, 0, -1), ("awaitCover", 0, 1):
        with reverts("NotTheMarket"):
            street.order(*order)


def test_the_operator_cannot_change_an_open_days_prices(street):
    street.order("fund", START)
    day = street.open()
    terms = street.notice(street.tariffs.address, Topic.TERMS, day.number)
    other = Prices.generated(seed=1)
    with reverts("AlreadyOpen"):
        street.publish(day.number, other)
    with reverts("NotAllowed"):
        street.tariffs.send(OPERATOR, "freeze", day.number, 0, 0)
    street.tariffs.send(OPERATOR, "setStanding", other.terms)
    assert day.play().status.outcome == Outcome.NETTED
    assert street.notice(street.tariffs.address, Topic.TERMS, day.number) == terms


def test_a_small_day_pays_what_a_hand_calculation_gives():
    street = Street(2)
    street.order("fund", TOKEN)
    cent = 10**6
    day = street.open(Prices(*([price * cent] * 24 for price in (30, 10, 5, 2))))

    def first_slot(energy):
        return [energy] + [0] * 23

    day.wishes = {0: first_slot(3000), 1: first_slot(-2000)}
    day.readings = {
        0: Reading(first_slot(1000), basis=first_slot(4000), reserve=first_slot(0)),
        1: Reading(first_slot(-1500), basis=first_slot(0), reserve=first_slot(3000)),
    }
    day.play()
    # 2 kWh traded and 1 kWh netted, at 20 cents. The buyer stays 4 kWh under its baseline, and
    # the seller feeds in 0.5 kWh and holds 3 kWh for an hour.
    cents = [-40 - 20 + 4 * 5, 40 + 20 + 5 + 3 * 2]
    assert street.balances() == [START + amount * TOKEN // 100 for amount in cents]
    assert street.community.read("pots") == (0, (100 - 20 - 11) * TOKEN // 100)


def test_an_empty_treasury_leaves_rewards_owed_and_pays_them_once_funded(street):
    day = street.open().play()
    owed = [day.claims[seat][1] for seat in range(3)]
    before = street.balances()
    assert [street.dues(seat) for seat in range(3)] == [(0, amount) for amount in owed]
    assert street.eligible() == [0, 1, 2]

    street.order("fund", owed[0] // 2)
    street.community.send(STRANGER, "payDues", 0)
    assert street.dues(0) == (0, owed[0] - owed[0] // 2)

    street.order("fund", sum(owed) - owed[0] // 2 + 7)
    with reverts("TreasuryIsOwed"):
        street.order("withdraw", 8)
    street.order("withdraw", 7)
    for seat in [0, 1, 2] * 2:
        street.community.send(STRANGER, "payDues", seat)
    assert street.balances() == [b + amount for b, amount in zip(before, owed, strict=True)]


def test_the_next_pay_out_also_pays_old_rewards(street):
    days = [street.open().play()]
    street.order("fund", START)
    days.append(street.open().play())
    for seat in range(3):
        earned = sum(day.trades[seat] + sum(day.claims[seat][:2]) for day in days)
        assert street.balance(seat) == START + earned


def test_a_debt_bars_trading_until_it_is_paid(street):
    day = street.open().play(Phase.METERING)
    spend_all(street, 0)
    day.play()
    debt = -day.claims[0][0]
    assert street.dues(0)[0] == -debt < 0 < street.dues(1)[0]
    assert street.open().status.roster == [1, 2]

    street.issue(0, debt - 1)
    assert (street.balance(0), street.eligible()) == (0, [1, 2])
    street.community.send(street.homes[2], "transfer", street.address(0), 3)
    assert (street.balance(0), street.eligible()) == (2, [0, 1, 2])
    street.community.send(STRANGER, "payDues", 1)
    assert street.balance(1) == START + day.trades[1] + day.claims[1][0]


@pytest.mark.parametrize("debtor", [0, 2])
def test_a_debtors_rewards_reach_its_creditors_in_the_same_pay_out(street, debtor):
    street.order("fund", START)
    day = street.open().play(Phase.METERING)
    day.readings[debtor] = Reading([300] * 24, basis=[5000] * 24, reserve=[0] * 24)
    spend_all(street, debtor)
    day.play()
    assert day.claims[debtor][0] < 0
    assert [street.dues(seat) for seat in range(3)] == [(0, 0)] * 3


def test_importing_above_the_baseline_pays_the_treasury(street):
    day = street.open().play(Phase.METERING)
    day.readings = dict.fromkeys(range(3), Reading([1000] * 24, [0] * 24, [0] * 24))
    day.play()
    charge = -day.claims[0][1]
    assert street.balance(0) == START + day.trades[0] - charge
    assert street.community.read("pots")[1] == 3 * charge > 0


def test_a_buyer_that_cannot_pay_stays_out_until_it_can(street):
    day = street.open().play(Phase.COMMIT)
    spend_all(street, 0)
    with reverts("ERC20InsufficientBalance"):
        day.answer(0)
    cost = -day.trades[0]
    day.send(0, "sitOut", cost)
    assert day.status.roster == street.eligible() == [1, 2]
    street.issue(0, cost - 1)
    assert street.eligible() == [1, 2]
    street.issue(0, 1)
    assert street.eligible() == [0, 1, 2]
