from dataclasses import replace
from decimal import Decimal

import pytest

from meterd.sim.trial.accounts import Accounts, HomeAccount

LEAST = Decimal("1e-18")


def home(paid, balance):
    return HomeAccount([{"tokens": paid}], Decimal(balance), Decimal(balance), Decimal(0))


# The buyer paid the seller 3, and the treasury paid the seller 1.
HOMES = {"buyer": home("3", "97"), "seller": home("-4", "104")}
SOUND = Accounts(HOMES, Decimal(100), Decimal(200), supply=Decimal(400), treasury=Decimal(199))


def with_buyer(**changes):
    return replace(SOUND, homes={**HOMES, "buyer": replace(HOMES["buyer"], **changes)})


def test_sound_accounts_have_no_fault():
    assert SOUND.faults() == []


@pytest.mark.parametrize(
    ("accounts", "words"),
    [
        (replace(SOUND, supply=400 + LEAST), "and 400 were issued"),
        (replace(SOUND, treasury=Decimal("198.99")), "0.01 tokens belong to no home"),
        (with_buyer(balance=97 - LEAST), "buyer should have 97"),
        (with_buyer(shown=Decimal("NaN")), "buyer should have 97"),
        (with_buyer(statements=[]), "buyer should have 100"),
        (with_buyer(dues=Decimal(1)), "buyer should have 96"),
    ],
)
def test_each_lost_token_is_named(accounts, words):
    [fault] = accounts.faults()
    assert words in fault
