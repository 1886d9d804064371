"""A check before it is made, its outcome, and what it can learn from a running daemon."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from meterd.node.config.model import Site
from meterd.node.control import NotRunning, ask

Status = Mapping[str, Any]


@dataclass(frozen=True)
class Check:
    name: str
    make: Callable[[], str]
    """It says what it found, or raises a MeterdError with the remedy."""
    if_late: str
    """The cause and the remedy, should the time run out."""


@dataclass(frozen=True)
class Finding:
    name: str
    passed: bool
    text: str


def daemon_status(site: Site) -> Status | None:
    try:
        return ask(site, {"ask": "status"})
    except NotRunning:
        return None
