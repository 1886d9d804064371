import csv
import datetime
import re
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.sim.output import tables, write_result
from tests.needs import ROOT
from tests.sim.output.results import street

NAMES = st.text("=+-@;\t '\"a", max_size=6)


def rows(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize(("date", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_a_day_on_which_the_clocks_change_has_each_instant_once(tmp_path, date, hours):
    write_result(street(1, 1, start=date), tmp_path)
    stamps = [datetime.datetime.fromisoformat(r["timestamp"]) for r in rows(tmp_path / "grid.csv")]
    assert [(stamp - stamps[0]).total_seconds() / 3600 for stamp in stamps] == list(range(hours))


def test_the_grid_series_is_the_meter_less_trades_and_netting(tmp_path):
    write_result(street(), tmp_path)
    found = rows(tmp_path / "grid.csv")
    assert len(found) == 3 * 2 * 24
    assert any(float(row["trade_kwh"]) for row in found)
    for row in found:
        rest = float(row["meter_kwh"]) - float(row["trade_kwh"]) - float(row["netted_kwh"])
        assert float(row["grid_kwh"]) == pytest.approx(rest, abs=2e-6)


def test_statements_add_up_to_the_wallet_to_the_last_digit(tmp_path):
    write_result(street(), tmp_path)
    statements = rows(tmp_path / "statements.csv")
    for wallet in rows(tmp_path / "wallets.csv"):
        own = [r for r in statements if (r["home"], r["plan"]) == (wallet["home"], "cooperative")]
        assert 50 - sum(Decimal(row["tokens"]) for row in own) == Decimal(wallet["balance"]) != 50


def test_what_a_home_or_a_void_day_lacks_is_empty(tmp_path):
    write_result(street(2, 1, void=(0,)), tmp_path)
    levels = {row["home"]: row["battery_kwh"] for row in rows(tmp_path / "schedules.csv")}
    assert levels == {"no-1": "2.0", "no-2": ""}
    assert {row["planned_feed_in_kwh"] for row in rows(tmp_path / "community.csv")} == {""}


def test_names_are_neither_formulas_nor_paths(tmp_path):
    write_result(street(["=1+1", "../up", 'Å, "b"'], 1), tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    for table in ("schedules", "grid", "statements", "wallets"):
        homes = {row["home"] for row in rows(tmp_path / "out" / f"{table}.csv")}
        assert homes == {"'=1+1", "../up", 'Å, "b"'}
    assert rows(tmp_path / "out" / "flexible-loads.csv")[0]["load"] == "'=1+1"


@given(NAMES, NAMES)
def test_no_cell_begins_a_formula_and_names_stay_apart(name, other):
    for cell in re.split("[;\t]", tables.text(name)):
        assert not cell.lstrip(' "').startswith(("=", "+", "-", "@"))
    assert (tables.text(name) == tables.text(other)) == (name == other)


def test_every_column_is_documented():
    page = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    names = {name for table in tables.TABLES for name in (table.name, *table.columns)}
    assert {name for name in names if f"`{name}`" not in page} == set()
