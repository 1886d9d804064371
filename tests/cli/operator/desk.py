"""An operator at a terminal, and a chain behind JSON-RPC on loopback that seals when asked."""

import contextlib
import datetime
import io
import json
from dataclasses import dataclass

import pytest
from web3 import HTTPProvider, Web3
from web3.middleware import ExtraDataToPOAMiddleware

from meterd.chain.account import format_address
from meterd.chain.pool import Pool
from meterd.chain.rpc import RpcHandler
from meterd.chain.rpc_server import RpcServer
from meterd.chain.transaction import sign_call
from meterd.cli import main
from meterd.market.operator import Addresses
from meterd.node.clock import TrialClock
from meterd.sim.street import simulated_account
from tests.chain.fixtures import ALICE, CHAIN_ID, next_signer
from tests.needs import ROOT

CONTRACTS = json.loads((ROOT / "meterd/market/contracts.json").read_text())
HOMES = [simulated_account(f"home {number}") for number in range(4)]
KEYS = [f"0x{home.public_key.hex()}" for home in HOMES]
NAMES = [format_address(home.address) for home in HOMES]
AT = Addresses.of(ALICE.address)
TOKEN = 10**18
NOON = datetime.datetime.fromisoformat("2025-10-24T12:00+02:00").timestamp()
"""Two days before the clocks go back in Amsterdam."""
TARIFF = """
[tariff]
import_price = { "17:00-20:00" = 0.5, other = 0.2 }
feed_in_price = 0.05
peak_price = 0.1
"""
FOUND = ["found", "--currency=EUR", "--timezone=Europe/Amsterdam", "--tariff=tariff.toml"]


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def verdict(self):
        assert self.status == 0, self.err
        return self.out.splitlines()[-1]


def run(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main(list(map(str, words)))
        except SystemExit as stop:
            status = stop.code
    return Run(status, out.getvalue(), err.getvalue())


def write_key(path, account):
    path.write_text(account.secret.hex())
    path.chmod(0o600)


class Desk:
    """Each request first has what waits sealed and confirmed. Then `before(request)` runs."""

    def __init__(self, folder, chain):
        self.chain, self.pool, self.sealing = chain, Pool(chain), True
        self.before = lambda request: None
        self.clock = TrialClock(folder / "clock")
        self.clock.set(NOON, 0)
        self._handler = RpcHandler(chain, self.pool, self.pool.add)
        self._worked_at = 0
        self.server = RpcServer(self._handle, 0)
        self.web3 = Web3(HTTPProvider(self.server.url))
        self.web3.middleware_onion.inject(ExtraDataToPOAMiddleware, layer=0)

    def __call__(self, *words):
        return run("operator", *words, "--key=operator.key", f"--rpc={self.server.url}")

    def contract(self, name):
        """Read through web3 and the contracts' own getters."""
        address = format_address(getattr(AT, name.lower()))
        return self.web3.eth.contract(address, abi=CONTRACTS[name]["abi"]).functions

    def balance(self, name):
        return self.contract("Community").balanceOf(name).call()

    @property
    def nonce(self):
        return self.pool.next_nonce(ALICE.address)

    def transact(self, account, call):
        nonce = self.pool.next_nonce(account.address)
        self.pool.add(sign_call(account, CHAIN_ID, nonce, call))
        self.seal()
        assert self.chain.receipts(self.chain.head.hash)[-1].status

    def seal(self):
        if ready := self.pool.ready():
            self._worked_at = self.chain.head.number + 1
        self.chain.seal(next_signer(self.chain), ready, self.clock.now())
        self.pool.update()

    def _handle(self, request):
        # Not amid a batch of sends, so that they share a block as on a real chain.
        if self.sealing and b"sendRaw" not in request:
            while self.pool.ready() or self.chain.confirmed.number < self._worked_at:
                self.seal()
        self.before(request)
        return self._handler.handle(request)


@contextlib.contextmanager
def desk_at(folder, chain):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("METERD_CLOCK", str(folder / "clock"))
        write_key(folder / "operator.key", ALICE)
        (folder / "tariff.toml").write_text(TARIFF)
        desk = Desk(folder, chain)
        with desk.server:
            yield desk
