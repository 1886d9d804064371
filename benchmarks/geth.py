"""meterd beside geth on the same blocks: import speed, peak memory and disk.

The speed leaves out starting and stopping, which are timed on an import of the first block alone.
"""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.importers import GETH, NO_GETH, Cost, Export, with_geth, with_meterd
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis import OPERATOR_WEI, Genesis
from meterd.chain.ledger import Call
from meterd.chain.transaction import TRANSFER_GAS, sign_call
from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import embedded_street, live
from meterd.sim.street import simulated_account

TRANSFER_BLOCKS = 100
SENDERS = 100
MARKET_DAYS = 7
GETH_RUNS = 3
"""Its imports are so short that one run says little."""


def transfer_chain() -> Blockchain:
    signer, *homes = (simulated_account(f"account {number}") for number in range(SENDERS + 1))
    funded = {home.address: OPERATOR_WEI for home in homes}
    genesis = Genesis(chain_id=1337, signers=(signer.address,), funded=funded, timestamp=10**9)
    chain = Blockchain(genesis)
    for nonce in range(TRANSFER_BLOCKS):
        calls = (Call(homes[at - 1].address, b"", TRANSFER_GAS, 1) for at in range(SENDERS))
        pairs = zip(homes, calls, strict=True)
        chain.seal(signer, [sign_call(home, genesis.chain_id, nonce, c) for home, c in pairs], 0)
    return chain


def market_chain() -> Blockchain:
    street, network = embedded_street(demo_scenario(days=MARKET_DAYS))
    street.found()
    live(street)
    return network.chains[0]


def median_run(importer: Callable[[Export], Cost], export: Export, runs: int) -> Cost:
    return sorted((importer(export) for _ in range(runs)), key=lambda cost: cost.cpu_s)[runs // 2]


def compare(title: str, chain: Blockchain) -> None:
    height = chain.head.number
    count = sum(len(chain.block(number).transactions) for number in range(2, height + 1))
    columns = []
    with TemporaryDirectory() as folder:
        exports = [Export.write(chain, Path(folder), last) for last in (1, height)]
        for importer, runs in ((with_meterd, 1), (with_geth, GETH_RUNS)):
            bare, whole = (median_run(importer, export, runs) for export in exports)
            speed = count / (whole.cpu_s - bare.cpu_s)
            columns.append((speed, whole.cpu_s, whole.memory_mb, whole.disk_mb))
    print(f"{title}: {count:,} transactions in {height - 1:,} blocks after the first")
    print(f"{'meterd':>40}{'geth':>10}{'ratio':>8}")
    names = "Transactions a CPU second", "CPU in all, s", "Peak memory, MB", "Disk, MB"
    for name, ours, theirs in zip(names, *columns, strict=True):
        print(f"  {name:28}{ours:10.2f}{theirs:10.2f}{ours / theirs:8.3f}", flush=True)


def main() -> None:
    if not GETH.exists():
        print(NO_GETH)
        return
    compare("Transfers", transfer_chain())
    compare(f"{MARKET_DAYS} market days of ten homes", market_chain())


if __name__ == "__main__":
    main()
