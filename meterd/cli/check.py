"""`meterd check`: try what a daemon depends on, and give the remedy for each fault."""

import argparse
import json
import sys
from dataclasses import asdict

from meterd.cli import config_option
from meterd.errors import InputError, MeterdError
from meterd.node.check import NAMES, findings

FORMAT = 1
LONGEST_TIMEOUT_S = 7200


def configure(parser: argparse.ArgumentParser) -> None:
    config_option.add_to(parser)
    add = parser.add_argument
    add(
        "--only",
        action="extend",
        nargs="+",
        choices=NAMES,
        metavar="NAME",
        help=f"make only these checks: {', '.join(NAMES)}",
    )
    add("--timeout", type=float, default=90, metavar="S", help="seconds for all checks (90)")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> None:
    if not 0 < arguments.timeout <= LONGEST_TIMEOUT_S:
        raise InputError(f"--timeout: give seconds above 0 and at most {LONGEST_TIMEOUT_S}.")
    found = []
    for finding in findings(arguments.config, arguments.only or NAMES, arguments.timeout):
        found.append(finding)
        if not arguments.json:
            encoding = sys.stdout.encoding
            text = finding.text.replace("\n", " ").encode(encoding, "replace").decode(encoding)
            print(f"{'ok' if finding.passed else 'FAIL':<6}{finding.name:<9}{text}", flush=True)
    failed = dict.fromkeys(finding.name for finding in found if not finding.passed)
    if arguments.json:
        checks = [asdict(finding) for finding in found]
        print(json.dumps({"format": FORMAT, "passed": not failed, "checks": checks}))
    elif not found:
        print(f"{arguments.config} has nothing for {' or '.join(arguments.only)} to check.")
    if failed:
        raise MeterdError(f"Failed: {', '.join(failed)}.")
