"""A scenario file and its series, read and checked. docs/scenario.md describes the format."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from meterd.home.day import Day
from meterd.settings import limits
from meterd.settings.days import read_days
from meterd.settings.homes import read_homes
from meterd.settings.prices import check_peak, check_reserve, read_tariffs
from meterd.settings.section import Section, read_document
from meterd.sim.load.measured import read_measured
from meterd.sim.scenario import Scenario

VERSION = 1
COMMUNITY_KEYS = (
    *("name", "timezone", "currency", "start", "days"),
    *("slot_minutes", "series", "weather", "forecast", "generated"),
)
FORECASTS: tuple[Literal["perfect", "history"], ...] = ("perfect", "history")
PROTOCOLS: tuple[Literal["exchange", "pairwise"], ...] = ("exchange", "pairwise")


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario, or raise an InputError for the first fault in it or in its series."""
    document = read_document(Path(path))
    document.check_version("version", VERSION)
    document.allow(["version", "community", "tariff", "market", "home"])
    community, market = document.table("community"), document.table("market")
    if not community.values:
        raise document.error("there is no [community]. `meterd init DIR` writes an example.")
    community.allow(COMMUNITY_KEYS)
    market.allow(["protocol", "price", "masks"])
    days = read_days(community)
    homes = read_homes(document, days[0].slot_minutes)
    forecast = community.choice("forecast", FORECASTS)
    protocol = market.choice("protocol", PROTOCOLS)
    if protocol == "pairwise":
        _check_pairwise(market, len(homes), days)
    tariffs, standing_tariff = read_tariffs(document.table("tariff"), days)
    largest = max(homes, key=lambda home: home.battery.capacity_kwh if home.battery else 0)
    with document.placing():
        for date, tariff in tariffs.items():
            check_reserve(largest, tariff)
            check_peak(tariff, str(date))
    return Scenario(
        name=community.text("name"),
        source=os.fspath(path),
        currency=community.text("currency", longest=16),
        days=days,
        homes=homes,
        tariffs=tariffs,
        standing_tariff=standing_tariff,
        forecast=forecast,
        protocol=protocol,
        fixed_price=_fixed_price(market),
        masks=market.flag("masks", True),
        generated=community.flag("generated", False),
        measured=read_measured(document, homes, days, history=forecast == "history"),
    )


def _fixed_price(market: Section) -> float | None:
    price = market.get("price", "clearing")
    if not isinstance(price, str):
        return market.number("price", limits.PRICE)
    if price.strip().casefold() != "clearing":
        raise market.wrong("price", price, '"clearing", or a number without quotes')
    return None


def _check_pairwise(market: Section, homes: int, days: Sequence[Day]) -> None:
    slots = max(day.slots for day in days)
    partners = limits.MAX_PAIRWISE_WORDS // math.ceil(slots / limits.SLOTS_PER_WORD)
    most = min(partners + 1, limits.MAX_PAIRWISE_HOMES)
    if homes > most:
        raise market.error(
            f"the pairwise protocol takes at most {most} homes on a day of {slots} slots, "
            f'and there are {homes}. Set protocol = "exchange".'
        )
