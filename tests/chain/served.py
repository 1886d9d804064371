"""A one-signer chain behind the JSON-RPC server."""

import time
from contextlib import contextmanager

from meterd.chain.pool import Pool
from meterd.chain.rpc import RpcHandler
from meterd.chain.rpc_server import RpcServer
from tests.chain.fixtures import next_signer


@contextmanager
def served(chain, *, sealing=True):
    """The server's URL. If `sealing`, each transaction gets its block at once."""
    pool = Pool(chain)

    def submit(transaction):
        pool.add(transaction)
        if sealing and pool.ready():
            chain.seal(next_signer(chain), pool.ready(), time.time())
            pool.update()

    with RpcServer(RpcHandler(chain, pool, submit).handle, 0) as server:
        yield server.url
