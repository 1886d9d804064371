import io
import re

import pytest

from meterd.sim.output import report
from tests.sim.output.results import billed, street


def html(result):
    stream = io.StringIO()
    report.write(result, stream)
    return stream.getvalue()


def words(page):
    return " ".join(re.sub("<style>.*</style>|<[^>]*>", " ", page, flags=re.S).split())


def test_the_saving_comes_first_and_the_conditions_are_stated():
    text = words(html(billed((10, 7), (10, 9), generated=True)))
    assert text.index("2 homes paid 4.00 EUR less") < text.index("no-1 10.00 7.00 3.00 30%") < 400
    for phrase in (
        "Every home paid less",
        "The data is generated",
        "This run had perfect foresight",
        "The retailer must bill the grid series",
        "The market itself shows no profile",
        "Time to clear 5 min",
        "Data per meter per day 48.2 kB",
    ):
        assert phrase in text


def test_a_loss_is_said_plainly():
    text = words(html(billed((10, 9), (5, 7), forecast="history")))
    assert "2 homes paid 1.00 EUR more" in text
    assert "1 home paid less, and 1 paid more" in text
    assert "no-2 paid 2.00 EUR more" in text
    assert "Plans were made on forecasts" in text
    assert "generated" not in text.lower()


@pytest.mark.parametrize("options", [{"masks": False}, {"protocol": "pairwise"}])
def test_privacy_is_not_claimed_where_trades_are_public(options):
    text = words(html(street(2, 1, **options)))
    assert "does publish every" in text
    assert "shows no profile" not in text


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"homes": 1, "days": 1}, "nobody to trade with"),
        ({"void": (0, 1)}, "Days cleared 0 of 2"),
        ({"price": 0}, "Trading made no difference"),
        ({"start": "2026-10-25", "minutes": 15}, "25 October 2026, which has 25 hours"),
    ],
)
def test_odd_runs_draw_no_broken_numbers(options, phrase):
    page = html(street(**options))
    assert phrase in words(page)
    assert not re.search(r"\b(nan|inf)\b|None(?! in this run)", page)


def test_a_year_is_thinned_and_says_so():
    page = html(street(2, 365))
    assert "too long to draw slot by slot" in page
    assert len(page.encode()) < 250_000


def test_a_thousand_homes_all_get_statements_and_some_get_charts():
    page = html(street(1000, 1))
    assert page.count("<caption>Token account") == 1000
    assert f"only {page.count('<b>Supply</b>')} of the 1,000 homes have charts" in words(page)
    assert len(page.encode()) < 2_500_000


def test_a_void_day_is_named_as_a_cause_of_paying_more():
    assert "a day without the market earns no rewards" in words(html(billed((5, 6), void=(0,))))
    assert "earns no rewards" not in words(html(billed((5, 6))))


def test_a_bill_that_turns_into_a_credit_has_no_percentage():
    assert "no-1 8.00 −2.00 10.00 in credit" in words(html(billed((8, -2), (20, 15))))
