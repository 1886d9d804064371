"""`meterd import`: read a utility's export of a meter's history."""

import argparse
import datetime
import math
import os
import sys
from pathlib import Path

from meterd.errors import InputError
from meterd.metering.history import CHOICES, OWN_HEADER, History, Options, read_history
from meterd.metering.sheet.zones import zone_or_offset

MEANINGS = {
    "unit": "of the values",
    "stamps": "what a row's time marks: an interval's start or end, or a register's reading",
    "dates": "how to read 01/02/2025",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the download, as CSV or NEM12")
    add(
        "--timezone",
        required=True,
        metavar="ZONE",
        help="of the output, and of times without an offset: Europe/Paris, or a fixed UTC+01:00",
    )
    add("--print", action="store_true", help="write CSV to standard output (required)")
    add = parser.add_argument_group(
        "only where the file does not say, or says it wrongly"
    ).add_argument
    for name, choices in CHOICES.items():
        add(f"--{name}", choices=choices, type=_respelled, help=MEANINGS[name])
    for way in ("import", "export"):
        add(
            f"--{way}-from",
            action="append",
            default=[],
            metavar="NAME",
            help=f"the column or register with the {way}; repeat it to add several up",
        )


def run(arguments: argparse.Namespace) -> None:
    if not arguments.print:
        raise InputError("meterd import stores nothing. Add --print to get the history as CSV.")
    zone = zone_or_offset(arguments.timezone)
    options = Options(
        zone,
        unit=arguments.unit,
        stamps=arguments.stamps,
        dates=arguments.dates,
        import_from=tuple(arguments.import_from),
        export_from=tuple(arguments.export_from),
    )
    history = read_history(arguments.file, options)
    for note in history.notes:
        print(f"{arguments.file}: {note}", file=sys.stderr)
    try:
        _write(history, zone)
    except BrokenPipeError:
        # The reader, such as `head`, has enough. Python would complain as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _respelled(word: str) -> str:
    known = {choice.casefold(): choice for choices in CHOICES.values() for choice in choices}
    return known.get(word.casefold(), word)


def _write(history: History, zone: datetime.tzinfo) -> None:
    print(",".join(OWN_HEADER))
    columns = (history.starts, history.import_kwh, history.export_kwh)
    for start, *energies in zip(*(column.tolist() for column in columns), strict=True):
        stamp = datetime.datetime.fromtimestamp(start, zone).isoformat()
        print(",".join([stamp, *map(_decimal, energies)]))
    sys.stdout.flush()


def _decimal(kwh: float) -> str:
    return "" if math.isnan(kwh) else f"{kwh:z.9f}".rstrip("0").rstrip(".")
