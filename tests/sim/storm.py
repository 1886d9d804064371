"""A generated community on five authorities, faults to throw at it, and what must hold anyway."""

import math
import random
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from meterd.chain.ledger import Call
from meterd.errors import MeterdError
from meterd.home.model import Home
from meterd.market.abi import WORD, call_data
from meterd.market.settlement import tokens
from meterd.sim.demo import demo_scenario
from meterd.sim.medium import Faults
from meterd.sim.result import NetworkUse
from meterd.sim.simulation import collect, embedded_street, live

HOUR = 3600
AUTHORITIES = range(5)
STEP_S = {"lan": 5, "nbiot": 30, "lora": 300}
LONGEST_FAULT_S = 8 * HOUR
FAULTS_PER_STEP = 0.8
SCALE = 0.2


def quick_scenario(days, seed):
    """Two homes can spare just what two others use, so a day clears in few rounds."""
    scenario = demo_scenario(homes=4, days=days, seed=seed)
    names, measured = [home.name for home in scenario.homes], {}
    for seller, buyer in (names[:2], names[2:]):
        measured[buyer], measured[seller] = {}, {}
        for date, true in scenario.measured[buyer].items():
            load, none = SCALE * true.load_kwh, np.zeros_like(true.load_kwh)
            measured[buyer][date] = replace(true, load_kwh=load, pv_kwh=none, wind_kwh=none)
            measured[seller][date] = replace(true, load_kwh=load, pv_kwh=none, wind_kwh=2 * load)
    homes = tuple(Home(home.name, home.fuse_kw) for home in scenario.homes)
    return replace(scenario, homes=homes, measured=measured)


class Trial:
    def __init__(self, *, days, link="lan", seed=0):
        self.link = link
        self.scenario = quick_scenario(days, seed)
        self.street, self.network = embedded_street(self.scenario, len(AUTHORITIES), link, seed)
        self.clock, self.medium = self.network.clock, self.network.medium
        self.street.found()

    def at_each_step(self, action):
        """Call it soon after each block with transactions."""
        seen = set()

        def look():
            heads = (authority.chain.head.header for authority in self.network.authorities.values())
            if news := {head.hash for head in heads if head.gas_used} - seen:
                seen.update(news)
                action()
            self.clock.at(self.clock.now + STEP_S[self.link], look)

        look()

    def run(self):
        """Live through all days, mend what is still broken, and return the result."""
        live(self.street)
        self.medium.heal()
        for number in AUTHORITIES:
            self.medium.start_broker(number)
        for number in (*AUTHORITIES, *self.network.clients):
            self.medium.start(number)
        self.network.run(self.clock.now + LONGEST_FAULT_S, lambda: self.network.on_one_chain)
        return collect(self.street, NetworkUse("embedded", len(AUTHORITIES), self.link, None))

    def violations(self, result):
        if not self.network.on_one_chain:
            yield "the nodes did not end on one chain"
        yield from self._wrong_tokens(result)
        for day in result.days:
            traded = {name: home for name, home in day.homes.items() if home.traded}
            for name, home in traded.items():
                firm = self.street.households[name].settled(day.date).commitment.plan
                if not np.array_equal(firm.trade_kwh, home.cooperative.trade_kwh):
                    yield f"{day.date}: {name} pays for trades that are not in the plan it followed"
            if np.abs(sum(home.cooperative.trade_kwh for home in traded.values())).max() > 1e-6:
                yield f"{day.date}: the firm trades do not add up to zero"

    def _wrong_tokens(self, result):
        """Bills are the homes' own, and balances are read from an authority's state."""
        street, held = self.street, 0
        for name, account in street.accounts.items():
            [balance] = self._ask("balanceOf", account.address)
            dues = sum(self._ask("duesOf", account.address))
            billed = sum(day.homes[name].cooperative_bill.tokens for day in result.days)
            if tokens(balance + dues) != tokens(street.top_ups[name]) - billed:
                yield f"{name}'s balance does not match its bills"
            if result.wallets[name].balance != tokens(balance):
                yield f"{name} believes in another balance than the chain's"
            held += balance
        issued = sum(street.top_ups.values()) + street.treasury
        [kept] = self._ask("balanceOf", self.network.genesis.gatekeeper)
        if [issued] != self._ask("totalSupply") or issued != held + kept:
            yield "the balances do not add up to what was issued"
        if not 0 <= tokens(kept - sum(self._ask("pots"))) < 0.01 * len(result.days):
            yield "the contract holds more than its pots and the rounding"

    def _ask(self, function, *arguments):
        data = call_data("Community", function, *arguments)
        output = (
            self.network.chains[0].call(Call(self.network.genesis.gatekeeper, data, 10**6)).output
        )
        words = (output[at : at + WORD] for at in range(0, len(output), WORD))
        return [int.from_bytes(word, signed=True) for word in words]


