"""What the commands that list things have in common: a span of dates, and three ways to print."""

import argparse
import csv
import json
import sys
from collections.abc import Mapping, Sequence

from meterd.cli import values

FORMAT = 1

Row = Mapping[str, object]


def add_forms(parser: argparse.ArgumentParser) -> None:
    forms = parser.add_mutually_exclusive_group()
    forms.add_argument("--json", action="store_true", help="print JSON")
    forms.add_argument("--csv", action="store_true", help="print CSV")


def add_span(parser: argparse.ArgumentParser, first: str, last: str) -> None:
    """`first` and `last` describe the defaults."""
    for flag, name, default in (("--from", "first", first), ("--to", "last", last)):
        purpose = f"the {name} day (default: {default})"
        parser.add_argument(flag, dest=name, type=values.date, metavar="DATE", help=purpose)


def print_json(fields: Mapping[str, object]) -> None:
    print(json.dumps({"format": FORMAT, **fields}))


def print_csv(columns: Sequence[str], rows: Sequence[Row]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        cells = (row[name] for name in columns)
        writer.writerow(str(cell).lower() if isinstance(cell, bool) else cell for cell in cells)


def print_table(titles: Mapping[str, str], rows: Sequence[Row]) -> None:
    """`titles` by column. A title may take two lines."""
    heads = [title.rpartition("\n")[::2] for title in titles.values()]
    lines = [line for line in zip(*heads, strict=True) if any(line)]
    lines += [tuple(_cell(row[name]) for name in titles) for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *others in lines:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip())


def _cell(value: object) -> str:
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.3f}"
    return str(value)
