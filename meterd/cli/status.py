"""`meterd status`: how the running daemon is doing. It fails unless that is healthy."""

import argparse
import datetime
import json
from collections.abc import Iterator
from typing import Any
from zoneinfo import ZoneInfo

from meterd.cli import config_option
from meterd.errors import MeterdError
from meterd.figures.words import count, duration
from meterd.node.config import read_site
from meterd.node.control import ask

FORMAT = 1


def configure(parser: argparse.ArgumentParser) -> None:
    config_option.add_to(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> None:
    status = ask(read_site(arguments.config), {"ask": "status"})
    if status.get("format") != FORMAT:
        raise MeterdError(
            f"The daemon answers in format {status.get('format')}, and this meterd reads format "
            f"{FORMAT}. Restart the daemon, so that both are of one release."
        )
    if arguments.json:
        print(json.dumps(status))
    else:
        for label, text in _lines(status):
            print(f"{label:<9}{text}")
    if not status["healthy"]:
        raise MeterdError(f"{status['name']} is not healthy: {' '.join(status['problems'])}")


def _lines(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    now = status["time"]
    health = "healthy" if status["healthy"] else count(len(status["problems"]), "problem")
    moment = datetime.datetime.fromtimestamp(now, ZoneInfo(status["timezone"]))
    yield "Node", f"{status['name']} ({status['role']}, meterd {status['version']}): {health}"
    yield "Time", moment.isoformat(" ", "seconds")
    yield "Address", status["address"]
    if meter := status["meter"]:
        yield "Meter", _meter(meter, now)
    if link := status["link"]:
        broker = "not connected" if link["broker"] is None else f"broker {link['broker']}"
        yield "Link", f"{broker}, on {link['profile']}"
    if chain := status["chain"]:
        age, signers = duration(max(now - chain["head_time"], 0)), len(chain["signers"])
        yield "Chain", f"block {chain['height']}, {age} old; {chain['confirmed']} is confirmed"
        yield "", f"{count(signers, 'signer')}; {count(chain['pending'], 'transaction')} waiting"
    if market := status["market"]:
        yield "Market", _market(market)
        balance = market["balance"]
        yield "Balance", f"{balance} {status['currency']}" if balance else "not proven just now"
    for notice in status["notices"]:
        yield "Notice", notice


def _meter(meter: dict[str, Any], now: float) -> str:
    if meter["last_reading_at"] is None:
        return "no reading yet"
    text = f"read {duration(max(now - meter['last_reading_at'], 0))} ago"
    if (power_w := meter["power_w"]) is not None:
        text = f"{'exporting' if power_w < 0 else 'importing'} {abs(power_w):,.0f} W, {text}"
    return f"{text} ({meter['protocol']})" if meter["protocol"] else text


def _market(market: dict[str, Any]) -> str:
    facts = ["member" if market["member"] else "not a member"]
    if market["day"]:
        facts.append(f"{market['day']} {market['stage']}, {count(market['round'], 'round')}")
    facts.append(f"{count(market['open_days'], 'day')} open")
    if market["last_settled"]:
        facts.append(f"last settled {market['last_settled']}")
    return "; ".join(facts)
