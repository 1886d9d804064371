"""`meterd run`: the daemon."""

import argparse
import os
import signal

from meterd.cli import config_option
from meterd.node.clock import clock_from_environment
from meterd.node.config import read_config
from meterd.node.daemon import Daemon
from meterd.node.systemd import Notifier, start_logging


def configure(parser: argparse.ArgumentParser) -> None:
    config_option.add_to(parser)


def run(arguments: argparse.Namespace) -> None:
    os.umask(0o077)
    start_logging()
    daemon = Daemon(read_config(arguments.config), clock_from_environment(), Notifier())
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: daemon.stop())
    daemon.run()
