import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.errors import InputError

FIRST, SECOND = "05-14 00:00+02", "05-14 00:15+02"
IMPORT_ONLY = {
    "titles": "Name,A B/Exported,2024-06-01//Start,Usage (kWh),Cost"
    "/{a},0.5,$1/{b},0.25,$2/Total,0.75",
    "ends": "Ende;Verbrauch [Wh]/{b};500/{c};250",
    "power": "Début;Puissance soutirée (kW)/{a};2,0/{b};1,0",
    "unit above": "Unité;W/Horodate;Valeur/{b};2000/{c};1000",
    "unit below": "Time,Consumption/,Wh/{a},500/{b},250",
    "unit in cells": "Time,Consumption/{a},500 Wh/{b},250 Wh",
    "unit column": "Start,Mängd värde,Enhet/{a},500,Wh/{b},250,Wh",
    "date and times": "Datum;von;bis;kWh/14.05.2024;00:00;00:15;0,5/14.05.2024;00:15;00:30;0,25",
    "span": "Data;Ora;Prelievo kWh/14.05.24;00:00-00:15;0,5/14.05.24;00:15-00:30;0,25",
    "dated span": "Periode;Forbruk kWh/{a} - {b};0,5/{b} - {c};0,25",
    "inclusive end": "Time,kWh/2024-05-14 00:14:59,0.5/2024-05-14 00:29:59,0.25",
    "utc": "Start (UTC),kWh/2024-05-13 22:00,0.5/2024-05-13 22:15,0.25",
    "offset": "Start,kWh/2024-05-13T17:00-05:00,0.5/2024-05-13T17:15-05:00,0.25",
    "unix": "meter,start,kWh/1234567890,1715637600,0.5/1234567890,1715638500,0.25",
    "period columns": "Date de début;Horodate;Valeur;Unité"
    "/2024-05-01;{b};2000;W/2024-05-01;{c};1000;W",
    "tariffs": "Start,Verbruik dal kWh,Verbruik normaal kWh/{a},0.5,/{b},,0.25",
    "total": "Start,L1 Wh,L2 Wh,Total Wh/{a},200,300,500/{b},50,200,250",
    "energy before power": "Start;Leistung kW;Energie kWh/{a};9;0,5/{b};9;0,25",
    "gas rows": "Start,Type,kWh/{a},Gas usage,7/{a},Electric usage,0.5/{b},Electric usage,0.25",
    "register": "Zeit;Zählerstand kWh/{a};8000,5/{b};8001/{c};8001,25",
    "spaced unit": "Start,Usage (K Wh)/{a},0.5/{b},0.25",
    "unknown tariffs": "Start,Register,kWh/{a},Import red,0.5/{b},Import\u00a0blue,0.25",
    "no units below": "Start,Use kWh,Cost/,-,-/{a},0.5,1/{b},0.25,2",
    "revision date": "Date,Revision date,Start time,kWh"
    "/2024-05-14,2024-05-16,00:00,0.5/2024-05-14,2024-05-16,00:15,0.25",
    "o'clock": "Zeit;Bezug kWh/{a} Uhr;0,5/{b} MESZ;0,25",
    "o'clock span": "Datum;Zeit;kWh/14.05.24;00:00 - 00:15 Uhr;0,5/14.05.24;00:15 - 00:30 Uhr;0,25",
    "grouped digits": "Début;Puissance (W)/{a};2\u202f000/{b};1'000",
    "numbered rates": "Start,Consumption type,kWh/{a},1 - Peak,0.5/{b},2 - Off-peak,0.25",
    "unused column": "Start,Import kWh,Export kWh/{a},0.5,0 (none)/{b},0.25,0 (none)",
    "duplicates": "Start,kWh/{b},0.25/{a},0.5/{b},0.25",
}
BOTH_WAYS = {
    "columns": "Od;Energia oddana kWh;Energia pobrana kWh/{a};0;0,5/{b};1,5;0",
    "net": "Start,Net kWh/{a},0.5/{b},-1.5",
    "negative export": "Start,Import kWh,Export kWh/{a},0.5,0/{b},0,-1.5",
    "obis": "Start;1-1:1.29.0 kWh;1-1:2.29.0 kWh/{a};0,5;0/{b};0;1,5",
    "delivered": "Start,Delivered to grid kWh,Received from grid kWh/{a},0,0.5/{b},1.5,0",
    "large unit in cells": "Start,Import,Export/{a},0.0005 MWh,0 Wh/{b},0 MWh,1.5 kWh",
    "register codes": "Start,Import or export,kWh/{a},1.29.0,0.5/{a},2.29.0,0/{b},1.29.0,0"
    "/{b},2.29.0,1.5",
    "numbered labels": "Start,Import or export,kWh/{a},1 Import,0.5/{a},2 Export,0/{b},1 Import,0"
    "/{b},2 Export,1.5",
    "grouped export": "Début;Soutirage Wh;Injection Wh/{a};500;0/{b};0;1 500",
    "signs": "Start,A- (kWh),A+ (kWh)/{a},0,0.5/{b},1.5,0",
    "grid before gross": "Start,Consumed Wh,Produced Wh,Imported Wh,Exported Wh"
    "/{a},900,400,500,0/{b},100,1600,0,1500",
    "row per register": "Read Value,Read Type,Read Date and End Time/0,Active Import (kW),{c}"
    "/6,Active Export (kW),{c}/2,Active Import (kW),{b}/0,Active Export (kW),{b}",
    "registers": "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,L1 max W"
    "/{a},900,700,300,5/{b},900.5,700,300,9/{c},900.5,700,301.5,2",
}


