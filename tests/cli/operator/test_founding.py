import fcntl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from meterd.chain.ledger import Call
from meterd.chain.transaction import sign_call
from meterd.market.calls import to_community
from meterd.market.charter import Rules
from meterd.market.operator import founding_calls
from meterd.node.operating.deed import Deed
from tests.chain.fixtures import ALICE, CAROL, CHAIN_ID
from tests.cli.operator.desk import (
    AT,
    FOUND,
    HOMES,
    KEYS,
    NAMES,
    NOON,
    TARIFF,
    TOKEN,
    run,
    write_key,
)
from tests.geth import geth  # noqa: F401

# 25 October 2025 is day 20,386, and its market opens six hours after the noon before.
RULES = Rules(60, True, 3, 20_386, int(NOON) + 6 * 3600)


def test_founding_again_changes_nothing_and_names_what_differs(bare):
    assert "first market day is 2025-10-25" in bare(*FOUND).out
    assert bare.contract("Community").symbol().call() == "EUR"
    bare.clock.set(NOON + 40 * 86400, 0)
    assert bare(*FOUND, "--json").json["changed"] is False
    for flag in (
        *("--currency=GBP", "--timezone=Europe/Berlin", "--slot-minutes=30", "--link=lora"),
        *("--protocol=pairwise", "--no-masks", "--least-homes=2", "--first-day=2025-10-26"),
    ):
        refused = bare(*FOUND, flag)
        assert refused.status == 2
        assert f"other settings: {flag.partition('=')[0]} was" in refused.err
    Path("tariff.toml").write_text(TARIFF.replace("0.05", "0.06"))
    again = bare(*FOUND)
    assert (again.verdict, "tariff differs" in again.out, bare.nonce) == ("unchanged", True, 5)


def test_an_interrupted_founding_is_completed_only_with_the_same_settings(bare):
    contracts = founding_calls(ALICE.address, "EUR", RULES, pairwise=False)
    deed = Deed("EUR", ZoneInfo("Europe/Amsterdam"), "exchange", RULES)
    flags = ["--currency=GBP", "--slot-minutes=15", "--timezone=Europe/London", "--no-masks"]
    for call, flag in zip([*contracts, deed.deployment()], flags, strict=True):
        assert "not founded a community" in bare("fund", "1").err
        bare.transact(ALICE, call)
        assert flag.partition("=")[0] in bare(*FOUND, flag).err
    assert bare.nonce == 4
    assert bare(*FOUND).out.endswith("exists already.\nSet the standing tariff.\nchanged\n")


@pytest.mark.parametrize("done", [1, 3])
def test_a_founding_carries_on_days_later(bare, done):
    for call in founding_calls(ALICE.address, "EUR", RULES, pairwise=True)[:done]:
        bare.transact(ALICE, call)
    bare.clock.set(NOON + 3 * 86400, 0)
    first_day = "2025-10-25" if done == 3 else "2025-10-28"
    assert f"first market day is {first_day}" in bare(*FOUND, "--protocol=pairwise").out
    assert (bare.nonce, bool(bare.web3.eth.get_code(AT.pairwise))) == (6, True)
    assert bare(*FOUND, "--protocol=pairwise").verdict == "unchanged"


def test_a_key_that_was_used_or_has_no_gas_cannot_found(bare):
    bare.transact(ALICE, Call(CAROL.address, b"", 21_000))
    assert "sent transactions other than" in bare(*FOUND).err
    write_key(Path("operator.key"), CAROL)
    assert "lacks the gas" in bare(*FOUND).err


@pytest.mark.parametrize(
    ("flag", "fault"),
    [
        ("--timezone=Amsterdam", "Europe/Amsterdam"),
        ("--currency= ", "1 to 16"),
        ("--least-homes=0", "from 1 to 4096"),
        ("--first-day=tomorrow", "not a date"),
        ("--tariff=operator.key.toml", "cannot be read"),
        ("--tariff=/dev/null", "no [tariff]"),
    ],
)
def test_wrong_settings_are_refused_before_anything_is_sent(bare, flag, fault):
    refused = bare(*FOUND, flag)
    assert (refused.status, fault in refused.err, bare.nonce) == (2, True, 0)


def test_a_stalled_chain_is_reported_and_the_order_is_not_doubled(desk):
    desk.sealing = False
    stalled = desk("fund", "5", "--reference=a", "--timeout=0.2")
    assert (stalled.status, "may still take effect" in stalled.err) == (1, True)
    assert "nothing was sent" in desk("fund", "5", "--reference=a", "--timeout=0.2").err
    desk.sealing = True
    assert desk("fund", "5", "--reference=a").verdict == "unchanged"
    assert desk.contract("Community").pots().call() == [0, 5 * TOKEN]


def test_an_order_is_drafted_again_if_another_machine_takes_its_nonce(desk):
    rival = sign_call(ALICE, CHAIN_ID, desk.nonce, to_community(AT.community, "fund", 3 * TOKEN))
    waiting = [rival]
    desk.before = lambda request: b"sendRaw" in request and waiting and desk.pool.add(waiting.pop())
    assert "with 5.00 EUR" in desk("fund", "8", "--up-to").out
    assert desk.contract("Community").pots().call() == [0, 8 * TOKEN]


def test_a_transaction_that_reverts_after_its_check_is_reported(desk):
    leaving = [to_community(AT.community, "remove", bytes.fromhex(NAMES[0][2:]))]
    desk.before = lambda it: b"sendRaw" in it and leaving and desk.transact(HOMES[0], leaving.pop())
    refused = desk("suspend", NAMES[0])
    assert (refused.status, "the contract refused 1 of" in refused.err) == (1, True)


def test_commands_at_once_take_turns(desk):
    command = [sys.executable, "-m", "meterd", "operator", "fund", "1", "--key=operator.key"]
    command += [f"--rpc={desk.server.url}"]
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(subprocess.call, [command] * 3)) == [0, 0, 0]
    assert desk.contract("Community").pots().call() == [0, 3 * TOKEN]
    with Path("operator.key").open() as key:
        fcntl.flock(key, fcntl.LOCK_EX)
        assert "another command" in desk("fund", "1", "--timeout=0.1").err


def test_a_node_that_is_not_there_is_named_without_its_password(bare):
    url = bare.server.url.replace("//", "//me:secret@")
    bare.server.close()
    refused = run("operator", "members", "--key=operator.key", f"--rpc={url}")
    assert (refused.status, "cannot be reached" in refused.err) == (1, True)
    assert "secret" not in refused.err
    assert run("operator", "members", "--key=operator.key", "--rpc=localhost").status == 2


def test_the_commands_start_without_web3_or_the_evm():
    code = (
        "import sys, meterd.cli.operator, meterd.cli.wallet, meterd.cli.chain;"
        "print(*{'web3', 'eth'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"


def test_a_community_is_run_on_geth(geth, tmp_path, monkeypatch):  # noqa: F811
    def operator(*words):
        return run("operator", *words, f"--key={geth.key}", f"--rpc={geth.url}")

    monkeypatch.chdir(tmp_path)
    Path("tariff.toml").write_text(TARIFF)
    admit, issue = (
        ["admit", *KEYS, "--opening-balance=2"],
        ["issue", NAMES[0], "1", "--reference=a"],
    )
    for words in (FOUND, admit, issue):
        assert [operator(*words).verdict for _ in range(2)] == ["changed", "unchanged"]
    members = operator("members", "--json").json["members"]
    assert [member["balance"] for member in members] == ["3.00", "2.00", "2.00", "2.00"]
