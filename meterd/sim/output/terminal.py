"""The table that `meterd simulate` prints."""

import textwrap
import unicodedata
from decimal import Decimal

from meterd.figures import words
from meterd.sim.output import wording
from meterd.sim.output.totals import Outcome, Totals, add_up
from meterd.sim.result import Result

WIDTH = 80
NAME_WIDTH = 24
GAP = "  "


def summary(result: Result) -> str:
    """Each home's cost and bill, alone and together, and what to know about the figures."""
    outcome = add_up(result)
    homes, days = words.count(len(outcome.homes), "home"), words.count(len(result.days), "day")
    facts = [
        "Cost is what a plan minimises: money and discomfort, on the forecast. "
        "The bill is money alone, on the meter. A negative amount is earned.",
        _saving(outcome),
        wording.best_saving(outcome),
        wording.clearing(result),
        _traffic(result),
    ]
    notes = [f"{note.title}. {note.text}" for note in wording.notes(result, outcome)]
    heading = f"{homes}, {days} ({wording.period(result)}), in {result.scenario.currency}"
    paragraphs = (
        [_fill(result.scenario.name), _fill(heading)],
        _table(outcome),
        [_fill(fact) for fact in facts if fact],
        [_fill(note) for note in notes],
    )
    return "\n\n".join("\n".join(lines) for lines in paragraphs)


def _saving(outcome: Outcome) -> str:
    saving, fraction = outcome.saving(outcome.community), outcome.fraction_saved(outcome.community)
    if not saving:
        return "The bills come to the same together as alone."
    percent = "" if fraction is None else f" ({abs(fraction):.1%})"
    direction = "lower" if saving > 0 else "higher"
    return f"Together the bills are {outcome.money.text(abs(saving))}{percent} {direction}."


def _traffic(result: Result) -> str | None:
    network = result.network
    if network.bytes_per_meter_per_day is None:
        return None
    traffic = wording.size(network.bytes_per_meter_per_day)
    return f"A meter sent and received {traffic} a day on the simulated {network.link} link."


def _table(outcome: Outcome) -> list[str]:
    rows = [
        ["", "Cost", "Cost", "Cost", "Bill", "Bill", "Bill"],
        ["Home", *["alone", "together", "saved"] * 2],
        *([name, *_cells(outcome, totals)] for name, totals in outcome.homes.items()),
        ["Total", *_cells(outcome, outcome.community)],
    ]
    return ruled(rows, heading=2)


def ruled(rows: list[list[str]], heading: int) -> list[str]:
    """Names and their amounts, with a rule under the heading and one over the total."""
    rows = [[_shorten(name), *cells] for name, *cells in rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = [
        GAP.join([name + " " * (widths[0] - _width(name)), *map(str.rjust, cells, widths[1:])])
        for name, *cells in rows
    ]
    rule = "-" * len(lines[-1])
    return [*lines[:heading], rule, *lines[heading:-1], rule, lines[-1]]


def _cells(outcome: Outcome, totals: Totals) -> list[str]:
    money, alone, together = outcome.money, totals.alone, totals.together
    amounts: list[Decimal | float] = [alone.cost, together.cost]
    amounts += [money.saving(alone.cost, together.cost)]
    amounts += [alone.bill, together.bill, outcome.saving(totals)]
    return [money.number(amount) for amount in amounts]


def _fill(text: str) -> str:
    return textwrap.fill(_printable(text), WIDTH, break_on_hyphens=False)


def _printable(text: str) -> str:
    """A user's text must not move the cursor or reorder the line."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _shorten(name: str) -> str:
    """Cut from the middle: the names along a street tend to differ at one end."""
    name, half = _printable(name), NAME_WIDTH // 2
    return name if len(name) <= NAME_WIDTH else f"{name[: half - 2]}..{name[-half:]}"


def _width(text: str) -> int:
    letters = [letter for letter in text if not unicodedata.combining(letter)]
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in letters)
