"""Everything that runs in one daemon. Touch it only inside `database.transaction()`."""

from collections.abc import Callable
from dataclasses import dataclass, field

from meterd.chain.account import Account
from meterd.node.authority import SharedAuthority
from meterd.node.clock import Clock
from meterd.node.config.model import Config
from meterd.node.cycle import Cycle
from meterd.node.database import Database
from meterd.node.meter.history import History
from meterd.node.meter.reader import Reader
from meterd.node.meter.recorder import Recorder
from meterd.node.trading import Trading


@dataclass(frozen=True)
class Living:
    """The parts of a home."""

    history: History
    recorder: Recorder
    cycle: Cycle
    reader: Reader | None
    """None where the readings arrive over MQTT."""


@dataclass
class Parts:
    config: Config
    clock: Clock
    database: Database
    account: Account
    wake: Callable[[], None]
    """Call it after changing anything, such as the household's choices."""
    living: Living | None = None
    trading: Trading | None = None
    authority: SharedAuthority | None = None
    problems: dict[str, str] = field(default_factory=dict)
    """What is wrong with the clock, the home's broker or the disk, each with its remedy."""
