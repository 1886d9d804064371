"""What a configuration file says, checked. A table that was left out is None."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

from meterd.chain.genesis import Genesis
from meterd.home.day import Day
from meterd.home.model import Home
from meterd.home.tariff import Tariff
from meterd.link.access import Access
from meterd.link.profile import Profile
from meterd.metering.line import Line

DEFAULT_STATE_DIR = Path("/var/lib/meterd")


@dataclass(frozen=True)
class Site:
    """The files in the state folder."""

    folder: Path

    @property
    def key(self) -> Path:
        return self.folder / "key"

    @property
    def database(self) -> Path:
        return self.folder / "home.db"

    @property
    def chain(self) -> Path:
        return self.folder / "chain.db"

    @property
    def socket(self) -> Path:
        return self.folder / "control.sock"


@dataclass(frozen=True)
class PortMeter:
    source: str
    """A serial device, or socket://HOST:PORT."""
    protocol: str | None = None
    line: Line | None = None


@dataclass(frozen=True)
class MqttMeter:
    """Readings that another program publishes on the home's broker."""

    topic: str


@dataclass(frozen=True)
class HomeBroker:
    host: str = "127.0.0.1"
    port: int = 1883
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    """With it, the connection uses TLS."""
    prefix: str = "meterd-home"
    discovery_prefix: str = "homeassistant"


@dataclass(frozen=True)
class Dwelling:
    """The tables [home], [tariff], [meter] and [mqtt]."""

    home: Home
    tariff: Callable[[Day], Tariff]
    """The prices of a day for which the community has none."""
    meter: PortMeter | MqttMeter
    broker: HomeBroker | None = None


@dataclass(frozen=True)
class Community:
    genesis: Genesis
    access: Access
    link: Profile
    """That of the community's normal meters."""
    number: int | None
    """The home's number on the link. An authority without a home has none."""
    wired: bool = False
    """This home is on `lan`, whatever the others are on. An authority's always is."""


@dataclass(frozen=True)
class Sealing:
    number: int
    rpc_port: int = 8545
    radio_password: str | None = field(default=None, repr=False)
    """With it, this authority also runs the community's one `lora` transmitter."""


@dataclass(frozen=True)
class Web:
    listen: str = "127.0.0.1"
    port: int = 8080
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Display:
    driver: str = "ssd1306"
    bus: int = 0
    address: int = 0x3C


@dataclass(frozen=True)
class Config:
    path: Path
    name: str
    zone: ZoneInfo
    currency: str
    slot_minutes: int
    """For days without a market. A community's own slots take its place."""
    site: Site
    dwelling: Dwelling | None
    community: Community | None
    authority: Sealing | None
    web: Web | None
    display: Display | None
    secret_files: tuple[Path, ...] = ()
    public_files: tuple[Path, ...] = ()
    """The other files that it names."""
