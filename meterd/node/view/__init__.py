"""What the daemon shows of itself: to `meterd status`, the page, Prometheus and the screen."""

from dataclasses import asdict
from typing import Any

from meterd.node.parts import Parts
from meterd.node.view.survey import survey

FORMAT = 1


def status(parts: Parts) -> dict[str, Any]:
    """The document of `meterd status --json`."""
    found = survey(parts)
    return {"format": FORMAT, "healthy": found.healthy, **asdict(found)}
