"""Where the brokers are, and what it takes to be let in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from meterd.errors import InputError
from meterd.link.node import AUTHORITY_NUMBERS

# Names and passwords also stand in Mosquitto's files, which have no way to quote.
_NAME = re.compile(r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*\.?")
_IPV6 = re.compile(r"([0-9A-Fa-f]{0,4}:){2,7}[0-9A-Fa-f.]{0,15}")
_PASSWORD = re.compile(r"[!-~]{12,128}")


@dataclass(frozen=True)
class Broker:
    authority: int
    host: str
    """As its certificate spells it."""
    port: int = 8883

    def __post_init__(self) -> None:
        place = f"broker {self.authority}"
        if self.authority not in AUTHORITY_NUMBERS:
            raise InputError(f"{place}: an authority's number must be from 0 to 99.")
        if not 0 < self.port < 65536:
            raise InputError(f"{place}: port {self.port} must be from 1 to 65535.")
        check_host(place, self.host)


@dataclass(frozen=True)
class Access:
    brokers: Sequence[Broker]
    ca_file: Path
    """Only certificates that it has signed are trusted."""
    password: str = field(repr=False)

    def __post_init__(self) -> None:
        if not self.brokers or len(set(self.authorities)) < len(self.brokers):
            raise InputError(f"brokers {self.authorities}: list at least one, and each only once.")
        check_password("broker password", self.password)

    @property
    def authorities(self) -> list[int]:
        return [broker.authority for broker in self.brokers]


def check_password(place: str, password: str) -> None:
    if not _PASSWORD.fullmatch(password):
        raise InputError(
            f"{place}: it must have 12 to 128 printable ASCII characters and no space. "
            "Generate one, for example with `openssl rand -hex 16`."
        )


def check_host(place: str, host: str) -> None:
    if not (_NAME.fullmatch(host) or _IPV6.fullmatch(host)):
        raise InputError(
            f"{place}: {host!r} is not a host name or an IP address. Give one, without a port."
        )
