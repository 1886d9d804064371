"""A tally as text, from which it carries on after a restart. The fields' names are the format."""

import json
from typing import Any

from meterd.metering.slots.channel import Channel, Draft
from meterd.metering.slots.counter import Counter, Point
from meterd.metering.slots.quarter import Flow
from meterd.metering.slots.tally import Held, Tally


def encode(tally: Tally) -> str:
    return json.dumps(tally, default=vars, separators=(",", ":"))


def decode(text: str) -> Tally:
    fields = json.loads(text)
    fields |= {name: _channel(fields[name]) for name in ("imported", "exported", "generated")}
    fields |= {name: Held(**fields[name]) for name in ("power", "generation")}
    fields["counters"] = tuple(fields["counters"])
    return Tally(**fields)


def _channel(fields: dict[str, Any]) -> Channel:
    counter = fields["counter"]
    fields["counter"] = Counter(
        counter["last"] and Point(**counter["last"]),
        [[Point(**point) for point in track] for track in counter["rivals"]],
        counter["moved_at"],
        Point(**counter["leap"]),
    )
    fields["drafts"] = {int(start): Draft(**draft) for start, draft in fields["drafts"].items()}
    fields["flow"] = Flow(fields["flow"])
    return Channel(**fields)
