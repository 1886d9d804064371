"""A scenario, as the files that installers, households and the operator would write."""

import datetime
import json
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from meterd.home.day import Day
from meterd.home.model import Home
from meterd.metering.history import OWN_HEADER
from meterd.settings.prices import RANGES
from meterd.sim.scenario import Scenario


def table(title: str, values: Mapping[str, object]) -> str:
    """TOML, whose strings, numbers and lists are written as JSON's are."""
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items()]
    return "\n".join([title, *lines, "", ""]).lstrip()


def home_tables(scenario: Scenario, home: Home) -> str:
    """[home] and [tariff] of its daemon's configuration."""
    devices = {"[home.battery]": home.battery, "[home.hvac]": home.hvac}
    tables = [table("[home]", {"fuse_kw": home.fuse_kw})]
    tables += [table(title, asdict(device)) for title, device in devices.items() if device]
    for load in home.flexible:
        values = {
            k: v[0] if k.endswith("_kw") and len(v) == 1 else v for k, v in vars(load).items()
        }
        tables.append(table("[[home.flexible]]", values))
    return "".join(tables) + _tariff_table(scenario)


def standing_tariff(scenario: Scenario) -> str:
    """For `meterd operator found --tariff`."""
    price = "clearing" if scenario.fixed_price is None else scenario.fixed_price
    return _tariff_table(scenario) + table("[market]", {"price": price})


def prices_csv(scenario: Scenario) -> str:
    """For `meterd operator prices`: every day's prices and temperatures."""
    has_outdoor = scenario.outdoor_c(scenario.days[0]) is not None
    rows = [["timestamp", *RANGES, *["outdoor_c"] * has_outdoor]]
    for day in scenario.days:
        columns = [getattr(scenario.tariffs[day.date], name) for name in RANGES]
        columns += [scenario.outdoor_c(day)] * has_outdoor
        for start, values in zip(day.starts, np.transpose(columns), strict=True):
            rows.append([start.isoformat(), *(f"{value:.10f}" for value in values)])
    return _csv(rows)


def history_csv(scenario: Scenario, home: Home, until: float) -> str | None:
    """For `meterd import`: what the meter measured before the home had any devices."""
    first, rows = scenario.days[0], []
    slot = datetime.timedelta(minutes=first.slot_minutes)
    for date, true in sorted(scenario.measured[home.name].items()):
        starts = Day(date, first.zone, first.slot_minutes).starts
        for start, kwh in zip(starts, true.load_kwh - true.renewable_kwh, strict=True):
            if np.isfinite(kwh) and start.timestamp() + slot.total_seconds() <= until:
                rows.append([start.isoformat(), f"{max(kwh, 0):z.6f}", f"{max(-kwh, 0):z.6f}"])
    return _csv([list(OWN_HEADER), *rows]) if len(rows) > 1 else None


def _tariff_table(scenario: Scenario) -> str:
    tariff = scenario.standing_tariff
    prices = {name: getattr(tariff, name).tolist() for name in RANGES}
    rest = {"peak_price": tariff.peak_price, "demand_response_rule": tariff.demand_response_rule}
    return table("[tariff]", prices | rest)


def _csv(rows: list[list[str]]) -> str:
    return "".join(",".join(row) + "\n" for row in rows)
