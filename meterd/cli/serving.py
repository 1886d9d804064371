"""What the commands that serve meters have in common: their brokers, and how they stop."""

import argparse
import logging
import re
import signal
from pathlib import Path

from meterd.chain.key_file import read_password
from meterd.chain.tally import Tally
from meterd.errors import InputError
from meterd.link.access import Access, Broker
from meterd.link.mqtt import Runner
from meterd.link.node import AUTHORITY_NUMBERS
from meterd.link.profile import PROFILES

log = logging.getLogger(__name__)

_BROKER = re.compile(r"([0-9]{1,5})=(?:\[(.+)\]|([^:]+))(?::([0-9]{1,5}))?")


def add_options(parser: argparse.ArgumentParser) -> None:
    def need(flag: str, metavar: str, purpose: str, kind: type = Path) -> None:
        parser.add_argument(flag, type=kind, required=True, metavar=metavar, help=purpose)

    need("--genesis", "FILE", "the genesis that the chain and the meters run from")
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


def access_from(arguments: argparse.Namespace) -> Access:
    if arguments.number not in AUTHORITY_NUMBERS:
        raise InputError(f"--number {arguments.number}: give an authority's number, from 0 to 99.")
    brokers = [_broker(text) for text in arguments.broker]
    return Access(brokers, arguments.ca_file, read_password(arguments.password_file))


def serve(runner: Runner, tally: Tally, greeting: str) -> None:
    """Until SIGINT or SIGTERM."""
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: runner.stop())
    log.info("%s", greeting)
    runner.run()
    if tally.reverted:
        log.warning("%d confirmed blocks were reverted", len(tally.reverted))
    dropped = sorted((tally.dropped + runner.dropped).items())
    log.info("stopped; dropped: %s", ", ".join(f"{n} {why}" for why, n in dropped) or "nothing")


def _broker(text: str) -> Broker:
    match = _BROKER.fullmatch(text)
    if match is None:
        raise InputError(
            f"--broker {text}: give an authority's number and its broker's address, "
            "such as 0=broker.example:8883 or 1=[::1]."
        )
    return Broker(int(match[1]), match[2] or match[3], int(match[4] or Broker.port))
