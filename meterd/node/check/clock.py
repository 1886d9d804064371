"""Whether the daemon would believe the clock."""

import datetime
from collections.abc import Iterator
from functools import partial

from meterd.errors import MeterdError
from meterd.node import believable
from meterd.node.check.finding import Check
from meterd.node.clock import VARIABLE, TrialClock, clock_from_environment
from meterd.node.config.model import Config


def clock_checks(config: Config) -> Iterator[Check]:
    yield Check("clock", partial(_clock, config), "it could not be read. Raise --timeout.")


def _clock(config: Config) -> str:
    clock = clock_from_environment()
    moment = datetime.datetime.fromtimestamp(clock.now(), config.zone)
    time = f"it is {moment:%Y-%m-%d %H:%M} in {config.zone.key}"
    if isinstance(clock, TrialClock):
        return f"{time}, by the trial's clock that {VARIABLE} names."
    founded = config.community.genesis.timestamp if config.community else 0
    if doubt := believable.system_doubt(founded):
        raise MeterdError(doubt)
    if believable.is_synchronised():
        return f"{time}, by a time server."
    return f"{time}, but no time server has confirmed that. Compare it with another clock."
