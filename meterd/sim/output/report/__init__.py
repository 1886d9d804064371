"""report.html: one page that loads nothing and runs no script."""

import statistics
from decimal import Decimal
from typing import TextIO

from meterd.figures.templates import templates_of
from meterd.figures.timeline import fits_in_full, timelines
from meterd.sim.output import wording
from meterd.sim.output.report import community
from meterd.sim.output.report.homes import households
from meterd.sim.output.totals import add_up, totals_of
from meterd.sim.result import Result

OPENING = '<!doctype html>\n<html lang="en" data-format="meterd-report">'


def write(result: Result, stream: TextIO) -> None:
    outcome, days = add_up(result), [day.day for day in result.days]
    views = timelines(days)
    rounds, seconds = wording.rounds_and_seconds(result)

    def amount(value: Decimal | float) -> str:
        return outcome.money.number(value).replace("-", "−")

    environment = templates_of(__name__)
    environment.filters["amount"] = amount
    environment.globals.update(wording=wording, views=views, currency=outcome.money.currency)
    page = environment.get_template("page.html").generate(
        result=result,
        outcome=outcome,
        notes=wording.notes(result, outcome),
        homes=households(result, outcome, views),
        in_full=fits_in_full(days),
        clock_changes=[day for day in days if day.slots * day.slot_hours != 24],
        daily_savings=[outcome.saving(totals_of(list(day.homes.values()))) for day in result.days],
        rounds=rounds,
        median_rounds=statistics.median(rounds) if rounds else None,
        seconds=seconds,
        median_seconds=statistics.median(seconds) if seconds else None,
        ranking=community.ranking(outcome),
        prices=community.prices(result, views),
        trades=community.trades(result, views),
        services=community.services(result, views),
        convergence=community.convergence(result),
    )
    stream.write(f"{OPENING}\n")
    stream.writelines(page)
