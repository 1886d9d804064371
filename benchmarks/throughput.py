"""Transactions a second over 250 kbit/s, beside the paper's, and what one core could take.

Fifteen light clients send transfers as fast as they may to five authorities, through the real
framing and pacing on the simulated link. Its time is virtual, so the CPU is measured apart: one
authority admits the same transfers and imports their blocks, on a database file.
"""

import sys
import time
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from meterd.chain.account import recover
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.ledger import Call
from meterd.chain.pool import Pool
from meterd.chain.store import Store
from meterd.chain.transaction import TRANSFER_GAS, Transaction
from meterd.link.profile import LAN
from meterd.sim.demo import demo_scenario
from meterd.sim.network import Network
from meterd.sim.simulation import embedded_street

AUTHORITIES = 5
HOMES = 15
TRANSFERS_EACH = 400
PATIENCE_S = 1800
PAPER_MEAN, PAPER_PEAK = 200, 780


def flood(network: Network) -> float:
    """The seconds until every sender has heard that all its transfers are in blocks."""
    start, clients = network.now, [network.clients[number] for number in network.meters]
    for client, payee in pairwise([*clients, clients[0]]):
        for count in range(TRANSFERS_EACH):
            client.send(f"flood {count}".encode(), Call(payee.address, b"", TRANSFER_GAS, 1))
    if not network.run(start + PATIENCE_S, lambda: not any(c.sending() for c in clients)):
        sys.exit(f"The transfers were not all placed within {PATIENCE_S} s.")
    return network.now - start


def cpu_seconds(source: Blockchain, first: int) -> float:
    """For the blocks from this number on."""
    blocks = [source.block(number) for number in range(1, source.head.number + 1)]
    now = source.head.header.timestamp
    with TemporaryDirectory() as folder, closing(Store(Path(folder, "chain.db"))) as store:
        chain = Blockchain(source.genesis, store)
        for block in blocks[: first - 1]:
            chain.import_block(block, now)
        pool = Pool(chain)
        recover.cache_clear()
        start = time.process_time()
        for block in blocks[first - 1 :]:
            for transaction in block.transactions:
                pool.add(Transaction.decode(transaction.encoded))
            pool.update(chain.import_block(Block.decode(block.encoded), now))
        return time.process_time() - start


def main() -> None:
    street, network = embedded_street(demo_scenario(homes=HOMES, days=1), AUTHORITIES)
    street.found()
    network.idle(network.now + 60)
    chain, traffic = network.chains[0], list(map(network.medium.traffic, network.authorities))
    first, before = chain.head.number + 1, [port.received_bytes for port in traffic]
    seconds = flood(network)
    received = max(port.received_bytes - old for port, old in zip(traffic, before, strict=True))
    network.idle(network.now + 60)
    blocks = [chain.block(number) for number in range(first - 1, chain.head.number + 1)]
    count = sum(len(block.transactions) for block in blocks[1:])
    assert count == HOMES * TRANSFERS_EACH
    mean = count / seconds
    peak = max(
        len(block.transactions) / (block.header.timestamp - parent.header.timestamp)
        for parent, block in pairwise(blocks)
    )
    limits = {
        f"an authority's link, at {received / count:.0f} B each": (
            count / LAN.down.airtime_s(received)
        ),
        "the blocks' gas limit": chain.genesis.gas_limit // TRANSFER_GAS / chain.genesis.period,
        "one core of this machine": count / cpu_seconds(chain, first),
    }
    print(f"{count:,} transfers over 250 kbit/s in {seconds:.1f} s of virtual time; a second:")
    print(f"  mean {mean:.0f}: {mean / PAPER_MEAN:.2f} times the paper's {PAPER_MEAN}")
    print(f"  best block {peak:.0f}: {peak / PAPER_PEAK:.2f} times its peak of {PAPER_PEAK}")
    print("What each would allow alone, the tightest first:")
    for name in sorted(limits, key=limits.__getitem__):
        print(f"  {limits[name]:5.0f}  {name}")


if __name__ == "__main__":
    main()
