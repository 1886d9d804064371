"""Whole runs on the embedded network, judged by the referee where it can read the scenario."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import meterd
from meterd.home.tariff import Tariff
from meterd.sim.demo import demo_scenario
from tests.market.bench import assert_wallets_match_statements
from tests.needs import ROOT, shared


def shortened(name, folder, days, homes):
    """A shared scenario with only its first days and homes."""
    path = shared(f"scenarios/{name}.toml")
    text = "[[home]]".join(path.read_text().split("[[home]]")[: homes + 1])
    text = re.sub(r"(?m)^days = \d+", f"days = {days}", text)
    text = re.sub(r'(?m)^series = "', f'series = "{path.parent.as_posix()}/', text)
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"


@pytest.mark.parametrize(
    ("name", "days", "homes"),
    [
        ("september-week", 2, 10),
        ("clock-change-spot", 2, 5),
        ("paper-rules", 1, 5),
        ("quarter-hours", 1, 4),
        ("forecast-fortnight", 2, 6),
    ],
)
def test_the_referee_finds_no_fault(name, days, homes, tmp_path):
    scenario = shortened(name, tmp_path, days, homes)
    result = meterd.simulate(meterd.load_scenario(scenario))
    meterd.write_result(result, tmp_path / "out")
    command = [
        sys.executable,
        shared("referee.py"),
        scenario,
        tmp_path / "out/result.json",
        "--bills",
    ]
    verdict = subprocess.run(command, capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr
    assert all(day.cleared and day.netted for day in result.days)
    assert_wallets_match_statements(result)


@pytest.mark.parametrize("protocol", ["exchange", "pairwise"])
def test_one_home_is_a_community_whose_day_costs_what_it_would_alone(protocol):
    result = meterd.simulate(replace(demo_scenario(homes=1, days=1), protocol=protocol))
    (home,) = result.days[0].homes.values()
    assert home.traded and not home.cooperative.trade_kwh.any()
    assert home.cooperative.cost == pytest.approx(home.standalone.cost, abs=1e-4)


def test_homes_with_nothing_to_trade_trade_nothing():
    scenario = demo_scenario(homes=3, days=1)
    plain = tuple(replace(h, battery=None, hvac=None, flexible=()) for h in scenario.homes)
    measured = {
        name: {
            date: replace(c, pv_kwh=0 * c.pv_kwh, wind_kwh=0 * c.pv_kwh) for date, c in days.items()
        }
        for name, days in scenario.measured.items()
    }
    flat = Tariff(np.full(24, 0.2), *np.zeros((3, 24)))
    tariffs = dict.fromkeys(scenario.tariffs, flat)
    (day,) = meterd.simulate(
        replace(scenario, homes=plain, measured=measured, tariffs=tariffs)
    ).days
    assert day.cleared
    for home in day.homes.values():
        assert home.cooperative.cost == pytest.approx(0.2 * home.forecast.load_kwh.sum(), abs=1e-3)


def in_another_currency(scenario, rate):
    def convert(tariff):
        names = "import", "feed_in", "demand_response", "reserve", "peak"
        return replace(
            tariff, **{f"{n}_price": getattr(tariff, f"{n}_price") * rate for n in names}
        )

    def scaled(device, *names):
        return device and replace(device, **{n: getattr(device, n) * rate for n in names})

    homes = tuple(
        replace(
            home,
            battery=scaled(home.battery, "wear_price"),
            hvac=scaled(home.hvac, "discomfort", "breach_price"),
            flexible=tuple(scaled(load, "discomfort") for load in home.flexible),
        )
        for home in scenario.homes
    )
    tariffs = {date: convert(tariff) for date, tariff in scenario.tariffs.items()}
    return replace(scenario, homes=homes, tariffs=tariffs)


def test_the_currency_changes_only_the_unit_of_the_result():
    def costs(rate):
        result = meterd.simulate(in_another_currency(demo_scenario(homes=3, days=1), rate))
        assert result.days[0].netted
        assert_wallets_match_statements(result)
        return [home.cooperative.cost / rate for home in result.days[0].homes.values()]

    usual = costs(1)
    assert costs(17_000) == pytest.approx(usual, abs=0.005)
    assert costs(1e-5) == pytest.approx(usual, abs=0.005)


def test_the_example_in_the_api_page_runs(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S)[1]
    subprocess.run([sys.executable, "-m", "meterd", "init", "street"], cwd=tmp_path, check=True)
    subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=True)
    assert (tmp_path / "out/report.html").exists()
