import datetime

import numpy as np
import pytest

FIRST = datetime.date(2024, 10, 27)
HISTORY = '[home.history]\nfile = "meter.csv"\n'


def download(street, header="Start;Bezug Wh;Einspeisung Wh", without="never", **span):
    """Every row has 300 Wh of import and 100 of export."""
    rows = [f"{it:%d.%m.%Y %H:%M};300;100" for it in street.stamps(**{"minutes": 15, **span})]
    kept = [row for row in rows if without not in row]
    (street.folder / "meter.csv").write_text("\n".join([header, *kept]))


def give(street, fuse_kw, keys=""):
    street.edit(f"fuse_kw = {fuse_kw}\n", f"fuse_kw = {fuse_kw}\n{HISTORY}{keys}\n")


def weather(street):
    rows = [f"{it.isoformat()},{number % 9}" for number, it in enumerate(street.stamps())]
    (street.folder / "weather.csv").write_text("\n".join(["timestamp,outdoor_c", *rows]))
    street.edit("days = 2", 'days = 2\nweather = "weather.csv"')


def test_import_is_load_export_is_generation_and_the_neighbours_give_the_weather(street):
    download(street)
    give(street, 11)
    measured = street.load().measured
    assert list(measured) == ["Müller", "no-7"]
    day = measured["Müller"][FIRST]
    assert day.load_kwh == pytest.approx([1.2] * 25)
    assert day.pv_kwh == pytest.approx([0.4] * 25)
    assert day.outdoor_c[:3].tolist() == [-3, -2, -1]


def test_a_street_of_downloads_needs_weather_for_hvac_but_no_series(street):
    download(street)
    give(street, 11)
    street.edit('series = "series.csv"\n', "")
    assert 'home "no-7": there is nothing to take its load from' in street.fault()
    give(street, 17)
    assert 'home "Müller": its HVAC needs the outdoor temperature' in street.fault()
    weather(street)
    assert street.load().measured["Müller"][FIRST].outdoor_c[7:10].tolist() == [7, 8, 0]


def test_weather_serves_the_homes_of_the_series_too(street):
    street.series = [row.rpartition(",")[0] for row in street.series]
    weather(street)
    assert street.load().measured["Müller"][FIRST].outdoor_c[:3].tolist() == [0, 1, 2]


def test_an_interval_across_two_slots_is_shared(street):
    download(street, minutes=10)
    give(street, 17)
    street.series = street.rows(minutes=15)
    street.edit("days = 2", "days = 2\nslot_minutes = 15")
    assert street.load().measured["no-7"][FIRST].load_kwh == pytest.approx([0.45] * 100)
    download(street, minutes=60)
    assert "too coarse for slots of 15. Set slot_minutes = 60" in street.fault()


def test_history_may_have_gaps_but_must_exist(street):
    give(street, 17)
    street.series = street.rows(first="2024-10-26", hours=73)
    street.edit("days = 2", 'days = 2\nforecast = "history"')
    download(street)
    assert "meter.csv: the file has no history" in street.fault()
    download(street, first="2024-10-26", hours=73, without="26.10.2024 05:15")
    measured = street.load().measured["no-7"]
    eve = FIRST - datetime.timedelta(1)
    assert min(measured) == eve
    assert np.flatnonzero(np.isnan(measured[eve].load_kwh)).tolist() == [5]


def test_a_planned_day_may_have_no_gap(street):
    download(street, without="28.10.2024 05:15")
    give(street, 17)
    assert "lacks values for the slot at 2024-10-28 05:00+01:00" in street.fault()


def test_options_are_keys_and_inferences_are_logged(street, caplog):
    download(street, header="Start;Haus;Dach")
    give(street, 17)
    assert 'import_from = "Haus"' in street.fault()
    street.edit(HISTORY, f'{HISTORY}import_from = ["Haus", "Dach"]\n')
    assert 'unit = "kWh", "Wh", "kW" or "W"' in street.fault()
    street.edit(HISTORY, f'{HISTORY}unit = "w"\n')
    assert street.load().measured["no-7"][FIRST].load_kwh == pytest.approx([0.4] * 25)
    download(street, header="Zeit;Haus;Dach")
    street.load()
    assert "meter.csv: Times are read as the start" in caplog.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('units = "W"', 'Did you mean "unit"?'),
        ('stamps = "middle"', 'It must be "start" or "end" or "reading"'),
        ('timezone = "Mars"', 'history: timezone "Mars" is not known'),
        ("import_from = 3", "a name in quotes"),
    ],
)
def test_a_wrong_key_is_named(street, keys, message):
    download(street)
    give(street, 17, keys)
    assert message in street.fault()