class Storm:
    """Faults strike as the market works, at any step, but spare the last day's negotiation."""

    def __init__(self, trial, seed):
        self.trial, self.chance = trial, random.Random(seed)
        self.struck = Counter()
        midnight = trial.scenario.days[-1].start.timestamp()
        self.calm = midnight - 8 * HOUR - LONGEST_FAULT_S, midnight
        most_loss = 0.02 if trial.link == "lora" else 0.1
        trial.medium.faults = Faults(*(self.chance.uniform(0, p) for p in (most_loss, 0.1, 0.2)))
        trial.at_each_step(self._strike)

    def _strike(self):
        clock, chance, step_s = self.trial.clock, self.chance, STEP_S[self.trial.link]
        if self.calm[0] <= clock.now < self.calm[1] or chance.random() > FAULTS_PER_STEP:
            return
        name, (begin, end) = chance.choice(list(self._faults().items()))
        self.struck[name] += 1
        start = clock.now + chance.uniform(0, step_s)
        # Most are over within a few steps; a few outlast the day's negotiation.
        spread = math.log(LONGEST_FAULT_S / step_s) * chance.random() ** 1.5
        clock.at(start, begin)
        clock.at(start + step_s * math.exp(spread), end)

    def _faults(self):
        medium, chance, clients = self.trial.medium, self.chance, list(self.trial.network.clients)
        authority, client = chance.choice(AUTHORITIES), chance.choice(clients)
        node, skew_s = chance.choice([authority, client]), chance.uniform(-90, 90)
        sides = [chance.sample(AUTHORITIES, 2) for _ in range(chance.choice([1, 1, 2]))]
        return {
            "authority down": (lambda: medium.stop(authority), lambda: medium.start(authority)),
            "broker down": (
                lambda: medium.stop_broker(authority),
                lambda: medium.start_broker(authority),
            ),
            "client offline": (lambda: medium.stop(client), lambda: medium.start(client)),
            "authority restart": (lambda: medium.restart(authority), lambda: None),
            "client restart": (lambda: medium.restart(client), lambda: None),
            "partition": (lambda: medium.partition(*sides), medium.heal),
            "skewed clock": (lambda: medium.skew(node, skew_s), lambda: medium.skew(node, 0)),
        }


@dataclass(frozen=True)
class Verdict:
    seed: int
    link: str
    violations: tuple[str, ...]
    reverted: int
    """Blocks that some node took for confirmed, and later saw leave its chain."""
    struck: Counter
    days: Counter


def weather(seed):
    """Two market days under that seed's faults."""
    link = ("lan", "nbiot", "lan", "nbiot", "lora")[seed % 5]
    trial = Trial(days=2, link=link, seed=seed)
    storm, days = Storm(trial, seed), Counter()
    try:
        result = trial.run()
    except MeterdError as error:
        violations = [str(error)]
    else:
        violations = list(trial.violations(result))
        days.update(map(_kind_of, result.days))
        if not all(home.traded for home in result.days[-1].homes.values()):
            violations.append("trading did not resume for every home")
    return Verdict(seed, link, tuple(violations), trial.network.reverted, storm.struck, days)


def _kind_of(day):
    if not day.cleared:
        return "void"
    return "cleared by all" if all(h.traded for h in day.homes.values()) else "cleared by some"
