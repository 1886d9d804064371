"""Exchange beside pairwise: one day of the same generated homes, on one authority.

Bytes and gas count the whole day, from its opening to its settlement.
"""

import sys
from dataclasses import replace

from meterd.sim.demo import demo_scenario
from meterd.sim.output.totals import add_up
from meterd.sim.result import NetworkUse
from meterd.sim.simulation import collect, embedded_street, live

SIZES = (10, 30)


def measure(homes: int, protocol: str) -> dict[str, float]:
    scenario = replace(demo_scenario(homes=homes, days=1), protocol=protocol)
    street, network = embedded_street(scenario)
    street.found()
    chain = network.chains[0]
    founded, founding_bytes = chain.head.number, network.bytes_per_meter
    live(street)
    result = collect(street, NetworkUse("embedded", 1, "lan", None))
    (day,) = result.days
    if not day.netted or not all(home.traded for home in day.homes.values()):
        sys.exit(f"Not all of the {homes} homes traded and settled under {protocol}.")
    gas = sum(chain.header(n).gas_used for n in range(founded + 1, chain.head.number + 1))
    costs = add_up(result).community
    return {
        "Rounds": day.rounds,
        "A meter's frames, kB": (network.bytes_per_meter - founding_bytes) / 1e3,
        "Gas per home, millions": gas / homes / 1e6,
        "Planned saving, EUR": costs.alone.cost - costs.together.cost,
    }


def main() -> None:
    for homes in SIZES:
        exchange, pairwise = measure(homes, "exchange"), measure(homes, "pairwise")
        print(f"{f'{homes} homes':26}{'exchange':>10}{'pairwise':>10}{'ratio':>8}")
        for name, ours in exchange.items():
            theirs = pairwise[name]
            print(f"  {name:24}{ours:10.4g}{theirs:10.4g}{theirs / ours:8.2f}", flush=True)


if __name__ == "__main__":
    main()
