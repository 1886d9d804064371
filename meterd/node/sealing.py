"""An authority's database, link and JSON-RPC, put together. Importing it loads py-evm."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from meterd.chain.account import Account
from meterd.chain.authority.node import Authority
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis import Genesis
from meterd.chain.rpc_server import RpcServer
from meterd.link.mqtt import Runner
from meterd.link.node import Node
from meterd.node.authority import SharedAuthority
from meterd.node.lock import claim


@contextmanager
def sealing(
    genesis: Genesis,
    account: Account,
    database: Path,
    rpc_port: int,
    connect: Callable[[Node], Runner],
) -> Iterator[tuple[SharedAuthority, Runner, RpcServer]]:
    """JSON-RPC is served at once. The caller runs the runner."""
    with claim(database, "authority"):
        chain = Blockchain(genesis, database)
        with closing(chain.store):
            shared = SharedAuthority(Authority(account, chain))
            runner = connect(shared)

            def answer(request: bytes) -> bytes:
                response = shared.answer(request)
                runner.wake()
                return response

            with RpcServer(answer, rpc_port) as server:
                yield shared, runner, server
