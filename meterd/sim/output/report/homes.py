"""Each home's part of the page, and which homes get figures when there are too many for all."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from meterd.figures.chart import Figure
from meterd.figures.timeline import Timeline
from meterd.sim.output.report.profile import Profile
from meterd.sim.output.report.statement import Statement, statement
from meterd.sim.output.totals import Outcome, Totals
from meterd.sim.result import Result

# Points along the time axes of all homes' figures, which keeps them near a megabyte. The
# labels of one view take as many bytes as its own allowance of points.
MOST_POINTS = 12_000
POINTS_PER_VIEW = 96


@dataclass(frozen=True)
class Household:
    name: str
    totals: Totals
    saving: Decimal
    bar: tuple[float, float]
    """The left end and the width of the saving's bar, in percent."""
    statement: Statement
    figures: Sequence[Figure]


def households(result: Result, outcome: Outcome, views: Sequence[Timeline]) -> list[Household]:
    savings = {name: outcome.saving(totals) for name, totals in outcome.homes.items()}
    least, most = min(Decimal(), *savings.values()), max(Decimal(), *savings.values())
    percent = 100 / float(most - least or 1)
    drawn = _drawn(outcome, MOST_POINTS // sum(v.axis.length + POINTS_PER_VIEW for v in views))
    return [
        Household(
            name=home.name,
            totals=outcome.homes[home.name],
            saving=saving,
            bar=(float(min(saving, Decimal()) - least) * percent, float(abs(saving)) * percent),
            statement=statement(result, outcome, home.name),
            figures=Profile(result, home, views).figures() if home.name in drawn else (),
        )
        for home, saving in zip(result.scenario.homes, savings.values(), strict=True)
    ]


def _drawn(outcome: Outcome, room: int) -> set[str]:
    """Homes at even steps from the smallest saving to the largest."""
    ranked = sorted(outcome.homes, key=lambda name: outcome.saving(outcome.homes[name]))
    places = np.linspace(0, len(ranked) - 1, min(max(room, 2), len(ranked)))
    return {ranked[round(place)] for place in places}
