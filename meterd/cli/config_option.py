"""`--config`, for every command that reads the daemon's configuration."""

import argparse
from pathlib import Path

DEFAULT_PATH = Path("/etc/meterd/meterd.toml")


def add_to(options: argparse._ActionsContainer) -> None:
    options.add_argument(
        "--config",
        type=Path,
        default=DEFAULT_PATH,
        metavar="FILE",
        help="the daemon's configuration (default: %(default)s)",
    )


def is_given(arguments: argparse.Namespace) -> bool:
    return arguments.config is not DEFAULT_PATH
