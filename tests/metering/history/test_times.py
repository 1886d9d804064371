import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

BERLIN = ZoneInfo("Europe/Berlin")
SPRING, AUTUMN = "2024-03-31", "2024-10-27"


def edges(date, minutes):
    """From the date's midnight to the next, both included."""
    midnight = datetime.datetime.fromisoformat(date).replace(tzinfo=BERLIN)
    first, last = (int(it.timestamp()) for it in (midnight, midnight + datetime.timedelta(1)))
    return [
        datetime.datetime.fromtimestamp(it, BERLIN) for it in range(first, last + 1, minutes * 60)
    ]


def truth(times, values):
    return [(f"{t:%m-%d %H:%M%z}"[:-2], kwh, None) for t, kwh in zip(times, values, strict=False)]


def load(count):
    return [(number * 7 % 11 + 1) / 8 for number in range(count)]


@pytest.mark.parametrize("date", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("kind", ["start", "end", "end on the old clock", "reading", "twice"])
def test_local_times_over_a_clock_change(export, date, minutes, order, kind):
    times = edges(date, minutes)
    values = load(len(times) - 1)
    stamps, cells = {
        "end": (times[1:], values),
        "end on the old clock": (
            [it + datetime.timedelta(minutes=minutes) for it in times],
            values,
        ),
        "reading": (times, [5000 + sum(values[:count]) for count in range(len(times))]),
    }.get(kind, (times, values))
    rows = [f"{stamp:%F %R},{cell}" for stamp, cell in zip(stamps, cells, strict=False)][::order]
    assert export.read("Time,kWh", *rows * (1 + (kind == "twice"))) == truth(times, values)


def test_equal_values_in_the_repeated_hour_are_not_duplicates(export):
    times = edges(AUTUMN, 60)[:-1]
    assert export.read("Start,kWh", *(f"{it:%F %R},1" for it in times)) == truth(times, [1] * 25)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.permutations(range(25)), st.sets(st.integers(0, 24), max_size=4))
def test_any_order_and_any_gaps(export, order, missing):
    times, values = edges(AUTUMN, 60), load(25)
    rows = [f"{times[it].isoformat()},{values[it]}" for it in order if it not in missing]
    expected = [row for it, row in enumerate(truth(times, values)) if it not in missing]
    assert export.read("Start,Import kW", *rows) == expected


@pytest.mark.parametrize("date", [SPRING, AUTUMN, "2024-05-14"])
def test_hours_counted_from_one(export, date):
    times = edges(date, 60)
    values = load(len(times) - 1)
    rows = [f"{date};{hour};{kwh}" for hour, kwh in enumerate(values, 1)]
    assert export.read("Fecha;Hora;Consumo_kWh", *rows) == truth(times, values)


@pytest.mark.parametrize("midnight", ["24:00", "00:00"])
def test_a_day_that_closes_on_its_own_date(export, midnight):
    clocks = [f"{hour:02}:00" for hour in range(1, 24)] + [midnight]
    rows = [f"2024-05-14,{clock},{kwh}" for clock, kwh in zip(clocks, load(24), strict=True)]
    assert export.read("Date,Time,kWh", *rows) == truth(edges("2024-05-14", 60), load(24))


def test_a_file_on_winter_time_all_year_needs_its_offset(export):
    rows = ["Start,kWh", *(f"{SPRING} {hour:02}:00,{kwh}" for hour, kwh in enumerate(load(24)))]
    assert "--timezone UTC+01:00" in export.fault(*rows)
    assert len(export.read(*rows, zone="UTC+01:00")) == 24


def test_a_time_goes_with_the_date_of_its_own_end(export):
    rows = export.read(
        "Start date,End date,Start time,End time,kWh",
        "2024-05-14,2024-05-15,23:00,00:00,2",
        "2024-05-15,2024-05-15,00:00,01:00,1",
    )
    assert rows == [("05-14 23:00+02", 2, None), ("05-15 00:00+02", 1, None)]


def test_a_zero_in_the_skipped_hour_is_padding(export):
    rows = [f"{SPRING} {hour:02}:00,{int(hour != 2)}" for hour in range(24)]
    assert export.read("Start,kWh", *rows) == truth(edges(SPRING, 60), [1] * 23)


def test_part_of_a_day_does_not_show_which_end_is_stamped(export):
    rows = ["Time,kWh", "2024-05-14 09:00,2", "2024-05-14 10:00,1"]
    assert "--stamps start or end" in export.fault(*rows)
    assert export.read(*rows, stamps="end")[0] == ("05-14 08:00+02", 2, None)


def test_one_day_does_not_show_the_order_of_day_and_month(export):
    rows = ["Start,kWh", "01/02/2024 00:00,2", "01/02/2024 01:00,1"]
    assert "--dates day-first" in export.fault(*rows)
    assert export.read(*rows, dates="month-first")[0] == ("01-02 00:00+01", 2, None)


@pytest.mark.parametrize("side", ["Start", "End"])
def test_power_follows_a_change_of_interval(export, side):
    times = edges("2024-05-14", 60)[:-1] + edges("2024-05-15", 15)
    stamps = times[:-1] if side == "Start" else times[1:]
    rows = export.read(f"{side},kW", *(f"{it:%F %R},2" for it in stamps))
    assert rows == truth(times, [2] * 24 + [0.5] * 96)


@pytest.mark.parametrize(
    ("spoiled", "lost"), [({5: 0}, [4, 5]), ({5: ""}, [4, 5]), ({5: 7}, [3, 4, 5])]
)
def test_a_bad_reading_leaves_a_gap_and_no_spike(export, spoiled, lost):
    rows = [f"2024-05-14 {hour:02}:00,{spoiled.get(hour, 900 + hour)}" for hour in range(12)]
    whole = truth(edges("2024-05-14", 60), [1] * 11)
    assert export.read("Time,kWh", *rows) == [it for n, it in enumerate(whole) if n not in lost]
    assert "Gaps" in export.notes


def test_small_rising_values_could_be_either_kind(export):
    rows = ["Start,kWh", *(f"2024-05-14 {hour:02}:00,{hour + 1}" for hour in range(6))]
    assert "--stamps start, end or reading" in export.fault(*rows)
    assert export.read(*rows, stamps="reading") == truth(edges("2024-05-14", 60), [1] * 5)
