"""Block import beside stock py-evm, and what an authority's database grows by."""

import time
from collections.abc import Callable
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

from meterd.chain.account import Account, keccak, recover
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis import OPERATOR_WEI, Genesis
from meterd.chain.ledger import Call
from meterd.chain.store import Store
from meterd.chain.transaction import sign_call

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


def rate(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return BLOCKS * len(HOMES) / (time.process_time() - start)


def meterd_rate() -> float:
    source, peer = Blockchain(GENESIS), Blockchain(GENESIS)
    blocks = [source.seal(SIGNER, transfers, 0).encoded for transfers in TRANSFERS]
    recover.cache_clear()
    return rate(lambda: [peer.import_block(Block.decode(raw), time.time()) for raw in blocks])


def stock_rate() -> float:
    """The same transfers in py-evm's own blocks, with no seal to check."""
    machine = LondonVM.configure(consensus_class=NoProofConsensus)
    kind = MiningChain.configure(vm_configuration=((0, machine),), chain_id=1337)
    header = {"difficulty": 1, "gas_limit": GENESIS.gas_limit, "timestamp": GENESIS.timestamp}
    account = {"balance": OPERATOR_WEI, "nonce": 0, "code": b"", "storage": {}}
    state = {home.address: account for home in HOMES}
    source, peer = (kind.from_genesis(AtomicDB(), header, state) for _ in range(2))
    blocks = []
    for transfers in TRANSFERS:
        mined = source.mine_all([LondonTransactionBuilder.decode(t.encoded) for t in transfers])
        blocks.append(rlp.encode(mined[0].imported_block))
    return rate(lambda: [peer.import_block(rlp.decode(raw, LondonBlock)) for raw in blocks])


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
    ours, stock = meterd_rate(), stock_rate()
    print(f"Transfers imported a CPU second, {len(HOMES)} to a block, in memory")
    print(f"  meterd {ours:.0f}, stock py-evm {stock:.0f}: {ours / stock:.1f} times (target: 2)")
    print(f"Database growth: {bytes_per_empty_block():.0f} B an empty block")


if __name__ == "__main__":
    main()
