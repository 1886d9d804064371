"""The chain's files at the paper's height, on an authority and on a normal meter.

The load is a market week of ten generated homes, and then empty blocks: a market on every day
would be well over a year to simulate. What it would come to is worked out from that week.
"""

import math
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.importers import megabytes
from benchmarks.machine import IN_MEMORY
from meterd.chain.blockchain import Blockchain
from meterd.chain.light.headers import HeaderChain
from meterd.chain.store import Store
from meterd.node.database import Database, Shelf
from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import embedded_street, live

HEIGHT = 33_846
PAPER_AUTHORITY_MB, PAPER_METER_MB = 157, 23
MARKET_DAYS = 7
SETTLING_DAYS = 3
"""By then the database holds as many recent states as it ever will."""


def copy_up_to(height: int, source: Blockchain, path: Path) -> float:
    """The size once it is closed."""
    with closing(Store(path)) as store:
        chain = Blockchain(source.genesis, store)
        for number in range(chain.head.number + 1, height + 1):
            chain.import_block(source.block(number), math.inf)
    return megabytes(path.parent)


def follow(chain: Blockchain, path: Path) -> float:
    with closing(Database(path)) as database, database.transaction():
        headers = HeaderChain(chain.genesis, Shelf(database, "chain"))
        for number in range(1, chain.head.number + 1):
            headers.add(chain.header(number), math.inf)
        assert headers.head.hash == chain.head.hash
    return megabytes(path.parent)


def show(name: str, size_mb: float, paper_mb: int) -> None:
    print(f"  {name:44}{size_mb:7.2f} MB: {size_mb / paper_mb:.3f} times the paper's {paper_mb}")


def main() -> None:
    street, network = embedded_street(demo_scenario(days=MARKET_DAYS))
    street.found()
    source, heights = network.chains[0], []
    live(street, lambda _: heights.append(source.head.number))
    early, late = heights[SETTLING_DAYS - 1], heights[-1]
    with TemporaryDirectory(dir=IN_MEMORY) as own, TemporaryDirectory() as meter:
        path = Path(own, "chain.db")
        early_mb, late_mb = copy_up_to(early, source, path), copy_up_to(late, source, path)
        copy_up_to(source.head.number, source, path)
        with closing(Store(path)) as store:
            chain = Blockchain(source.genesis, store)
            while chain.head.number < HEIGHT:
                chain.seal(network.signers[0], [], 0)
            meter_mb = follow(chain, Path(meter, "home.db"))
        print(f"At height {HEIGHT:,}, of which {source.head.number} blocks are a market week:")
        show("an authority", megabytes(Path(own)), PAPER_AUTHORITY_MB)
        show("a normal meter's headers", meter_mb, PAPER_METER_MB)
    days, block_mb = MARKET_DAYS - SETTLING_DAYS, (late_mb - early_mb) / (late - early)
    print(f"A market day adds {(late - early) / days:.0f} blocks of {block_mb * 1e3:.2f} kB:")
    busy_mb = late_mb + block_mb * (HEIGHT - late)
    show("an authority with a market daily, estimated", busy_mb, PAPER_AUTHORITY_MB)


if __name__ == "__main__":
    main()
