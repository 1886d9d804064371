"""Which prices a day is planned and billed on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from meterd.errors import InputError
from meterd.home.day import Day
from meterd.home.forecast import by_clock
from meterd.home.tariff import Tariff
from meterd.market.terms import Terms
from meterd.node.config.prices import Prices as OwnPrices
from meterd.node.cycle.archive import Archive
from meterd.node.cycle.record import DayRecord

DAYS_SEARCHED = 14
MOST_PRICE_RATIO = 100
"""Of a whole day's means. A spot market's spikes fit under it, and prices per MWh do not."""
SERIES = ("import_price", "feed_in_price", "demand_response_price", "reserve_price")


class Prices:
    def __init__(self, own: Callable[[Day], Tariff], archive: Archive) -> None:
        self._own = own
        self._archive = archive
        self._judged: tuple[Day, Terms] | None = None
        self._objection: str | None = None

    def without_market(self, day: Day, *, in_community: bool) -> Terms:
        standing = _standing_tariff(self._archive, day) if in_community else None
        return Terms.of(standing or self._own(day), day.slot_minutes)

    def renewed(self, record: DayRecord, *, in_community: bool) -> Terms:
        """For a day that has been planned. What a file of prices once gave outlasts the file."""
        if isinstance(self._own, OwnPrices):
            try:
                self._own.from_file(record.day)
            except InputError:
                return record.terms
        return self.without_market(record.day, in_community=in_community)

    def accepts(self, day: Day, terms: Terms) -> bool:
        if self._judged != (day, terms):
            self._judged, self._objection = (day, terms), _objection(terms, day, self._own(day))
        return self._objection is None

    def objection(self, now: float) -> str | None:
        """Why the home refused the community's latest terms, until their day is over."""
        return self._objection if self._judged and now < self._judged[0].edges[-1] else None


def _standing_tariff(archive: Archive, day: Day) -> Tariff | None:
    """The contract marks its standing tariff only by leaving out temperatures."""
    for back in range(1, DAYS_SEARCHED + 1):
        seen = archive.day(day.shifted(-back).date)
        if seen and seen.community_terms and not seen.terms.has_outdoor:
            prices: dict[str, Any] = {
                name: by_clock(getattr(seen.tariff, name), seen.day, day) for name in SERIES
            }
            return replace(seen.tariff, **prices)
    return None


def _objection(terms: Terms, day: Day, own: Tariff) -> str | None:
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
