import datetime
import gzip
import random

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from meterd.errors import InputError

SUNDAY, MONDAY = datetime.date(2024, 10, 27), datetime.date(2024, 10, 28)


def assert_clean(scenario):
    for extra, name in enumerate(("Müller", "no-7")):
        days = scenario.measured[name].values()
        assert [kwh for day in days for kwh in day.load_kwh] == [
            (number + 1) / 8 + extra for number in range(49)
        ]
        assert [c for day in days for c in day.outdoor_c] == [it % 20 - 3 for it in range(49)]
        assert {kwh for day in days for kwh in day.renewable_kwh} == {0.5}


def local(stamp):
    return stamp.strftime("%d.%m.%Y %H:%M")


def shuffled(rows):
    return rows[:1] + random.Random(1).sample(rows[1:], len(rows) - 1)


SAVED = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "declared separator": lambda text: "sep=~\n" + text.replace(",", "~"),
    "title": lambda text: "Readings, October,,,\n,,,,\n" + text,
    "empty rows": lambda text: text.replace("\n", ",,\n\n , ,,,\n"),
    "footer": lambda text: text + "Total,,355.25,49,\n",
    "header": lambda text: text.replace("load_kwh", " Load (kWh) ").replace("home", "HOME"),
    "remarks": lambda text: text.replace("_c\n", "_c,Notes\n").replace(",5\n", ',5,"a,\nb"\n'),
    "spaces": lambda text: text.replace(",", " , "),
    "shuffled": lambda text: shuffled(text.splitlines()),
    "columns reversed": lambda text: [",".join(it.split(",")[::-1]) for it in text.splitlines()],
    "other homes and days": lambda text: text + "x,no-8,x,x,x\n2020-01-01,no-7,-1,x,x\n",
}


@pytest.mark.parametrize("save", SAVED)
def test_a_saved_file_reads_as_the_clean_one(street, save):
    street.series = SAVED[save]("\n".join(street.series) + "\n")
    assert_clean(street.load())


@pytest.mark.parametrize(
    "spelling", ["%d.%m.%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d-%b-%y %H:%M %Z", "%Y/%m/%d %H:%M"]
)
@pytest.mark.parametrize("direction", [1, -1])
def test_local_times_are_read_through_the_repeated_hour(street, spelling, direction):
    header, *rows = street.rows(lambda stamp: stamp.strftime(spelling))
    street.series = [header, *rows[::direction]]
    assert_clean(street.load())


def test_the_repeated_hour_is_not_guessed_in_shuffled_rows(street):
    street.series = shuffled(street.rows(local))
    assert "either could be the earlier" in street.fault()


def test_a_repeated_hour_that_is_there_once_is_missing(street):
    street.series = list({row.rsplit(",", 3)[0]: row for row in street.rows(local)}.values())
    assert "no row for 2024-10-27 02:00+01:00" in street.fault()


def test_finer_rows_are_summed_and_temperatures_averaged(street):
    street.series = street.rows(local, minutes=15)
    day = street.load().measured["Müller"][SUNDAY]
    assert day.load_kwh[:4].tolist() == [10 / 8, 26 / 8, 42 / 8, 58 / 8]
    assert (day.pv_kwh[0], day.outdoor_c[0]) == (2, -1.5)


def test_a_row_that_straddles_two_slots_is_shared(street):
    street.edit("days = 2", "days = 2\nslot_minutes = 15")
    street.series = street.rows(minutes=10)
    assert street.load().measured["Müller"][SUNDAY].load_kwh[:2].tolist() == [2 / 8, 4 / 8]


def test_the_interval_may_change_between_days(street):
    street.series = street.rows(hours=25) + street.rows(first="2024-10-28", hours=24, minutes=30)
    days = street.load().measured["Müller"]
    assert (days[SUNDAY].pv_kwh[0], days[MONDAY].pv_kwh[0]) == (0.5, 1)


def test_coarser_rows_are_refused(street):
    street.edit("days = 2", "days = 2\nslot_minutes = 15")
    assert "too coarse for slots of 15. Set slot_minutes = 60" in street.fault()


