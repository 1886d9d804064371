from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.home.tariff import Tariff
from meterd.market import settlement
from meterd.market.lanes import sides
from meterd.market.settlement import tokens
from meterd.market.terms import Terms

wishes = st.lists(
    st.lists(st.integers(-500_000, 500_000), min_size=3, max_size=3), min_size=1, max_size=8
).map(np.array)


def terms_of(imported, fed=0, response=0, reserve=0, rule="baseline"):
    prices = np.broadcast_arrays(*(np.array(p, float) for p in (imported, fed, response, reserve)))
    return Terms.of(Tariff(*prices, demand_response_rule=rule), 60)


def shares(wishes):
    return [settlement.share(wish, sum(map(sides, wishes))) for wish in wishes]


def test_the_longer_side_is_scaled_down_pro_rata():
    assert shares(np.array([[300], [100], [-200]])) == [[150], [50], [-200]]


@given(wishes)
def test_shares_balance_exactly_and_never_exceed_a_wish(wishes):
    matched = np.array(shares(wishes))
    assert not matched.sum(axis=0).any()
    assert ((np.minimum(wishes, 0) <= matched) & (matched <= np.maximum(wishes, 0))).all()


@given(
    wishes,
    st.sampled_from([1e-6, 0.22, 3000.0]),
    st.lists(st.integers(-(2**31), 2**31 - 1), min_size=3, max_size=3),
)
def test_rounding_never_pays_out_more_than_comes_in(wishes, level, price):
    terms = terms_of([level] * 3)
    total = sum(settlement.trade_earnings(terms, np.array(price), s).trade for s in shares(wishes))
    assert -len(wishes) * 10**12 <= total <= 0


def test_a_days_lines_match_a_hand_calculation():
    terms = terms_of([0.3, 0.3], fed=0.1, response=[0.2, 0], reserve=[0, 0.01])
    plan = SimpleNamespace(baseline_kwh=np.array([4.0, 9.0]), reserve_kwh=np.array([7.0, 5.0]))
    report = settlement.meter_report(terms, plan, np.array([3.0, -2.0]))
    earned = settlement.delivery_earnings(terms, 30, report, [Fraction(1000), Fraction(-500)])
    assert float(tokens(earned.netting)) == -0.2 * 1 + 0.2 * 0.5
    assert float(tokens(earned.feed_in)) == pytest.approx(0.1 * 1.5)
    assert float(tokens(earned.demand_response)) == pytest.approx(0.2 * (4 - 2))
    assert float(tokens(earned.reserve)) == pytest.approx(0.01 * 5 * 0.5)


@given(st.lists(st.floats(0, 20), min_size=4, max_size=4), st.sampled_from(["baseline", "buyback"]))
def test_levelling_a_report_keeps_its_money(energy, rule):
    terms = terms_of([0.3] * 4, response=[0.2, 0.1, 0, -0.1], reserve=[0, 0.01, 0.03, 0], rule=rule)
    kwh = np.array(energy)
    plan = SimpleNamespace(baseline_kwh=kwh, buyback_kwh=kwh, reserve_kwh=kwh)
    plain, level = (
        settlement.unnetted_earnings(
            terms, 60, settlement.meter_report(terms, plan, kwh, levelled=levelled)
        ).rewards
        for levelled in (False, True)
    )
    assert abs(tokens(plain - level)) < 0.44 * 0.001
