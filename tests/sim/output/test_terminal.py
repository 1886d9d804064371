from dataclasses import replace

import pytest

from meterd.sim.output import summary
from tests.sim.output.results import billed, street


def words(result):
    return " ".join(summary(result).split())


def test_each_home_and_the_total_alone_and_together():
    text = words(billed((10, 7), (5, 4.5), central_cost=11))
    assert "no-1 10.00 7.00 3.00 10.00 7.00 3.00" in text
    assert "Total 15.00 11.50 3.50 15.00 11.50 3.50" in text
    assert "3.50 EUR (23.3%) lower" in text
    assert "87.50% of the best saving" in text
    assert "paid more" not in text


def test_a_home_that_paid_more_is_named():
    text = words(billed((10, 7), (5, 5.25), forecast="history"))
    assert "1 home paid more together than alone. no-2 (0.25 EUR more)" in text
    assert "without perfect foresight" in text


@pytest.mark.parametrize(
    ("bills", "sentence"),
    [
        ((0, -2), "bills are 2.00 EUR lower"),
        ((-4, -6), "bills are 2.00 EUR lower"),
        ((1, -1), "bills are 2.00 EUR lower"),
        ((4, 5), "bills are 1.00 EUR (25.0%) higher"),
        ((0, -1e-9), "Total 0.00 0.00 0.00 0.00 0.00 0.00"),
    ],
)
def test_totals_that_are_zero_negative_or_worse(bills, sentence):
    assert sentence in words(billed(bills))


@pytest.mark.parametrize("price", [0.3, 0])
def test_one_home_with_no_saving_to_be_had_has_no_share(price):
    text = words(billed((5, 5), central_cost=5 - 1e-7, price=price))
    assert "no saving to be had" in text
    assert "only one home" in text
    assert "%" not in text


@pytest.mark.parametrize(
    ("price", "bills", "row"),
    [
        (1500, (1234567.4, 1000000), "1,234,567 1,000,000 234,567"),
        (3e-6, (4.21e-5, 4e-5), "0.0000421 0.0000400 0.0000021"),
    ],
)
def test_decimals_follow_the_currency(price, bills, row):
    assert f"no-1 {row}" in words(billed(bills, price=price))


def test_it_says_what_went_wrong_and_what_was_assumed():
    result = street(2, 3, void=(0,), generated=True)
    void, first, last = result.days
    absent = {**last.homes, "no-2": replace(last.homes["no-2"], traded=False)}
    days = (void, replace(first, netted=False), replace(last, homes=absent))
    text = words(replace(result, days=days))
    assert "1 void day. The market did not clear on 2026-06-01" in text
    assert "On 2026-06-02 the trades stood" in text
    assert "1 home missed a market. no-2 ran alone" in text
    assert "The data is generated" in text
    assert "This run had perfect foresight" in text


def test_names_cannot_steer_the_terminal_or_break_the_columns():
    text = summary(billed((1, 2), (1, 1), name="a\x1b[2J"))
    assert "\x1b" not in text
    lines = summary(street(["x" * 200 + "7", "家家"], 1)).splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines[6]) == len(lines[7]) + 2
    assert lines[6].split()[0].endswith("x7")