def test_rows_hours_apart_are_not_taken_for_finer_ones_with_gaps(street):
    street.edit("days = 2", "days = 2\nslot_minutes = 15")
    street.series = street.rows(minutes=120)
    assert "has no row for 2024-10-27 00:15" in street.fault()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "",
            'home "Müller" has no row for 2024-10-27 01:00+02:00. Add what is missing after row 2',
        ),
        ("2024-10-26T22:00Z,Müller,1,0,5", 'row 4: home "Müller" already has'),
        ("2024-10-27 01:00,Müller,NaN,0,5", 'row 4: load_kwh is "NaN"'),
        ("2024-10-27 01:00,Müller,,0,5", "row 4: load_kwh is empty"),
        ("2024-10-27 01:00,Müller,1,nan,5", 'row 4: pv_kwh is "nan"'),
        ("2024-10-27 01:00,Müller,inf,0,5", 'row 4: load_kwh "inf" is not a finite number'),
        ("2024-10-27 01:00,Müller,-0.2,0,5", "row 4: load_kwh is negative (-0.2)"),
        ("2024-10-27 01:00,Müller,501,0,5", "from 0 to 500"),
        ("2024-10-27 01:00,Müller,1,0,", "row 4: outdoor_c is empty, and the HVAC"),
        ("2024-10-27 01:00,Müller,1,0,80", "in °C"),
        ("2024-10-27 01:00,Müller,1,5", "row 4: ends before its outdoor_c"),
        ("2024-10-27 01:00,Müller,1,25,0,5", "row 4: has more cells"),
        ('2024-10-27 01:00,"Müller,1,0,5', "row 4: a cell does not end on its line"),
        ("2024-10-27 01:07,Müller,1,0,5", "off the 60-minute grid"),
        ("yesterday,Müller,1,0,5", 'row 4: timestamp "yesterday" is not a date'),
    ],
)
def test_a_spoiled_row_is_named(street, row, message):
    street.series[3] = row
    fault = street.fault()
    assert fault.startswith("series.csv: ")
    assert message in fault


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pv_kwh", "pv_kw", 'unknown column "pv_kw". Did you mean "pv_kwh"?'),
        ("pv_kwh", "load_kwh", "two columns named load_kwh"),
        ("pv_kwh", "", "row 2: column 4 has a value, but no title"),
        ("load_kwh", "wind_kwh", "no column load_kwh"),
        ("no-7", "Haus A", 'has other names, such as "Haus A"'),
        ("no-7", "no 7", 'no row is for home "no-7". Did you mean "no 7"?'),
        ("2024", "2023", "runs from 2023-10-27 00:00+02:00"),
    ],
)
def test_a_spoiled_file_is_named(street, old, new, message):
    street.series = "\n".join(street.series).replace(old, new)
    assert message in street.fault()


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(
    place=st.integers(0, 300), cut=st.integers(0, 9), typed=st.text('09,;.:-+"\n eZü', max_size=4)
)
def test_a_mistyped_file_gives_usable_values_or_a_message(street, place, cut, typed):
    text = "\n".join(street.rows(local))
    street.series = text[:place] + typed + text[place + cut :]
    try:
        day = street.load().measured["Müller"][SUNDAY]
    except InputError as error:
        assert "series.csv: " in str(error)
    else:
        assert (np.array([day.load_kwh, day.pv_kwh]) >= 0).all()


def test_hvac_needs_the_outdoor_temperature(street):
    street.series = [row.rpartition(",")[0] for row in street.series]
    assert 'no column outdoor_c, which the HVAC of home "Müller" needs' in street.fault()


def test_cells_that_a_home_has_no_use_for_may_be_empty(street):
    street.series = [row.rsplit(",", 2)[0] if "no-7" in row else row for row in street.series]
    assert not street.load().measured["no-7"][SUNDAY].pv_kwh.any()


def test_a_gap_in_finer_rows_is_not_summed_over(street):
    street.series = street.rows(minutes=15)
    del street.series[3]
    assert "no row for 2024-10-27 00:15" in street.fault()


def test_the_energy_limit_holds_for_the_sum_of_finer_rows(street):
    street.series = [row.replace(",0.5,", ",130,") for row in street.rows(minutes=15)]
    assert "520 kWh of generation" in street.fault()


def test_history_keeps_earlier_days_with_nan_in_their_gaps(street):
    street.series = street.rows(first="2024-10-25", hours=97)
    del street.series[3]
    assert list(street.load().measured["Müller"]) == [SUNDAY, MONDAY]
    street.edit("days = 2", 'days = 2\nforecast = "history"')
    days = street.load().measured["Müller"]
    assert [date.day for date in days] == [25, 26, 27, 28]
    np.testing.assert_equal(days[datetime.date(2024, 10, 25)].load_kwh[:3], [1 / 8, np.nan, 3 / 8])


def test_an_empty_row_of_history_is_not_an_hour_without_sun(street):
    street.edit("days = 2", 'days = 2\nforecast = "history"')
    street.series = street.rows(first="2024-10-26", hours=73)
    street.series[1] = "2024-10-26 00:00,Müller,,,"
    day = street.load().measured["Müller"][datetime.date(2024, 10, 26)]
    np.testing.assert_equal(day.pv_kwh[:2], [np.nan, 0.5])


def test_history_must_begin_before_the_market_opens(street):
    street.edit("days = 2", 'days = 2\nforecast = "history"')
    street.series = street.rows(first="2024-10-26T18:00", hours=55)
    assert "no history in the 28 days before 2024-10-26 18:00" in street.fault()
    street.series = street.rows(first="2024-10-26T17:00", hours=56)
    assert len(street.load().measured["no-7"]) == 3
