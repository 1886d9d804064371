from dataclasses import replace
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from meterd.figures.money import Money
from meterd.sim.output.report.statement import Line, section, statement
from meterd.sim.output.totals import add_up
from meterd.sim.result import Wallet
from tests.sim.output.results import billed, street


def amounts(part):
    return {line.label: line.amount for line in part.lines}


@given(st.lists(st.decimals(-(10**9), 10**9, places=6), max_size=9), st.sampled_from([0, 2, 5]))
def test_the_lines_add_up_as_shown(values, decimals):
    lines = [Line(str(number), value) for number, value in enumerate(values)]
    part = section(Money("EUR", decimals), "", lines, Line("Total", sum(values, Decimal())))
    assert sum(line.amount for line in part.lines) == part.total.amount
    assert abs(amounts(part).get("Rounding", 0)) <= 5 * Decimal(10) ** -decimals


def test_three_small_amounts_need_a_rounding_line():
    lines = [Line(label, Decimal("0.014")) for label in "abc"]
    part = section(Money("EUR", 2), "", lines, Line("Total", Decimal("0.042")))
    assert amounts(part) == dict.fromkeys(["a", "b", "c", "Rounding"], Decimal("0.01"))


def test_a_buyer_pays_and_a_seller_earns_and_nothing_is_unexplained():
    result = street(2, 2)
    seller, buyer = (statement(result, add_up(result), name).tokens for name in ("no-1", "no-2"))
    assert amounts(seller)["Sold to neighbours"] == -amounts(buyer)["Bought from neighbours"] > 0
    assert "Not explained by these lines" not in {**amounts(seller), **amounts(buyer)}


def test_rewards_owed_debt_and_a_real_gap_each_have_their_line():
    wallet = Wallet(topped_up=Decimal(50), owed=Decimal(3), debt=Decimal(1), balance=Decimal(40))
    result = replace(billed((9, 8)), wallets={"no-1": wallet})
    found = statement(result, add_up(result), "no-1")
    assert {label: amount for label, amount in amounts(found.tokens).items() if amount} == {
        "Topped up": 50,
        "Earned, but not yet paid out": -3,
        "Charged, but still owed as debt": 1,
        "Not explained by these lines": -8,
    }
    assert amounts(found.retailer) == {"Energy imported": 8}
