import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.errors import InputError
from meterd.metering.sheet.numbers import read_numbers
from meterd.metering.sheet.table import parse_table


def numbers(*cells, separator=";"):
    text = f"a{separator}b\n" + "".join(f'"{cell}"{separator}1\n' for cell in cells)
    return read_numbers(parse_table(text, "t.csv", ["a", "b"], []), ["a", "b"])["a"].tolist()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1\u202f234,5", 1234.5), ("1'234.5", 1234.5)],
        *[("0,22 €", 0.22), ("$0.22", 0.22), ("($0.05)", -0.05), ("−3", -3), ("'7", 7)],
        *[("1,5E-03", 0.0015), (".5", 0.5), ("+2", 2)],
    ],
)
def test_spreadsheet_spellings(cell, value):
    assert numbers(cell) == [value]


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1), st.booleans())
def test_grouped_numbers_come_back_under_either_mark(thousandths, comma):
    values = [0.5, *(it / 1000 for it in thousandths)]
    swap = str.maketrans(",.", ".," if comma else ",.")
    assert numbers(*(f"{it:,.3f}".translate(swap) for it in values)) == values


def test_other_cells_decide_what_a_comma_is():
    assert numbers("1,234", "0,5") == [1.234, 0.5]
    assert numbers("1,234", "0.5") == [1234, 0.5]


@pytest.mark.parametrize("cells", [("1.234",), ("1,234", "0,5", "0.5")])
def test_a_number_that_nothing_decides_is_refused(cells):
    with pytest.raises(InputError, match=r"row 2: .* could be"):
        numbers(*cells)


@pytest.mark.parametrize("cell", ["1_0", "1e999", "1.2.3", "22¢", "5%", ".", "1 2", "#DIV/0!"])
def test_what_is_not_a_number_is_refused(cell):
    with pytest.raises(InputError, match="not a finite number"):
        numbers(cell)
