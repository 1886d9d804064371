# ruff: noqa: F811
import math
import time
from functools import partial

import pytest

from meterd.chain.account import Account
from meterd.chain.key_file import create_key
from meterd.chain.ledger import Call, Cell
from meterd.chain.rpc_client import NodeError
from meterd.chain.transaction import contract_address
from meterd.errors import InputError
from meterd.sim import rpc_engine
from meterd.sim.rpc_engine import RpcEngine
from tests.chain.fixtures import (
    ALICE,
    BOB,
    CAROL,
    ETHER,
    POSTER,
    deploy,
    deployment,
    first_contract,
    make_chain,
    posting,
    seal,
    transact,
)
from tests.chain.served import served
from tests.geth import geth  # noqa: F401


class Relay:
    """Posts each of its numbers once it has read the one before."""

    def __init__(self, ledger, cell, numbers):
        self.ledger, self.cell, self.numbers = ledger, cell, numbers
        ledger.watch({cell})

    def advance(self, now):
        reading = self.ledger.read(self.cell, confirmed=True)
        following = int(reading.notice) + 1 if reading and reading.notice else None
        if following in self.numbers:
            notice = b"%d" % following
            self.ledger.send(notice, Call(self.cell.contract, posting(1, notice), 100_000))


class Bystander:
    def __init__(self, ledger):
        self.ledger, self.woken, self.wake_at = ledger, [], None

    def advance(self, now):
        self.woken.append(now)
        return self.wake_at if self.wake_at and now < self.wake_at else None


def bystander(engine, account, thin=False):
    joined = []
    engine.join(account, lambda ledger: joined.append(Bystander(ledger)) or joined[0], thin=thin)
    return joined[0]


@pytest.fixture
def key(tmp_path):
    path = tmp_path / "alice.key"
    path.write_text(ALICE.secret.hex())
    path.chmod(0o600)
    return path


def test_participants_take_turns_on_confirmed_notices_on_geth_run_after_run(geth):
    homes = [Account.generate(), Account.generate()]
    for _ in range(2):
        engine = RpcEngine(geth.url, geth.key)
        operator = engine.new_operator()
        cell = Cell(contract_address(operator.address, 0), 1)
        ledger = bystander(engine, operator).ledger
        ledger.watch({cell})
        ledger.send(b"deploy", Call(None, deployment(POSTER), 200_000))
        ledger.send(b"start", Call(cell.contract, posting(1, b"0"), 100_000))
        for home, numbers in zip(homes, [(1, 3), (2,)], strict=True):
            ledger.send(home.address, Call(home.address, b"", 21_000, ETHER))
            engine.join(home, partial(Relay, cell=cell, numbers=numbers), thin=True)
        assert engine.run(engine.now + 60, partial(shows, ledger, cell, b"3"))
    assert engine.client_name.startswith("Geth/v1.13.15")


def shows(ledger, cell, notice):
    reading = ledger.read(cell, confirmed=True)
    return reading is not None and reading.notice == notice


def test_a_participant_is_woken_at_its_time_and_the_run_ends_at_its_own(key):
    with served(make_chain(period=0, timestamp=int(time.time()))) as url:
        engine = RpcEngine(url, key)
        sleeper = bystander(engine, BOB)
        sleeper.wake_at = engine.now + 0.2
        assert not engine.run(engine.now + 0.6, lambda: False)
    assert sleeper.woken[-1] >= sleeper.wake_at
    assert len(sleeper.woken) <= 3


def test_a_quiet_chain_is_prompted_so_that_its_clock_moves(key):
    chain = make_chain(period=0)
    with served(chain) as url:
        engine = RpcEngine(url, key)
        assert engine.run(engine.now + 10, lambda: chain.head.header.timestamp > engine.now - 5)


@pytest.mark.parametrize(("depth", "reverted"), [(7, 0), (9, 1)])
def test_readings_follow_a_reorganisation_and_a_lost_confirmed_block_is_counted(
    key, depth, reverted
):
    settings = {"period": 0, "timestamp": int(time.time())}
    chain, rival = make_chain(**settings), make_chain(**settings)
    cell = Cell(first_contract(), 1)
    with served(chain, sealing=False) as url:
        engine = RpcEngine(url, key)
        ledger = bystander(engine, BOB).ledger
        ledger.watch({cell})
        for branch, notice, length in ((chain, b"old", depth), (rival, b"new", 10)):
            deploy(branch, POSTER)
            transact(branch, cell.contract, posting(1, notice))
            for _ in range(length - 1):
                seal(branch)
        engine.run(0, lambda: True)
        assert ledger.read(cell).notice == (b"old" if reverted else None)
        for block in map(rival.block, range(1, rival.head.number + 1)):
            chain.import_block(block, math.inf)
        engine.run(0, lambda: True)
    assert (ledger.read(cell).notice, engine.reverted_confirmed_blocks) == (b"new", reverted)


@pytest.mark.parametrize(
    ("sender", "cause"), [(BOB, "half of the signers"), (CAROL, "not a member")]
)
def test_a_transaction_that_never_reaches_a_block_ends_the_run(key, monkeypatch, sender, cause):
    monkeypatch.setattr(rpc_engine, "STALL_SECONDS", 0.2)
    with served(make_chain(timestamp=int(time.time())), sealing=False) as url:
        engine = RpcEngine(url, key)
        bystander(engine, sender, thin=True).ledger.send(b"pay", Call(ALICE.address, b"", 21_000))
        with pytest.raises(NodeError, match=cause):
            engine.run(math.inf, lambda: False)


def test_a_missing_key_or_one_without_gas_is_named(key, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    create_key(tmp_path / "poor.key")
    with served(make_chain()) as url:
        with pytest.raises(InputError, match="--key FILE"):
            RpcEngine(url)
        with pytest.raises(InputError, match=r"poor\.key, 0x\w+, has no gas"):
            RpcEngine(url, tmp_path / "poor.key")
        with pytest.raises(InputError, match=r"the operator's account, 0x\w+, has no gas"):
            bystander(RpcEngine(url, key), CAROL)
