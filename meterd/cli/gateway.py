"""`meterd gateway`: serve light clients over MQTT from an Ethereum node."""

import argparse
import logging
import re
import signal
from pathlib import Path

from meterd.chain.account import Account, format_address
from meterd.chain.gateway.node import Gateway
from meterd.chain.genesis import Genesis
from meterd.chain.genesis_file import read_genesis
from meterd.chain.key_file import read_key
from meterd.chain.remote import RemoteNode
from meterd.chain.text import read_text
from meterd.errors import InputError
from meterd.link.access import Access, Broker
from meterd.link.mqtt import Runner
from meterd.link.node import AUTHORITY_NUMBERS
from meterd.link.profile import PROFILES

log = logging.getLogger(__name__)

_BROKER = re.compile(r"([0-9]{1,5})=(?:\[(.+)\]|([^:]+))(?::([0-9]{1,5}))?")


def configure(parser: argparse.ArgumentParser) -> None:
    def need(flag: str, metavar: str, purpose: str, kind: type = Path) -> None:
        parser.add_argument(flag, type=kind, required=True, metavar=metavar, help=purpose)

    need("--rpc", "URL", "the Ethereum node's JSON-RPC over HTTP", str)
    need("--genesis", "FILE", "the genesis that the node and the meters run from")
    need("--number", "N", "the authority number to serve as, from 0 to 99", int)
    parser.add_argument(
        "--broker",
        action="append",
        required=True,
        metavar="N=HOST[:PORT]",
        help="authority N's broker (port 8883); repeat it for more",
    )
    need("--ca-file", "FILE", "the certificate that signed the brokers'")
    need("--password-file", "FILE", "this authority's password at the brokers")
    parser.add_argument(
        "--link", choices=PROFILES, default="lan", help="the meters' link (default: %(default)s)"
    )
    parser.add_argument(
        "--key",
        type=Path,
        metavar="FILE",
        help="an account with ether that nothing else uses; needed if the chain's period is 0",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.number not in AUTHORITY_NUMBERS:
        raise InputError(f"--number {arguments.number}: give an authority's number, from 0 to 99.")
    brokers = [_broker(text) for text in arguments.broker]
    access = Access(
        brokers, arguments.ca_file, read_text(arguments.password_file, max_bytes=1024).strip()
    )
    genesis = read_genesis(arguments.genesis)
    account = read_key(arguments.key) if arguments.key else None
    node = RemoteNode(arguments.rpc)
    gateway = Gateway(genesis, node, account)
    runner = Runner.for_node(arguments.number, gateway, PROFILES[arguments.link], access)
    _verify_chain(node, genesis, arguments.genesis)
    if genesis.period == 0:
        _verify_funds(node, account)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    log.info("serving %s from %s", arguments.link, node.name)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: runner.stop())
    runner.run()
    dropped = sorted((gateway.tally.dropped + runner.dropped).items())
    log.info("stopped; dropped: %s", ", ".join(f"{n} {why}" for why, n in dropped) or "nothing")


def _broker(text: str) -> Broker:
    match = _BROKER.fullmatch(text)
    if match is None:
        raise InputError(
            f"--broker {text}: give an authority's number and its broker's address, "
            "such as 0=broker.example:8883 or 1=[::1]."
        )
    return Broker(int(match[1]), match[2] or match[3], int(match[4] or Broker.port))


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
