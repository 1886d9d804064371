"""`meterd authority`: seal a chain, and serve its meters over MQTT."""

import argparse
from contextlib import ExitStack, closing
from pathlib import Path

from meterd.chain.account import format_address
from meterd.chain.authority.node import Authority
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis_file import read_genesis
from meterd.chain.key_file import read_key
from meterd.chain.rpc_server import RpcServer
from meterd.cli import serving
from meterd.link.mqtt import Runner
from meterd.link.profile import PROFILES
from meterd.node.authority import SharedAuthority, claim


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("database", type=Path, metavar="DATABASE", help="the chain; made if it is not there")
    add("--key", type=Path, required=True, metavar="FILE", help="the key that seals")
    serving.add_options(parser)
    add("--rpc-port", type=int, default=8545, metavar="N", help="JSON-RPC on loopback (8545)")


def run(arguments: argparse.Namespace) -> None:
    access = serving.access_from(arguments)
    genesis, account = read_genesis(arguments.genesis), read_key(arguments.key)
    with ExitStack() as stack:
        stack.enter_context(claim(arguments.database, "authority"))
        chain = Blockchain(genesis, arguments.database)
        stack.enter_context(closing(chain.store))
        authority = Authority(account, chain)
        shared = SharedAuthority(authority)
        runner = Runner.for_node(arguments.number, shared, PROFILES[arguments.link], access)

        def answer(request: bytes) -> bytes:
            response = shared.answer(request)
            runner.wake()
            return response

        server = stack.enter_context(RpcServer(answer, arguments.rpc_port))
        role = "sealing" if account.address in chain.head.signers else "following, until voted in,"
        greeting = f"{role} as {format_address(account.address)}; JSON-RPC at {server.url}"
        serving.serve(runner, authority.tally, greeting)
