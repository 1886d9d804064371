"""`meterd import`: store or print a utility's export of a meter's history."""

import argparse
import datetime
import math
import os
import sys
from pathlib import Path

from meterd.cli import config_option
from meterd.errors import InputError
from meterd.metering.history import CHOICES, OWN_HEADER, History, Options, read_history
from meterd.metering.sheet.zones import zone_or_offset
from meterd.node.clock import clock_from_environment
from meterd.node.config import read_config, read_site
from meterd.node.config.model import Site
from meterd.node.cycle.forecasting import DAYS_SEARCHED
from meterd.node.importing import store_history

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
        metavar="ZONE",
        help="of the output, and of times without an offset: Europe/Paris, or a fixed UTC+01:00 "
        "(default: the configuration's)",
    )
    add("--print", action="store_true", help="write CSV to standard output, and store nothing")
    config_option.add_to(parser)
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
    if arguments.print and arguments.timezone is not None:
        site, zone = None, zone_or_offset(arguments.timezone)
    else:
        site, zone = _home(arguments)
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
    if site and not arguments.print:
        now = clock_from_environment().now()
        _store(history, site, zone, now)
        if now - history.starts[-1] > DAYS_SEARCHED * 86400:
            print(
                f"{arguments.file}: Forecasts look back {DAYS_SEARCHED} days, so this history is "
                "too old to help them. Download the latest weeks, and import those.",
                file=sys.stderr,
            )
    else:
        _write(history, zone)


def _home(arguments: argparse.Namespace) -> tuple[Site, datetime.tzinfo]:
    try:
        if arguments.timezone is not None:
            return read_site(arguments.config), zone_or_offset(arguments.timezone)
        config = read_config(arguments.config)
    except InputError as error:
        if os.access(arguments.config, os.R_OK):
            raise
        missing = "--timezone ZONE" if arguments.print else "--print"
        raise InputError(f"{error} Add {missing} to get the history as CSV without one.") from None
    return config.site, config.zone


def _store(history: History, site: Site, zone: datetime.tzinfo, now: float) -> None:
    untouched = store_history(history, site)
    first, end = (
        datetime.datetime.fromtimestamp(int(moment), zone).strftime("%Y-%m-%d %H:%M")
        for moment in (history.starts[0], history.starts[-1] + history.lengths[-1])
    )
    print(f"Stored the history from {first} to {end} in {site.database}.")
    if untouched.quarters:
        print(f"Quarter hours left as meterd measured them: {untouched.quarters:,}.")
    for day in untouched.days:
        if now < day.start.timestamp():
            print(
                f"The market has already taken the plan for {day.date}. It is made again only if "
                "the home ends up without trades."
            )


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
