"""`meterd simulate`: run a scenario and write its results."""

import argparse
import sys
from pathlib import Path

from meterd.errors import InputError
from meterd.link.profile import PROFILES
from meterd.sim.load import load_scenario
from meterd.sim.output import check_destination, summary, write_result
from meterd.sim.scenario import Scenario
from meterd.sim.simulation import simulate, simulate_on_node


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, help="a scenario file; `meterd init` writes one")
    add_options(parser, authorities=1)


def run(arguments: argparse.Namespace) -> None:
    run_scenario(load_scenario(arguments.scenario), arguments)


def add_options(parser: argparse.ArgumentParser, authorities: int) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="where results go (out)")
    add("--central", action="store_true", help="compare with a planner who knows every home")
    add("--authorities", type=int, metavar="N", help=f"how many seal the chain ({authorities})")
    add("--link", choices=PROFILES, help="the meters' link (lan)")
    add("--rpc", metavar="URL", help="run on this Ethereum node, not on meterd's own chain")
    add("--key", type=Path, metavar="FILE", help="with --rpc: the key of an account with gas")
    parser.set_defaults(default_authorities=authorities)


def run_scenario(scenario: Scenario, arguments: argparse.Namespace) -> None:
    if arguments.rpc and (arguments.link or arguments.authorities is not None):
        raise InputError("With --rpc the node is the chain. Leave out --authorities and --link.")
    if arguments.key and not arguments.rpc:
        raise InputError("--key pays for gas on an Ethereum node. Name the node with --rpc.")
    check_destination(arguments.out)
    if arguments.rpc:
        result = simulate_on_node(
            scenario, arguments.rpc, arguments.key, central=arguments.central, progress=_show
        )
    else:
        chosen = arguments.authorities
        result = simulate(
            scenario,
            central=arguments.central,
            authorities=arguments.default_authorities if chosen is None else chosen,
            link=arguments.link or "lan",
            progress=_show,
        )
    write_result(result, arguments.out)
    print(summary(result))
    print(f"\nThe report is {arguments.out / 'report.html'}")


def _show(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
