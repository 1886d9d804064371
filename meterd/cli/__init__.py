"""The `meterd` command. Each subcommand is a module here, with `configure` and `run`."""

import argparse
import importlib
import keyword
import os
import select
import sys
from collections.abc import Sequence
from importlib.metadata import version

from meterd.errors import InputError, MeterdError

COMMANDS = {
    "demo": "simulate a generated community of ten homes",
    "init": "write a commented scenario to start from",
    "simulate": "run a scenario's market, and report what each home saves",
    "trial": "run fifteen real daemons and their brokers on this machine",
    "run": "run a home or an authority, day after day",
    "check": "test a daemon's configuration, meter, clock, ports and brokers",
    "status": "show how the running daemon is doing",
    "identity": "make this device's key, and print its public part",
    "wallet": "see a home's balance and statements, and transfer tokens",
    "operator": "found a community, and run its members, prices and funds",
    "broker": "write the configuration of an authority's Mosquitto",
    "read": "print a meter's readings, from its port or a capture file",
    "import": "read a utility's export of a meter's history",
    "chain": "found, inspect, govern and audit a chain",
    "authority": "seal a chain, and serve its meters over MQTT",
    "gateway": "serve light clients over MQTT from an Ethereum node",
}


def main(argv: Sequence[str] | None = None) -> int:
    # A home's matrices are too small to gain from BLAS threads, which then only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="meterd", description="Plan homes a day ahead and trade energy between them."
    )
    parser.add_argument("--version", action="version", version=f"meterd {version('meterd')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported: a normal meter has no memory to spare for the rest.
        if words[:1] == [name]:
            suffix = "_" if keyword.iskeyword(name) else ""
            module = importlib.import_module(f"meterd.cli.{name}{suffix}")
            module.configure(command)
            command.set_defaults(run=module.run)
    named = next((word for word in words if word in COMMANDS), None)
    if named and words[0].startswith("--config"):
        parser.error(f"options go after the command: meterd {named} --config FILE")
    arguments = parser.parse_args(words)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        if not _output_is_closed():
            raise
        # The reader, such as `head`, has enough. Python would complain as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MeterdError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0


def _output_is_closed() -> bool:
    poll = select.poll()
    poll.register(sys.stdout, select.POLLERR)
    return bool(poll.poll(0))
