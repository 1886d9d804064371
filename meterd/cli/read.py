"""`meterd read`: print a meter's readings, from its port or from a capture."""

import argparse
import json
import sys
from contextlib import closing

from meterd.metering.detector import PROTOCOLS, describe
from meterd.metering.line import parse_line
from meterd.metering.reading import Reading
from meterd.metering.source import Meter, source


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help="a serial device, socket://HOST:PORT, or a capture file"
    )
    parser.add_argument("--json", action="store_true", help="print a JSON object per reading")
    parser.add_argument("--protocol", choices=PROTOCOLS, help="the protocol (default: detect it)")
    parser.add_argument(
        "--line", metavar="SETTINGS", help="line settings, such as 9600-7E1 (default: find them)"
    )


def run(arguments: argparse.Namespace) -> None:
    line = None if arguments.line is None else parse_line(arguments.line)
    meter = source(arguments.source, arguments.protocol, line)
    if isinstance(meter, Meter) and sys.stderr.isatty():
        _note("Looking for the meter, for up to a minute. Ctrl-C stops.")
    count = 0
    try:
        with closing(meter.readings()) as readings:
            for count, reading in enumerate(readings, 1):
                if count == 1 and not arguments.json:
                    found = meter.line if isinstance(meter, Meter) else None
                    _note(f"Reading {meter.detector.protocol}{f' at {found}' if found else ''}.")
                text = _as_json(reading) if arguments.json else _for_a_person(reading)
                print(text, flush=True)
    finally:
        if count and meter.detector.dropped:
            _note(f"Frames dropped: {describe(meter.detector.dropped)}.")


def _as_json(reading: Reading) -> str:
    keys = ("import_kwh", "export_kwh", "power_w")
    return json.dumps({key: getattr(reading, key) for key in keys})


def _for_a_person(reading: Reading) -> str:
    def counter(name: str, kwh: float | None) -> str:
        return f"{name} {'-':>10}    " if kwh is None else f"{name} {kwh:10.3f} kWh"

    power = "power -"
    if reading.power_w is not None:
        power = f"{'feeding in' if reading.power_w < 0 else 'drawing'} {abs(reading.power_w):.0f} W"
    counters = counter("imported", reading.import_kwh), counter("exported", reading.export_kwh)
    return "   ".join([*counters, power])


def _note(text: str) -> None:
    print(text, file=sys.stderr)
