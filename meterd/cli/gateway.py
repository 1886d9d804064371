"""`meterd gateway`: serve light clients over MQTT from an Ethereum node."""

import argparse
from pathlib import Path

from meterd.chain.account import Account, format_address
from meterd.chain.gateway.node import Gateway
from meterd.chain.genesis import Genesis
from meterd.chain.genesis_file import read_genesis
from meterd.chain.key_file import read_key
from meterd.chain.remote import RemoteNode
from meterd.cli import serving
from meterd.errors import InputError
from meterd.link.mqtt import Runner
from meterd.link.profile import PROFILES


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rpc", required=True, metavar="URL", help="the Ethereum node's JSON-RPC over HTTP"
    )
    serving.add_options(parser)
    parser.add_argument(
        "--key",
        type=Path,
        metavar="FILE",
        help="an account with ether that nothing else uses; needed if the chain's period is 0",
    )


def run(arguments: argparse.Namespace) -> None:
    access = serving.access_from(arguments)
    genesis = read_genesis(arguments.genesis)
    account = read_key(arguments.key) if arguments.key else None
    node = RemoteNode(arguments.rpc)
    gateway = Gateway(genesis, node, account)
    runner = Runner.for_node(arguments.number, gateway, PROFILES[arguments.link], access)
    _verify_chain(node, genesis, arguments.genesis)
    if genesis.period == 0:
        _verify_funds(node, account)
    serving.serve(runner, gateway.tally, f"serving {arguments.link} from {node.name}")


def _verify_chain(node: RemoteNode, genesis: Genesis, path: Path) -> None:
    first = node.outline(0)
    if node.chain_id() != genesis.chain_id or first is None or first.hash != genesis.header.hash:
        raise InputError(
            f"{path}: the node at {node.name} runs another chain. "
            "Give the genesis that it was started from."
        )


def _verify_funds(node: RemoteNode, account: Account | None) -> None:
    if account is None:
        raise InputError(
            "The chain's period is 0, so the gateway has to send the transactions that confirm "
            "blocks. Give it an account with ether: --key FILE."
        )
    if not node.balance(account.address):
        raise InputError(
            f"--key: {format_address(account.address)} has no ether on this chain. "
            "Send it some, or give another key."
        )
