import pytest

from meterd.metering.line import Line, parse_line


@pytest.mark.parametrize("text", ["9600-7E1", "9600 7e1", "9600,7,E,1", "9600, 7-E-1"])
def test_line_settings_are_read_as_manuals_spell_them(text):
    assert parse_line(text) == Line(baud=9600, data_bits=7, parity="E", stop_bits=1)
