"""Which prices a day is planned and billed on."""

from dataclasses import replace
from typing import Any

import numpy as np

from meterd.home.day import Day
from meterd.home.forecast import by_clock
from meterd.home.tariff import Tariff
from meterd.market.terms import Terms
from meterd.node.cycle.archive import Archive

DAYS_SEARCHED = 14
MOST_PRICE_RATIO = 100
"""Of a whole day's means. A spot market's spikes stay below it, and prices per MWh do not."""
SERIES = ("import_price", "feed_in_price", "demand_response_price", "reserve_price")


def standing_tariff(archive: Archive, day: Day) -> Tariff | None:
    """The contract marks its standing tariff only by leaving out temperatures."""
    for back in range(1, DAYS_SEARCHED + 1):
        seen = archive.day(day.shifted(-back).date)
        if seen and seen.community_terms and not seen.terms.has_outdoor:
            prices: dict[str, Any] = {
                name: by_clock(getattr(seen.tariff, name), seen.day, day) for name in SERIES
            }
            return replace(seen.tariff, **prices)
    return None


def objection(terms: Terms, day: Day, own: Tariff) -> str | None:
    """Why the home cannot trade on these terms."""
    if terms.slots != day.slots:
        return (
            f"The community's {day.date} has {terms.slots} slots, and this home's has {day.slots}, "
            "so it does not trade. Set timezone to the community's."
        )
    own_level = _level(own)
    if 0 < own_level * MOST_PRICE_RATIO < _level(terms.tariff) + _fixed_price(terms):
        return (
            f"The community's prices for {day.date} are over {MOST_PRICE_RATIO} times those in "
            "[tariff], so the home does not trade. Ask the operator, and check the unit of both."
        )
    return None


def _level(tariff: Tariff) -> float:
    """What a steady draw of one kW is priced at an hour, by every price whatever its sign."""
    per_kwh = sum(float(np.abs(getattr(tariff, name)).mean()) for name in SERIES)
    return per_kwh + tariff.peak_price / 24


def _fixed_price(terms: Terms) -> float:
    return abs(float(terms.per_kwh(np.array(terms.fixed_price or 0))))
