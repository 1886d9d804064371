import csv

import coincurve
import pytest

from meterd.market.calls import to_community
from tests.chain.fixtures import ALICE
from tests.cli.operator.desk import AT, HOMES, KEYS, NAMES, NOON, TOKEN

FORTNIGHT = 14 * 86400


def standings(desk):
    return [(it["standing"], it["eligible"]) for it in desk("members", "--json").json["members"]]


def test_an_opening_balance_is_given_once_even_after_it_is_spent(desk):
    desk.transact(HOMES[0], to_community(AT.community, "redeem", 10 * TOKEN))
    assert desk("admit", KEYS[3]).verdict == "changed"
    assert desk("admit", *KEYS, KEYS[3], "--opening-balance=10").verdict == "changed"
    assert desk("admit", *KEYS, "--opening-balance=10").verdict == "unchanged"
    assert list(map(desk.balance, NAMES)) == [0, 10 * TOKEN, 10 * TOKEN, 10 * TOKEN]


def test_a_key_may_be_written_in_any_usual_form(desk):
    point = coincurve.PublicKey(b"\x04" + HOMES[0].public_key)
    forms = [point.format().hex(), point.format(compressed=False).hex(), f" {KEYS[0].upper()}\r"]
    assert desk("admit", *forms).out == f"{NAMES[0]} is a member already.\nunchanged\n"


@pytest.mark.parametrize(
    "key", [NAMES[3], KEYS[3][:-2] + "00", HOMES[3].secret.hex(), ALICE.public_key.hex(), ""]
)
def test_one_wrong_key_admits_nobody_and_a_secret_is_not_echoed(desk, key):
    nonce, refused = desk.nonce, desk("admit", KEYS[3], key)
    assert (refused.status, desk.nonce) == (2, nonce)
    assert "meterd identity" in refused.err
    assert HOMES[3].secret.hex() not in refused.err


def test_suspending_resuming_and_removing_can_be_repeated(desk):
    for verdict in ("changed", "unchanged"):
        assert desk("suspend", NAMES[0], NAMES[1]).verdict == verdict
        assert desk("remove", NAMES[2]).verdict == verdict
    assert [desk("resume", NAMES[1]).verdict for _ in range(2)] == ["changed", "unchanged"]
    assert desk("admit", *KEYS[:3]).verdict == "unchanged"
    assert standings(desk) == [("suspended", False), ("active", True), ("removed", False)]
    assert "was removed" in desk("resume", NAMES[0], NAMES[2]).err
    assert "is not a member" in desk("remove", NAMES[3]).err
    assert desk("admit", KEYS[2], "--readmit", "--opening-balance=10").verdict == "changed"
    assert standings(desk) == [("suspended", False), ("active", True), ("active", True)]
    assert desk.balance(NAMES[2]) == 10 * TOKEN


def test_a_dead_board_is_replaced_after_the_wait(desk):
    asked = desk("replace", NAMES[0], KEYS[3])
    assert (asked.verdict, "2025-11-07 11:00 CET" in asked.out) == ("changed", True)
    desk.clock.set(NOON + FORTNIGHT - 60, 0)
    waiting = desk("replace", NAMES[0], KEYS[3], "--json").json
    assert (waiting["changed"], waiting["replaced"]) == (False, False)
    assert f"{NAMES[3]} may replace seat 0 from 2025-11-07" in desk("members").out
    assert desk("admit", KEYS[3], "--opening-balance=10").verdict == "unchanged"
    assert "waits for another" in desk("replace", NAMES[1], KEYS[3]).err
    assert "has a seat already" in desk("replace", NAMES[0], KEYS[1]).err

    desk.clock.set(waiting["replaceable_at"], 0)
    assert [desk("replace", NAMES[0], KEYS[3]).verdict for _ in "12"] == ["changed", "unchanged"]
    assert desk("admit", *KEYS, "--opening-balance=10").verdict == "unchanged"
    assert "not a member" in desk("issue", NAMES[0], "1").err
    rows = list(csv.DictReader(desk("members", "--csv").out.splitlines()))
    assert [(row["standing"], row["balance"], row["heir"]) for row in rows[::3]] == [
        ("replaced", "0.00", NAMES[3]),
        ("active", "10.00", ""),
    ]


def test_a_live_board_that_objects_starts_the_wait_again(desk):
    desk("replace", NAMES[0], KEYS[3])
    desk.transact(HOMES[0], to_community(AT.community, "refuseReplacement"))
    desk.clock.set(NOON + 2 * FORTNIGHT, 0)
    again = desk("replace", NAMES[0], KEYS[3], "--json").json
    assert (again["replaced"], again["replaceable_at"]) == (False, NOON + 3 * FORTNIGHT)
    assert desk.balance(NAMES[0]) == 10 * TOKEN
