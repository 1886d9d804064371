"""Block import beside stock py-evm, and what an authority's database grows by."""

import math
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import rlp
from eth.chains.base import MiningChain
from eth.consensus.noproof import NoProofConsensus
from eth.db.atomic import AtomicDB
from eth.vm.forks.london import LondonVM
from eth.vm.forks.london.blocks import LondonBlock
from eth.vm.forks.london.transactions import LondonTransactionBuilder

from meterd.chain.account import Account, keccak
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis import OPERATOR_WEI, Genesis
from meterd.chain.ledger import Call
from meterd.chain.store import Store
from meterd.chain.transaction import sign_call
from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import embedded_street, live

BLOCKS = 40
HEARTBEATS = 2000
SIGNER, *HOMES = (Account(keccak(bytes([number]))) for number in range(11))
GENESIS = Genesis(
    chain_id=1337,
    signers=(SIGNER.address,),
    funded={home.address: OPERATOR_WEI for home in HOMES},
    timestamp=1_700_000_000,
)
TRANSFERS = [
    [sign_call(home, 1337, nonce, Call(SIGNER.address, b"", 21_000, 1)) for home in HOMES]
    for nonce in range(BLOCKS)
]


def transfer_chain() -> tuple[Blockchain, int]:
    chain = Blockchain(GENESIS)
    for transfers in TRANSFERS:
        chain.seal(SIGNER, transfers, 0)
    return chain, 1


def market_chain() -> tuple[Blockchain, int]:
    """A day of ten generated homes, and the number of its first block."""
    street, network = embedded_street(demo_scenario(homes=10, days=1))
    street.found()
    first = network.chains[0].head.number + 1
    live(street)
    return network.chains[0], first


def seconds(take: Callable[[bytes], object], blocks: list[bytes], first: int) -> float:
    """Blocks count from 1. Those before the first are taken without being timed."""
    for raw in blocks[: first - 1]:
        take(raw)
    start = time.process_time()
    for raw in blocks[first - 1 :]:
        take(raw)
    return time.process_time() - start


def meterd_seconds(genesis: Genesis, blocks: list[Block], first: int) -> float:
    """In a new process, where nothing is cached from sealing these blocks."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_import, genesis, [block.encoded for block in blocks], first).result()


def _import(genesis: Genesis, blocks: list[bytes], first: int) -> float:
    peer = Blockchain(genesis)
    return seconds(lambda raw: peer.import_block(Block.decode(raw), math.inf), blocks, first)


def stock_seconds(genesis: Genesis, blocks: list[Block], first: int) -> float:
    """The same transactions in py-evm's own blocks, with no seal to check."""
    machine = LondonVM.configure(consensus_class=NoProofConsensus)
    kind = MiningChain.configure(vm_configuration=((0, machine),), chain_id=genesis.chain_id)
    header = {"difficulty": 1, "gas_limit": genesis.gas_limit, "timestamp": genesis.timestamp}
    account = {"nonce": 0, "code": b"", "storage": {}}
    state = {address: account | {"balance": wei} for address, wei in genesis.funded.items()}
    source, peer = (kind.from_genesis(AtomicDB(), header, state) for _ in range(2))
    mined = []
    for block in blocks:
        source.header = source.get_vm().configure_header(timestamp=block.header.timestamp)
        for transaction in block.transactions:
            source.apply_transaction(LondonTransactionBuilder.decode(transaction.encoded))
        if source.header.gas_used != block.header.gas_used:
            raise RuntimeError(f"py-evm uses other gas in block {block.number}.")
        mined.append(rlp.encode(source.mine_block()))
    return seconds(lambda raw: peer.import_block(rlp.decode(raw, LondonBlock)), mined, first)


def bytes_per_empty_block() -> float:
    with TemporaryDirectory() as folder:
        path, sizes = Path(folder, "chain.db"), []
        for count in (200, HEARTBEATS):
            with closing(Store(path)) as store:
                chain = Blockchain(GENESIS, store)
                for _ in range(count):
                    chain.seal(SIGNER, [], 0)
            sizes.append(path.stat().st_size)
    return (sizes[1] - sizes[0]) / HEARTBEATS


def main() -> None:
    print("Transactions imported a CPU second, in memory (target: twice stock py-evm)")
    for name, make in (("Transfers", transfer_chain), ("A market day", market_chain)):
        chain, first = make()
        blocks = [chain.block(number) for number in range(1, chain.head.number + 1)]
        count = sum(len(block.transactions) for block in blocks[first - 1 :])
        ours, stock = (
            count / side(chain.genesis, blocks, first) for side in (meterd_seconds, stock_seconds)
        )
        print(f"  {name}: meterd {ours:.0f}, stock py-evm {stock:.0f}: {ours / stock:.1f} times")
    print(f"Database growth: {bytes_per_empty_block():.0f} B an empty block")


if __name__ == "__main__":
    main()
