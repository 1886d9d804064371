"""`meterd demo`: simulate a generated community."""

import argparse

from meterd.cli.simulate import add_options, run_scenario
from meterd.sim.demo import demo_scenario


def configure(parser: argparse.ArgumentParser) -> None:
    add_options(parser, authorities=5)


def run(arguments: argparse.Namespace) -> None:
    run_scenario(demo_scenario(), arguments)
