"""Which daemons a trial has, and the folder and configuration of each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from meterd.errors import InputError
from meterd.home.model import Home
from meterd.link.node import METER_NUMBERS
from meterd.node.config.model import HomeBroker, Site
from meterd.sim.scenario import Scenario
from meterd.sim.trial.brokers import CommunityBrokers
from meterd.sim.trial.files import home_tables, table
from meterd.sim.trial.processes import HOST

AUTHORITIES = 5
NORMAL_METERS = 10
MOST_HOMES = 30

_OWN_NAMES = re.compile(r"(authority|broker) ([0-4]|of the homes)")


@dataclass(frozen=True)
class Board:
    """One daemon's machine."""

    name: str
    folder: Path
    web_port: int
    home: Home | None = None
    number: int | None = None
    """The home's, on the link."""
    authority: int | None = None
    rpc_port: int | None = None

    @property
    def site(self) -> Site:
        return Site(self.folder)

    @property
    def config(self) -> Path:
        return self.folder / "meterd.toml"

    @property
    def port(self) -> Path:
        return self.folder / "p1"

    @property
    def log(self) -> Path:
        return self.folder / "log"

    @property
    def page(self) -> str:
        return f"http://{HOST}:{self.web_port}/"

    def broker(self, port: int) -> HomeBroker:
        return HomeBroker(HOST, port, prefix=f"home-{self.number}")


def check_homes(scenario: Scenario) -> None:
    if len(scenario.homes) > MOST_HOMES:
        raise InputError(
            f"{scenario.source}: it has {len(scenario.homes):,} homes, and a trial runs a daemon "
            f"for each of at most {MOST_HOMES}. Use `meterd simulate`, or leave homes out."
        )
    for home in scenario.homes:
        if _OWN_NAMES.fullmatch(home.name):
            raise InputError(
                f'{scenario.source}: home "{home.name}": a trial has a process of that name. '
                "Rename the home."
            )


def lay_out(scenario: Scenario, folder: Path, ports: Iterator[int]) -> list[Board]:
    """The authorities take the homes after the first ten, as far as those go."""
    homes = dict(zip(METER_NUMBERS, scenario.homes, strict=False))
    sealing = list(homes)[NORMAL_METERS : NORMAL_METERS + AUTHORITIES]
    boards = [
        Board(home.name, folder / f"meter{number}", next(ports), home, number)
        for number, home in homes.items()
        if number not in sealing
    ]
    for authority in range(AUTHORITIES):
        number = sealing[authority] if authority < len(sealing) else None
        home = None if number is None else homes[number]
        name = home.name if home else f"authority {authority}"
        place = folder / f"authority{authority}"
        boards.append(Board(name, place, next(ports), home, number, authority, next(ports)))
    return boards


def write_config(
    board: Board, scenario: Scenario, genesis: Path, brokers: CommunityBrokers, home_port: int
) -> None:
    first, password = scenario.days[0], board.folder / "password"
    password.touch(0o600)
    password.write_text(brokers.passwords[board.number or board.authority or 0])
    top = {"name": board.name, "timezone": first.zone.key, "currency": scenario.currency}
    files = {"genesis": genesis, "ca_file": brokers.ca_file, "password_file": password}
    community: dict[str, object] = {key: str(path) for key, path in files.items()}
    if board.home:
        community["number"] = board.number
    addresses = {str(each.authority): f"{each.host}:{each.port}" for each in brokers.brokers}
    tables = [
        table("", top | {"slot_minutes": first.slot_minutes, "state_dir": "."}),
        table("[community]", community),
        table("[community.brokers]", addresses),
        table("[web]", {"port": board.web_port}),
    ]
    if board.home:
        mqtt = board.broker(home_port)
        tables += [
            home_tables(scenario, board.home),
            table("[meter]", {"source": str(board.port)}),
            table("[mqtt]", {"host": mqtt.host, "port": mqtt.port, "prefix": mqtt.prefix}),
        ]
    if board.authority is not None:
        tables.append(table("[authority]", {"number": board.authority, "rpc_port": board.rpc_port}))
    board.config.write_text("".join(tables), encoding="utf-8")
