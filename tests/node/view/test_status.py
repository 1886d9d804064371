import json
from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

import pytest

from meterd.market.board import Standing
from meterd.node.view import status
from tests.node.view import nodes
from tests.node.view.nodes import NOW


def at(parts, now):
    return status(replace(parts, clock=nodes.clock_at(now)))


def test_a_member_reports_what_the_authority_and_the_tokens_say():
    found, chain = json.loads(json.dumps(status(nodes.member()))), nodes.network().chains[0]
    assert (found["format"], found["role"], found["healthy"]) == (1, "meter", True)
    assert found["problems"] == found["notices"] == []
    assert found["chain"]["head"] == f"0x{chain.head.hash.hex()}"
    assert found["chain"]["confirmed"] == chain.confirmed.number
    assert (found["chain"]["signer"], found["chain"]["pending"]) == (False, 0)
    assert found["meter"]["last_reading_at"] == NOW - 20
    market = found["market"]
    assert (market["day"], market["stage"]) == ("2025-06-11", "cleared")
    assert (market["last_settled"], market["open_days"]) == ("2025-06-09", 2)
    [settled] = nodes.member().living.cycle.statements(nodes.FIRST.date)
    assert Decimal(market["balance"]) == 50 - settled.bill.tokens


def test_an_authority_without_a_home_has_no_meter_and_no_market():
    found = status(nodes.authority())
    assert (found["role"], found["healthy"], found["chain"]["signer"]) == ("authority", True, True)
    assert found["meter"] is found["market"] is None


def test_a_first_start_is_unhealthy_until_the_meter_speaks():
    found = json.loads(json.dumps(status(nodes.first_start()), allow_nan=False))
    assert (found["role"], found["healthy"]) == ("standalone", False)
    assert found["chain"] is found["link"] is found["market"] is None
    assert "no reading since meterd started" in found["problems"][0]


@pytest.mark.parametrize(
    ("on_a_port", "minutes", "healthy"),
    [(True, 14, True), (True, 16, False), (False, 61, True), (False, 76, False)],
)
def test_a_silent_meter_is_a_problem_and_has_no_power(on_a_port, minutes, healthy):
    parts = replace(nodes.member(), trading=None)
    reader = SimpleNamespace(problem=None, protocol="dsmr") if on_a_port else None
    found = at(replace(parts, living=replace(parts.living, reader=reader)), NOW + 60 * minutes)
    assert found["healthy"] == healthy == (found["meter"]["power_w"] is not None)


def test_the_problems_of_other_parts_are_passed_on():
    parts = nodes.member()
    reader = SimpleNamespace(problem="Plug it in.", protocol=None)
    parts = replace(
        parts, living=replace(parts.living, reader=reader), problems={"clock": "Set it."}
    )
    assert status(parts)["problems"] == ["Set it.", "Plug it in."]


@pytest.mark.parametrize(
    ("age_s", "problem"),
    [(4400, ""), (4600, "newest block is 77 min old"), (-800, ""), (-1200, "20 min behind")],
)
def test_the_head_is_judged_against_the_heartbeat_and_the_clock(age_s, problem):
    found = at(nodes.authority(), nodes.network().chains[0].head.header.timestamp + age_s)
    assert found["healthy"] == (not problem)
    assert problem in "".join(found["problems"])


@pytest.mark.parametrize("cut_off", ["authority", "trading"])
def test_an_authority_with_a_home_needs_both_of_its_connections(cut_off, monkeypatch):
    parts = replace(nodes.member(), authority=nodes.authority().authority)
    assert status(parts)["healthy"]
    monkeypatch.setattr(getattr(parts, cut_off), "broker", None)
    [problem] = status(parts)["problems"]
    assert problem.startswith("No broker")


def test_after_a_restart_a_stored_head_and_a_broker_are_not_enough(monkeypatch):
    parts = nodes.member()
    monkeypatch.setattr(parts.living.cycle, "agent", None)
    nodes.start_trading(parts, parts.config.community)
    parts.trading.broker = 0
    found = status(parts)
    assert found["chain"]["height"] == nodes.network().chains[0].head.number
    assert ["has not caught up" in problem for problem in found["problems"]] == [True]
    assert found["notices"] == []


@pytest.mark.parametrize(
    ("changes", "notice"),
    [
        (None, "meterd identity"),
        ({"standing": Standing.SUSPENDED}, "suspended"),
        ({"debt": 1}, "debt"),
        ({"replaceable_at": 1}, "another board"),
    ],
)
def test_what_the_operator_decides_is_a_notice_and_no_fault(changes, notice, monkeypatch):
    parts = nodes.member()
    agent = parts.trading.agent
    monkeypatch.setattr(agent, "member", changes and replace(agent.member, **changes))
    found = status(parts)
    assert found["healthy"]
    assert [notice in text for text in found["notices"]] == [True]
