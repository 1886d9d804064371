"""How each part stands at one moment. The fields' names are those of `meterd status --json`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MeterState:
    last_reading_at: float | None
    recorded_until: float | None
    import_kwh: float
    export_kwh: float
    silent: bool
    """Its last reading is too old to say what is happening now."""
    power_w: float | None
    protocol: str | None


@dataclass(frozen=True)
class ChainState:
    genesis: str
    height: int
    head: str
    head_time: int
    confirmed: int
    signers: list[str]
    signer: bool
    pending: int
    """An authority's pool, or a meter's own transactions that are in no block yet."""
    reverted: int
    busy: bool
    """It has a step due, or waits for a broker, an answer, a block or a confirmation."""


@dataclass(frozen=True)
class LinkState:
    broker: int | None
    profile: str


@dataclass(frozen=True)
class MarketState:
    member: bool
    balance: str | None
    open_days: int
    day: str | None
    phase: str | None
    stage: str | None
    round: int | None
    last_settled: str | None


@dataclass(frozen=True)
class Survey:
    """None stands for a part that this node lacks."""

    name: str
    version: str
    time: float
    timezone: str
    currency: str
    role: str
    address: str
    problems: list[str]
    """Faults of this node, each with its remedy."""
    notices: list[str]
    """What somebody should know, but no restart or other release would change."""
    meter: MeterState | None
    chain: ChainState | None
    link: LinkState | None
    market: MarketState | None

    @property
    def healthy(self) -> bool:
        return not self.problems
