import pytest

from meterd.market.abi import call_data
from tests.market.bench import AT, bench_street, result_of


@pytest.fixture
def street():
    street = bench_street(homes=4)
    street.found()
    return street


def carry_out(street):
    street.engine.run(street.engine.now + 60, lambda: not street.operator.busy)


def ask(street, function, *arguments):
    return street.engine.chain.call(AT.community, call_data("Community", function, *arguments))


def test_a_suspended_home_stays_off_the_roster_and_a_resumed_one_does_not(street):
    (first, one), (second, other), *_ = street.accounts.items()
    street.operator.set_suspended(one.address, True, "a")
    street.operator.set_suspended(other.address, True, "a")
    street.operator.set_suspended(other.address, False, "a")
    [day] = street.scenario.days
    street.negotiate(day)
    street.deliver(day)
    street.wind_up()
    homes = result_of(street).days[0].homes
    assert (homes[first].traded, homes[second].traded) == (False, True)


def test_a_removed_home_keeps_its_tokens(street):
    name, account = next(iter(street.accounts.items()))
    street.operator.remove(account.address, "a")
    carry_out(street)
    assert not any(ask(street, "isActive", account.address))
    assert int.from_bytes(ask(street, "balanceOf", account.address)) == street.top_ups[name]


def test_a_withdrawal_is_made_once_for_each_reference(street):
    for reference in ("a", "a", "b"):
        street.operator.withdraw(7, reference)
    carry_out(street)
    assert int.from_bytes(ask(street, "pots")[32:]) == street.treasury - 14
