"""`meterd run`: the daemon."""

import argparse
import os
import signal
from pathlib import Path

from meterd.node.clock import clock_from_environment
from meterd.node.config import read_config
from meterd.node.config.model import DEFAULT_PATH
from meterd.node.daemon import Daemon
from meterd.node.systemd import Notifier, start_logging


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, default=DEFAULT_PATH, metavar="FILE", help="default: %(default)s"
    )


def run(arguments: argparse.Namespace) -> None:
    os.umask(0o077)
    start_logging()
    daemon = Daemon(read_config(arguments.config), clock_from_environment(), Notifier())
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: daemon.stop())
    daemon.run()
