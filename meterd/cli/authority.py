"""`meterd authority`: seal a chain, and serve its meters over MQTT."""

import argparse
from pathlib import Path

from meterd.chain.account import format_address
from meterd.chain.genesis_file import read_genesis
from meterd.chain.key_file import read_key
from meterd.cli import serving
from meterd.link.mqtt import Runner
from meterd.link.node import Node
from meterd.link.profile import PROFILES
from meterd.node.sealing import sealing


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("database", type=Path, metavar="DATABASE", help="the chain; made if it is not there")
    add("--key", type=Path, required=True, metavar="FILE", help="the key that seals")
    serving.add_options(parser)
    add("--rpc-port", type=int, default=8545, metavar="N", help="JSON-RPC on loopback (8545)")


def run(arguments: argparse.Namespace) -> None:
    access = serving.access_from(arguments)
    genesis, account = read_genesis(arguments.genesis), read_key(arguments.key)

    def connect(node: Node) -> Runner:
        return Runner.for_node(arguments.number, node, PROFILES[arguments.link], access)

    with sealing(genesis, account, arguments.database, arguments.rpc_port, connect) as parts:
        shared, runner, server = parts
        with shared.held() as authority:
            is_signer = account.address in authority.chain.head.signers
        role = "sealing" if is_signer else "following, until voted in,"
        greeting = f"{role} as {format_address(account.address)}; JSON-RPC at {server.url}"
        serving.serve(runner, authority.tally, greeting)
