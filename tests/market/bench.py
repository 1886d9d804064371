"""The real agents and contracts on a one-signer chain, with no network between them."""

import math
from dataclasses import replace

from meterd.chain.ledger import Reading
from meterd.market.board import Topic, notice_cell
from meterd.market.operator import Addresses
from meterd.market.status import Status
from meterd.sim.demo import demo_scenario
from meterd.sim.result import NetworkUse
from meterd.sim.simulation import collect
from meterd.sim.street import Street, founding_time, rules_for, simulated_account
from tests.bench_chain import BenchChain

OPERATOR = simulated_account("operator")
AT = Addresses.of(OPERATOR.address)


class BenchLedger:
    def __init__(self, engine, account):
        self.engine, self.account, self.address = engine, account, account.address
        self.labels, self.queue = set(), []

    def watch(self, cells):
        self.cells = cells

    def read(self, cell, *, confirmed=False):
        assert cell in self.cells
        return self.engine.read(cell, self.engine.confirmed_block if confirmed else None)

    def send(self, label, call):
        if label not in self.labels:
            self.labels.add(label)
            self.queue.append(call)

    def sending(self):
        return bool(self.queue)


class BenchEngine:
    """`offline(address)` says whether a node is cut off; `stalled`, whether no block is sealed."""

    def __init__(self, start):
        self.chain = BenchChain([OPERATOR.address], now=start)
        self.nodes, self.starts, self._readings = {}, {}, {}
        self.offline = lambda address: False
        self.stalled = lambda: False
        self.after_pass = lambda: None
        self.alarm = math.inf
        self.confirmed_block = None
        """A block's hash, to have nothing after it confirmed."""

    @property
    def now(self):
        return self.chain.now

    def join(self, account, start, *, thin):
        ledger = BenchLedger(self, account)
        self.nodes[account.address], self.starts[account.address] = (ledger, start(ledger)), start

    def restart(self, address):
        ledger, _ = self.nodes[address]
        self.nodes[address] = ledger, self.starts[address](ledger)

    def read(self, cell, block=None):
        if (cell, block) not in self._readings:
            chain = self.chain.chain
            header = chain.header(block) if block else chain.head.header
            word = chain.state(header.hash).get_storage(cell.contract, cell.slot)
            notice = chain.notice(word.to_bytes(32))
            self._readings[cell, block] = Reading(word, notice, header.number, header.timestamp)
        return self._readings[cell, block]

    def run(self, until, done):
        while True:
            online = [node for address, node in self.nodes.items() if not self.offline(address)]
            wakes = [participant.advance(self.now) or math.inf for _, participant in online]
            self.after_pass()
            if done():
                return True
            if not self.stalled() and any(ledger.queue for ledger, _ in online):
                self._seal([ledger for ledger, _ in online])
            elif self.now >= until:
                return False
            else:
                wakes += [self.alarm] if self.alarm > self.now else []
                self.chain.now = min(until, self.now + 3600, max(min(wakes), self.now + 1))

    def idle(self, until):
        self.run(until, lambda: False)

    def _seal(self, ledgers):
        self.chain.now += 5
        for ledger in ledgers:
            for call in ledger.queue:
                if call.valid_until is None or self.now <= call.valid_until:
                    self.chain.transact(ledger.account, call)
            ledger.queue.clear()
        self._readings.clear()


def bench_street(homes=4, days=1, scenario=None, **changes):
    """A generated community, not yet founded."""
    scenario = replace(scenario or demo_scenario(homes=homes, days=days), **changes)
    engine = BenchEngine(founding_time(scenario))
    return Street(scenario, engine, OPERATOR, rules_for(scenario), virtual=True)


def result_of(street):
    return collect(street, NetworkUse("bench", 1, None, None))


def status_now(street):
    """The latest day's status, as anyone can read it."""

    def read(contract, subject):
        notice = street.engine.read(notice_cell(contract, Topic.STATUS, subject)).notice
        return notice and Status.decode(notice[1:])

    ticker = street.operator.charter and read(street.operator.charter.ticker, 0)
    return ticker and (read(AT.market, ticker.day) or ticker)


def cut_off(street, name, when, seconds=math.inf):
    """Take a home off the link from the first moment at which `when(status)` holds."""
    address, since = street.accounts[name].address, []

    def offline(other):
        if other != address:
            return False
        if not since and (status := status_now(street)) and when(status):
            since.append(street.engine.now)
            street.engine.alarm = street.engine.now + seconds
        return bool(since) and street.engine.now < since[0] + seconds

    street.engine.offline = offline


def restarting(street, name):
    """For `after_pass`: the agent keeps nothing from one pass to the next but its journal."""

    def restart():
        street.engine.restart(street.accounts[name].address)
        street.agents[name].advance(street.engine.now)

    return restart


def assert_wallets_match_statements(result):
    assert set(result.wallets) == {home.name for home in result.scenario.homes}
    for name, wallet in result.wallets.items():
        paid = sum(day.homes[name].cooperative_bill.tokens for day in result.days)
        assert wallet.topped_up - paid - wallet.owed + wallet.debt == wallet.balance, name
