"""What masking and submitting one vector costs a home, at 20 homes and at 1,000.

Both communities are founded on the real contracts. Twenty homes of each are timed, in turns.
"""

import statistics
import time
from dataclasses import dataclass, field

import numpy as np

from meterd.chain.account import Account
from meterd.chain.transaction import sign_call
from meterd.market import calls
from meterd.market.board import Board
from meterd.market.masks import Masks
from meterd.market.status import Status
from meterd.sim.demo import demo_scenario
from meterd.sim.street import Street, simulated_account
from tests.market.bench import AT, BenchLedger, bench_street, status_now

SAMPLE = 20
REPEATS = 25


@dataclass
class Community:
    street: Street
    status: Status
    accounts: list[Account]
    costs: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def found(cls, homes: int) -> "Community":
        street = bench_street(scenario=demo_scenario(homes=SAMPLE, days=1))
        accounts = [simulated_account(f"home {seat}") for seat in range(homes)]
        day, operator = street.scenario.days[0], street.operator
        operator.found("EUR", street.rules)
        operator.publish(day.date, street.terms(day), "")
        for account in accounts:
            operator.admit(account.public_key, "")
        operator.open(day, "")
        street.engine.run(street.engine.now + 60, lambda: False)
        return cls(street, status_now(street), accounts)

    def measure(self, place: int) -> None:
        seat = place * len(self.accounts) // SAMPLE
        account, engine = self.accounts[seat], self.street.engine
        board = Board(BenchLedger(engine, account), AT.market)
        charter = board.charter()
        masks = Masks(account, board, charter, seat)
        for repeat in range(REPEATS):
            start = time.process_time()
            masks.ready(self.status.roster)
            call = calls.submit(charter, self.status, masks.cover(self.status, np.arange(25)))
            sign_call(account, charter.chain_id, 0, call)
            if repeat:  # the first also agrees the secrets, which a home does once
                self._note("home: mask, encode and sign (ms)", time.process_time() - start, 1000)
        start = time.process_time()
        receipt = engine.chain.transact(account, call)
        self._note("authority: execute it (ms)", time.process_time() - start, 1000)
        assert receipt.status
        self._note("gas", receipt.gas_used)
        self._note("call data (bytes)", len(call.data))

    def _note(self, name: str, value: float, scale: float = 1) -> None:
        self.costs.setdefault(name, []).append(value * scale)


def main() -> None:
    small, large = Community.found(20), Community.found(1000)
    for place in range(SAMPLE):
        small.measure(place)
        large.measure(place)
    print(f"{'Median':36}{'20 homes':>10}{'1,000 homes':>13}{'ratio':>8}  (target: at most 1.3)")
    for name in small.costs:
        at_20, at_1000 = (statistics.median(c.costs[name]) for c in (small, large))
        print(f"{name:36}{at_20:10.5g}{at_1000:13.5g}{at_1000 / at_20:8.2f}")


if __name__ == "__main__":
    main()