def lines(text):
    stamps = {"a": "2024-05-14 00:00", "b": "2024-05-14 00:15", "c": "2024-05-14 00:30"}
    return text.format(**stamps).split("/")


@pytest.mark.parametrize("kind", IMPORT_ONLY)
def test_every_layout_gives_the_same_import(export, kind):
    assert export.read(*lines(IMPORT_ONLY[kind])) == [(FIRST, 0.5, None), (SECOND, 0.25, None)]


@pytest.mark.parametrize("kind", BOTH_WAYS)
def test_every_layout_gives_the_same_two_directions(export, kind):
    assert export.read(*lines(BOTH_WAYS[kind])) == [(FIRST, 0.5, 0), (SECOND, 0, 1.5)]


@pytest.mark.parametrize(
    ("text", "asked", "answer"),
    [
        ("Start,Value/{a},500/{b},250", "--unit kWh, Wh, kW or W", {"unit": "Wh"}),
        ("Start,Consumption/{a},500/{b},250", "--unit", {"unit": "Wh"}),
        ("Start,Power/{a},2.0/{b},1.0", "--unit", {"unit": "kW"}),
        ("{a},0.5/{b},0.25", "--unit", {"unit": "kWh"}),
        (
            "Start,Shed kWh,House kWh/{a},1,0.5/{b},2,0.25",
            "--import-from",
            {"import_from": ["house"]},
        ),
        (
            "Start,Meter,kWh/{a},71,0.5/{a},82,3/{b},71,0.25/{b},82,2",
            'could be "71", "82"',
            {"import_from": ["71"]},
        ),
    ],
)
def test_an_ambiguous_file_asks_for_the_option_that_settles_it(export, text, asked, answer):
    assert asked in export.fault(*lines(text))
    assert export.read(*lines(text), **answer) == [(FIRST, 0.5, None), (SECOND, 0.25, None)]


def test_an_inferred_unit_is_announced(export):
    assert export.read(*lines("Start,Consumption/{a},0.5/{b},0.25"))[0] == (FIRST, 0.5, None)
    assert "read as kWh" in export.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("Start,kWh", "both a date and a number"),
        ("Start,kWh/{a},0.5/{b},0.25/{b},0.3", "row 4: .* but 0.25 in row 3"),
        ("Start,kWh/{a},0.5/{b},oops/{c},1", 'row 3: kWh "oops" is not a finite number'),
        ("Start,kWh/{a},0.5/2024-05-32 00:15,1/{c},1", "row 3: .* is not a date"),
        ("Start,Import kWh,Export kWh/{a},0.5 (E),0/{b},1*,1", 'row 2: Import kWh "0.5 .E." is'),
        ("Start,Import/{a},500 Wh/{b},1.2 kWh", 'row 3: .* "1.2 kWh", but "500 Wh" in row 2'),
        ("Start,kWh/{a},0.5/,1/{c},1", "row 3: has no date"),
        ("Start,kWh/{a},0,5/{b},0,25", "row 2: has more cells"),
        ("Date,kWh/2024-05-14,9/2024-05-15,8", "every 24 hours"),
        ("Start,Gas m3/{a},1/{b},2", "no series of electrical energy"),
        ("Start,kWh/{a},1/{b},90000/{c},1", "row 3: .* limit is 2,000"),
        ("Start,Import kWh,Export kWh/{a},1,0/{b},-1,2", "row 3: .* is negative"),
        ("Start,End,kWh/{a},{c},1/{b},2024-05-14 00:45,2", "row 3: .* overlaps"),
    ],
)
def test_a_fault_is_named(export, text, message):
    with pytest.raises(InputError, match=message):
        export.read(*lines(text))


