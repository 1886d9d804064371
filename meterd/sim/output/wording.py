"""What both the terminal and the report say about a run, in plain words."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from meterd.figures.words import count, duration, long_date
from meterd.sim.output.totals import Outcome
from meterd.sim.result import Result

MOST_NAMED = 5


@dataclass(frozen=True)
class Note:
    title: str
    text: str
    warning: bool = False


def listing(items: Sequence[str]) -> str:
    if len(items) > MOST_NAMED:
        items = [*items[: MOST_NAMED - 1], f"{len(items) - MOST_NAMED + 1:,} others"]
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def period(result: Result) -> str:
    first, last = result.days[0].date, result.days[-1].date
    if first == last:
        return long_date(first)
    if first.year != last.year:
        return f"{long_date(first)} to {long_date(last)}"
    month = "" if first.month == last.month else f" {first:%B}"
    return f"{first.day}{month} to {long_date(last)}"


def size(octets: float) -> str:
    return f"{octets / 1e3:.1f} kB" if octets < 1e6 else f"{octets / 1e6:,.1f} MB"


def rounds_and_seconds(result: Result) -> tuple[list[int], list[float]]:
    """What it took to clear, on each day that did."""
    days = [day for day in result.days if day.cleared]
    seconds = [day.seconds_to_clear for day in days if day.seconds_to_clear is not None]
    return [day.rounds for day in days], seconds


def clearing(result: Result) -> str | None:
    rounds, seconds = rounds_and_seconds(result)
    if not rounds:
        return None
    text = f"{statistics.median(rounds):g} {'round' if max(rounds) == 1 else 'rounds'}"
    if seconds:
        text += f" and {duration(statistics.median(seconds))}"
    if len(rounds) > 1:
        text += f" on the median day, and never took more than {count(max(rounds), 'round')}"
    return f"The market cleared in {text}."


def best_saving(outcome: Outcome) -> str | None:
    if outcome.central_cost is None:
        return None
    if outcome.share is None:
        return "A central planner with every home's data finds no saving to be had."
    possible = outcome.money.text(outcome.community.alone.cost - outcome.central_cost)
    return (
        f"The market reached {outcome.share:.2%} of the best saving in cost, the {possible} "
        "that a central planner with every home's data finds."
    )


def notes(result: Result, outcome: Outcome) -> list[Note]:
    """What a reader must know before trusting the figures."""
    found = [*_losses(result, outcome), *_mishaps(result, outcome)]
    if result.scenario.generated:
        text = "Load, generation and weather are made up. They describe no real home."
        found.append(Note("The data is generated", text))
    if result.scenario.forecast == "perfect":
        text = (
            "Every home knew its next day exactly. Real homes plan on forecasts, "
            "so expect a different saving, usually a smaller one."
        )
        found.append(Note("This run had perfect foresight", text))
    else:
        text = (
            "Each home forecast its next day from its own earlier days, without perfect foresight. "
            "The bills are for what the meter then measured."
        )
        found.append(Note("Plans were made on forecasts", text))
    if len(outcome.homes) == 1:
        found.append(Note("There is only one home", "It has nobody to trade with."))
    return found


def _losses(result: Result, outcome: Outcome) -> list[Note]:
    names, money = outcome.paid_more, outcome.money
    if not names:
        return []
    losses = [f"{name} ({money.text(-outcome.saving(outcome.homes[name]))} more)" for name in names]
    causes = []
    if any(not day.homes[name].traded for day in result.days for name in names):
        causes.append("a day without the market earns no rewards")
    if result.scenario.forecast == "history":
        causes.append("a forecast is wrong")
    if result.scenario.fixed_price is not None:
        causes.append("the fixed trade price does not suit a home")
    causes.append("a home's plan spends money to gain comfort")
    text = f"{listing(losses)}. This can happen when {', or when '.join(causes)}."
    return [Note(f"{count(len(names), 'home')} paid more together than alone", text, warning=True)]


def _mishaps(result: Result, outcome: Outcome) -> list[Note]:
    cleared = [day for day in result.days if day.cleared]
    void = [str(date) for date in outcome.void_days]
    unnetted = [str(day.date) for day in cleared if not day.netted]
    absent = [name for name in outcome.homes if any(not d.homes[name].traded for d in cleared)]
    found = []
    if void:
        text = f"The market did not clear on {listing(void)}, so every home ran its own plan."
        text += " No tokens were paid for feed-in or grid services then."
        found.append(Note(count(len(void), "void day"), text, warning=True))
    if unnetted:
        text = f"On {listing(unnetted)} the trades stood, but deviations were not netted."
        found.append(Note(f"{count(len(unnetted), 'day')} without netting", text, warning=True))
    if absent:
        text = f"{listing(absent)} ran alone on at least one day on which the others traded."
        found.append(Note(f"{count(len(absent), 'home')} missed a market", text, warning=True))
    return found
