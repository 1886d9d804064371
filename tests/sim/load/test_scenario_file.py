import csv
import datetime
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from meterd.errors import InputError
from meterd.home.model import Battery, Hvac
from meterd.sim.load import load_scenario
from tests.needs import shared
from tests.sim.load.conftest import SCENARIO


def test_devices_and_defaults_are_read(street):
    scenario = street.load()
    first, second = scenario.homes
    assert first.battery == Battery(8, 4, 3, 0.95, wear_price=0, initial_kwh=2)
    assert first.hvac == Hvac(2, 10, 0.7, 20, 17, 23, 19, 0.03, breach_price=5)
    assert (second.battery, second.hvac, second.flexible[0].min_kw) == (None, None, (0,))
    assert [day.slots for day in scenario.days] == [25, 24]
    assert (scenario.forecast, scenario.protocol) == ("perfect", "exchange")
    assert (scenario.fixed_price, scenario.masks, scenario.generated) == (None, True, False)


def test_market_keys_are_read(street):
    street.edit("[market]", '[market]\nprotocol = "Pairwise"\nprice = 0.14\nmasks = false')
    scenario = street.load()
    assert (scenario.protocol, scenario.fixed_price, scenario.masks) == ("pairwise", 0.14, False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_on_windows_is_read(street, encoding):
    street.edit("2024-10-27", '"27.10.2024"')
    street.edit("Europe/Berlin", "europe/berlin")
    street.toml = street.toml.replace("\n", "\r\n").encode(encoding)
    scenario = street.load()
    assert scenario.homes[0].name == "Müller"
    assert scenario.days[0].start == datetime.datetime(2024, 10, 26, 22, tzinfo=datetime.UTC)


def test_a_code_page_is_not_guessed_for_a_name(street):
    street.toml = street.toml.encode("cp1252")
    assert "Save the file as UTF-8" in street.fault()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import_price", "import_prise", 'key "import_prise". Did you mean "import_price"?'),
        ("[tariff]", "[tarif]", 'Did you mean "tariff"?'),
        ('name = "no-7"', 'nmae = "no-7"', 'home 2: unknown key "nmae". Did you mean "name"?'),
        ("charge_kw = 4", "", 'home "Müller": battery: charge_kw is missing'),
        ("charge_kw = 4", "charge_kw = 0", "charge_kw is 0. It must be above 0"),
        ("0.95", "95", "write 95% as 0.95"),
        ("0.95", "0,95", "Write decimals with a point"),
        ("0.95", '"0.95"', "a number, without quotes"),
        ("0.95", "true", "efficiency is true. It must be a number"),
        ("import_price = 0.3", "import_price = nan", "[tariff]: import_price is nan"),
        ("import_price = 0.3", "import_price = -inf", "import_price is -inf"),
        ("import_price = 0.3", "import_price = 1.1e9", "to 1,000,000,000"),
        ("import_price = 0.3", "peak_price = -1", "peak_price is -1. It must be from 0"),
        ("import_price = 0.3", "import_price = [0,22, 0,31]", "with a point, as in 0.22"),
        ("import_price = 0.3", "import_price = [0,22, 0,05]", "with a point"),
        ("import_price = 0.3", 'import_price = { "7-9" = 1,\nother = 2 }', "on the same line"),
        ("import_price = 0.3", 'import_price = { "7-9": 1 }', "= in place of the colon"),
        ("import_price = 0.3", "import_price: 0.3", "= in place of the colon"),
        ("import_price = 0.3", "import_price =", "Give a value"),
        ("import_price = 0.3", "generated = yes", "Write true or false"),
        ('"EUR"', "€", "Put text in quotes"),
        ("initial_kwh = 2", "initial_kwh = 9", "from 0 to 8 (capacity_kwh)"),
        ("min_c = 17", "min_c = 24", "at most max_c"),
        ("fuse_kw = 17", "fuse_kw = 501", "the limit is 500 kWh a slot"),
        ("fuse_kw = 17", "fuse_kw = 17\nfuse_kw = 18", "given twice"),
        ('"no-7"', '"MÜLLER"', "is also that of home 1"),
        ("0.01", '0.01\n[[home.flexible]]\nname = "car"', "is also that of flexible load 1"),
        ("[[home.flexible]]", "[home.flexible]", "[[home.flexible]], with two brackets"),
        ('"Street"', "“Street”", "line 2: not valid TOML"),
        ("Europe/Berlin", "Berlin", 'Did you mean "Europe/Berlin"?'),
        ("Europe/Berlin", "Europe", 'timezone "Europe" is not known'),
        ("Europe/Berlin", "../Berlin", "is not known"),
        ("2024-10-27", '"01/02/2024"', "could be 2024-01-02 or 2024-02-01"),
        ("2024-10-27", "2024-10-27T06:00:00", "with no time"),
        ("days = 2", "days = 1.5", "a whole number"),
        ("days = 2", "days = 100000", "from 1 to 732"),
        ("days = 2", "days = 2\nslot_minutes = 20", "60 or 30 or 15"),
        ("series.csv", "serie.csv", 'there is no file serie.csv. Did you mean "series.csv"?'),
        ("[market]", '[market]\nprice = "market"', '"clearing", or a number'),
        ("[market]", '[market]\nmasks = "no"', "true or false"),
        ("[community]", "version = 2\n[community]", "needs a newer meterd"),
    ],
)
def test_a_fault_is_named_with_its_place(street, old, new, message):
    street.edit(old, new)
    fault = street.fault()
    assert fault.startswith("street.toml: ")
    assert message in fault


