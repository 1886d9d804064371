"""Calls, terms, the journal and the timetable, each against something independent."""

import datetime
import json
from dataclasses import astuple
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from web3 import Web3

from meterd.chain.ledger import Call
from meterd.errors import MeterdError
from meterd.home.day import Day
from meterd.home.tariff import Tariff
from meterd.market.abi import call_data, deployment_data
from meterd.market.charter import Rules
from meterd.market.journal import Commitment, Journal
from meterd.market.settlement import Earnings
from meterd.market.terms import Terms
from meterd.market.timetable import Timetable, clock_change
from meterd.sim.demo import demo_scenario
from meterd.sim.household import plan_home
from tests.needs import ROOT

COMPILED = json.loads((ROOT / "meterd/market/contracts.json").read_text())
WEB3 = {name: Web3().eth.contract(**compiled) for name, compiled in COMPILED.items()}
words = st.lists(st.integers(0, 2**256 - 1), max_size=5)


def as_bytes(words):
    return b"".join(word.to_bytes(32) for word in words)


@given(st.integers(0, 2**32 - 1), st.integers(-(2**127), 2**127 - 1), words)
def test_calls_are_encoded_as_web3_encodes_them(day, amount, words):
    step = bytes(range(16))
    ours = call_data("Market", "commit", day, step, amount, as_bytes(words))
    assert "0x" + ours.hex() == WEB3["Market"].encode_abi("commit", [day, step, amount, words])
    terms = (10**8, 24, 5, -5, True, False, True)
    ours = call_data("Tariffs", "publish", day, (*terms, as_bytes(words)))
    assert "0x" + ours.hex() == WEB3["Tariffs"].encode_abi("publish", [day, (*terms, words)])


def test_deployments_are_encoded_as_web3_encodes_them():
    address, rules = bytes(range(20)), astuple(Rules(60, True, 3, 17_000, 1_500_000_000))
    for name, arguments in {
        "Community": ("€", address, 9),
        "Market": (*[address] * 3, rules),
    }.items():
        theirs = WEB3[name].constructor(*arguments).data_in_transaction
        assert "0x" + deployment_data(name, *arguments).hex() == theirs


@given(st.floats(1e-6, 1e9), st.lists(st.floats(-1, 1), min_size=96, max_size=96))
def test_terms_keep_seven_digits_in_any_currency(level, shape):
    prices = level * np.array(shape).reshape(4, 24)
    tariff = Terms.of(Tariff(*prices, peak_price=level), 60).tariff
    assert tariff.import_price == pytest.approx(prices[0], abs=level * 1e-7)
    assert tariff.reserve_price == pytest.approx(prices[3], abs=level * 1e-7)
    assert tariff.peak_price == pytest.approx(level, rel=1e-7)


@pytest.mark.parametrize(
    ("zone", "date", "minutes", "expected"),
    [
        ("Europe/Berlin", "2025-06-01", 60, (24, 0)),
        ("Europe/Berlin", "2025-03-30", 60, (2, -1)),
        ("Europe/Berlin", "2025-10-26", 15, (12, 4)),
        ("America/Santiago", "2025-09-07", 60, (0, -1)),
        ("America/Santiago", "2025-04-05", 60, (24, 1)),
        ("America/Nuuk", "2025-03-29", 60, (23, -1)),
    ],
)
def test_clock_changes_are_placed_in_the_day(zone, date, minutes, expected):
    assert clock_change(Day(datetime.date.fromisoformat(date), ZoneInfo(zone), minutes)) == expected


def test_the_market_opens_at_six_by_the_local_clock_on_the_evening_before():
    timetable, date = Timetable(ZoneInfo("Europe/Berlin")), datetime.date(2025, 3, 31)
    opening = datetime.datetime(2025, 3, 30, 16, tzinfo=datetime.UTC).timestamp()
    assert timetable.opening(date) == opening
    assert timetable.next_date(opening + 5 * 3600 - 1) == date
    assert timetable.next_date(opening + 5 * 3600) == datetime.date(2025, 4, 1)


def test_a_commitment_comes_back_whole_after_a_restart():
    scenario = demo_scenario(homes=1, days=1)
    plan = plan_home(scenario, scenario.homes[0].name)
    plan.flexible_kwh["@"] = plan.import_kwh
    terms, call, store = Terms.of(scenario.standing_tariff, 60), Call(b"to", b"data", 1), {}
    stored = Commitment(call, 2, 9, terms, np.arange(24), plan, Earnings(sold=10**30), [[1, 2]])
    Journal(store).set_answer(7, b"step", stored)
    found = Journal(store).answer(7, b"step")
    assert (found.call, found.terms, found.earnings) == (call, terms, stored.earnings)
    assert np.array_equal(found.plan.flexible_kwh["@"], plan.import_kwh)
    assert found.plan.end_state == plan.end_state
    Journal(store).forget(7)
    assert store == {}


def test_a_journal_from_a_later_release_is_refused():
    with pytest.raises(MeterdError, match="format 2"):
        Journal({bytes(4): b"\x02{}"})
