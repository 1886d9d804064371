from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.node.amounts import format_amount, parse_amount


@given(st.integers(0, 2**120))
def test_an_amount_is_written_and_read_exactly(units):
    text = format_amount(units)
    assert (Fraction(text) * 10**18, parse_amount(text)) == (units, units)


def test_an_amount_needs_no_digit_on_one_side_of_its_point():
    assert list(map(parse_amount, [".5", "5.", " 05 "])) == [5 * 10**17, 5 * 10**18, 5 * 10**18]


@pytest.mark.parametrize(
    "text", ["", ".", "-1", "1,5", "1 000", "1e3", "nan", "€5", "٣", f"0.{1:019}", "9" * 19]
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(ValueError, match=r"12\.50|more than all"):
        parse_amount(text)
