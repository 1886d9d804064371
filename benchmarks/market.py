"""Rounds, gas and the cost of a round as the community grows, on generated communities."""

import statistics
import time

from meterd.market.abi import call_data
from meterd.sim.demo import demo_scenario
from meterd.sim.network import Network
from meterd.sim.simulation import embedded_street, live

SUBMIT = call_data("Market", "submit", 0, b"", b"")[:4]
ROUND_CALL_BYTES = len(call_data("Market", "submit", 0, b"", bytes(4 * 32)))


def round_gas(network: Network) -> list[int]:
    chain = network.chains[0]
    blocks = (chain.block(number) for number in range(chain.head.number + 1))
    return [
        receipt.gas_used
        for block in blocks
        for sent, receipt in zip(block.transactions, chain.receipts(block.hash), strict=True)
        if sent.data.startswith(SUBMIT) and len(sent.data) == ROUND_CALL_BYTES
    ]


def run(homes: int, days: int, seed: int = 0) -> tuple[list[int], list[int], float]:
    """Each day's rounds, each submission's gas, and the CPU seconds of all but the founding."""
    street, network = embedded_street(demo_scenario(homes=homes, days=days, seed=seed))
    street.found()
    start = time.process_time()
    live(street)
    seconds = time.process_time() - start
    return [r.status.round for r in street.operator.reports.values()], round_gas(network), seconds


def main() -> None:
    small = [run(10, 7, seed) for seed in range(3)]
    rounds = [count for counts, _, _ in small for count in counts]
    gas = [used for _, submissions, _ in small for used in submissions]
    print(
        f"Rounds over {len(rounds)} days of ten homes: median {statistics.median(rounds):g}, "
        f"most {max(rounds)} (target: a median of at most 20)"
    )
    print(
        f"Gas of a 24-slot submission: median {statistics.median(gas):,.0f}, "
        f"mean {statistics.mean(gas):,.0f} (target: a median of at most 70,000)"
    )
    at_10 = sum(seconds for _, _, seconds in small) / (10 * sum(rounds))
    large_rounds, _, seconds = run(100, 1)
    at_100 = seconds / (100 * sum(large_rounds))
    print(
        f"CPU time per home and round, with the chain and settlement: {at_10 * 1000:.1f} ms at 10 "
        f"homes, {at_100 * 1000:.1f} ms at 100: {at_100 / at_10:.2f} times (target: at most 1.3)"
    )


if __name__ == "__main__":
    main()