def test_a_half_hour_clock_change_needs_shorter_slots(street):
    street.edit("Europe/Berlin", "Australia/Lord_Howe")
    street.edit("2024-10-27", "2024-10-05")
    assert "2024-10-06 does not fit slots of 60 minutes. Set slot_minutes = 30" in street.fault()


def with_homes(street, count):
    homes = "".join(f'[[home]]\nname = "h{number}"\nfuse_kw = 9\n' for number in range(count))
    street.toml = street.toml[: street.toml.index("[[home]]")] + homes


@pytest.mark.parametrize(("minutes", "most"), [(60, 41), (30, 23), (15, 13)])
def test_pairwise_is_limited_by_the_longest_day(street, minutes, most):
    street.edit("[market]", '[market]\nprotocol = "pairwise"')
    street.edit("days = 2", f"days = 2\nslot_minutes = {minutes}")
    with_homes(street, most + 1)
    assert f"at most {most} homes" in street.fault()
    with_homes(street, most)
    assert "no row is for home" in street.fault()


def test_homes_are_limited(street):
    with_homes(street, 4097)
    assert "the limit is 4,096" in street.fault()


def test_a_missing_scenario_is_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.toml: cannot be read"):
        load_scenario(tmp_path / "none.toml")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(
    line=st.sampled_from(re.findall(r"(?m)^\w+ = .*", SCENARIO)),
    value=st.sampled_from(["[]", "[[1]]", "[{}]", "{a.b = 1}", '""', "nan", "12:00:00", "9" * 400]),
)
def test_no_key_takes_a_value_of_the_wrong_shape(street, line, value):
    key = line.split()[0]
    street.toml = SCENARIO.replace(line, f"{key} = {value}", 1)
    assert key in street.fault()


def test_measured_data_matches_a_plain_reading_of_the_file():
    path = shared("scenarios/clock-change-spot.toml")
    scenario = load_scenario(path)
    with path.with_suffix(".csv").open() as file:
        rows = {(row["home"], row["timestamp"]): row for row in csv.DictReader(file)}
    for home in scenario.homes:
        for day in scenario.days:
            expected = [float(rows[home.name, it.isoformat()]["load_kwh"]) for it in day.starts]
            assert scenario.measured[home.name][day.date].load_kwh.tolist() == expected