def test_a_legacy_code_page_is_read(export):
    text = "Début;Énergie injectée (kWh)/{a};0,5/{b};0,25"
    assert export.read(*lines(text), encoding="cp1252")[0] == (FIRST, None, 0.5)


@pytest.mark.parametrize(
    "title",
    [
        "{0:02}:00",
        "{1:02}:00",
        "{0}:00 - {1}:00",
        "{0:02}:00-{0:02}:59",
        "H{1}",
        "{0}",
        "{0}:00 {1}:00",
    ],
)
def test_a_row_for_each_day_and_register(export, title):
    header = "Date,Channel," + ",".join(title.format(hour, hour + 1) for hour in range(24))
    values = ",".join(str(hour % 5) for hour in range(24))
    rows = export.read(
        f"{header},Total", f"2024-05-14,Import kWh,{values},46", f"2024-05-14,Export Wh,{values},46"
    )
    assert rows == [(f"05-14 {hour:02}:00+02", hour % 5, hour % 5 / 1000) for hour in range(24)]


def test_a_wide_row_may_end_with_its_date(export):
    header = ",".join(f"{hour}:00-{hour + 1}:00" for hour in range(24))
    rows = export.read(f"{header},Date", "0.5," * 24 + "2024-05-14")
    assert rows == [(f"05-14 {hour:02}:00+02", 0.5, None) for hour in range(24)]


def test_what_is_left_out_is_announced(export):
    text = "Start,Import kWh,Export kWh,Shed kWh/{a},0.5,0,1/{b},,1,2"
    assert export.read(*lines(text)) == [(FIRST, 0.5, 0), (SECOND, None, 1)]
    assert 'Not used: "Shed kWh"' in export.notes
    assert "Intervals with no import: 1" in export.notes


def nem12_day(value, quality="A", count=48):
    return f"300,20240114,{f'{value},' * count}{quality},,,20240115010000,"


def test_nem12_adds_loads_keeps_market_time_and_leaves_null_intervals_out(export):
    rows = export.read(
        "100,NEM12,202401150100,A,B",
        *("200,N1,E1E2Q1,1,E1,N1,M,WH,30,", nem12_day(500, "V"), "400,1,47,A,,", "400,48,48,N,,"),
        *("200,N1,E1E2Q1,2,E2,N2,M,kWh,30,", nem12_day(0.25)),
        *("200,N1,E1E2Q1,3,Q1,,M,kVArh,30,", nem12_day(9), "900"),
        zone="Australia/Sydney",
    )
    assert rows[0] == ("01-14 01:00+11", 0.75, None)
    assert len(rows) == 47


@pytest.mark.parametrize("count", [40, 47, 49])
def test_a_nem12_day_of_the_wrong_length_is_refused(export, count):
    fault = export.fault("200,N1,E1,1,E1,N1,M,kWh,30,", nem12_day(1, count=count), "900")
    assert "row 2: does not hold the 48 values" in fault


def test_a_nem12_day_with_a_damaged_record_type_is_not_passed_over(export):
    fault = export.fault("200,N1,E1,1,E1,N1,M,kWh,30,", nem12_day(1), nem12_day(2)[1:], "900")
    assert "row 3: holds a day's values" in fault


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from([*IMPORT_ONLY.values(), *BOTH_WAYS.values()]), st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(export, text, data):
    text = "\n".join(lines(text))
    place = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.text('019,;:-."\n x²', max_size=3))
    with contextlib.suppress(InputError):
        rows = export.read(text[:place] + patch + text[place + data.draw(st.integers(0, 20)) :])
        assert all(kwh is None or kwh >= 0 for row in rows for kwh in row[1:])
