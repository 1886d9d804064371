"""A home's own prices, from [tariff] and from a file that a timer keeps rewriting."""

import logging
from pathlib import Path

from meterd.errors import InputError
from meterd.home.day import Day
from meterd.home.model import Home
from meterd.home.tariff import Tariff
from meterd.metering.sheet.table import parse_table
from meterd.metering.sheet.text import read_text
from meterd.settings.dated import breaks_off_at_first_row, fit_dated
from meterd.settings.prices import RANGES, Rates, check_peak, check_reserve, read_rates
from meterd.settings.section import Section
from meterd.settings.timeline import RowsMissing

MAX_SERIES_MB = 1

log = logging.getLogger(__name__)


class Prices:
    """Called with a day, it gives a tariff whatever has become of the file."""

    def __init__(self, home: Home, rates: Rates, series: Path | None) -> None:
        self.series = series
        self._home, self._rates = home, rates
        self._logged: dict[Day, str] = {}

    def __call__(self, day: Day) -> Tariff:
        try:
            return self.from_file(day)
        except InputError as error:
            if self._logged.get(day) != str(error):
                log.warning("The daily prices of [tariff] stand in on %s. %s", day.date, error)
                self._logged = dict([*self._logged.items(), (day, str(error))][-8:])
            return self._rates.tariff(day, {})

    def from_file(self, day: Day) -> Tariff:
        """Raise RowsMissing if the file lacks the day, or another InputError if it is unusable."""
        if self.series is None:
            return self._rates.tariff(day, {})
        text = read_text(self.series, MAX_SERIES_MB)
        table = parse_table(text, str(self.series), ["timestamp"], RANGES)
        try:
            if breaks_off_at_first_row(table):
                raise RowsMissing
            dated = fit_dated(table, [day], RANGES, "the tariff", "price")
        except RowsMissing:
            raise RowsMissing(
                f"{self.series}: does not cover all of {day.date} in {day.zone.key}. "
                "Check the timer that writes it."
            ) from None
        tariff = self._rates.tariff(day, {name: days[0] for name, days in dated.items()})
        check_reserve(self._home, tariff)
        check_peak(tariff, str(day.date))
        return tariff


def read_prices(section: Section, home: Home, day: Day) -> Prices:
    """The file is not opened: its timer may not have run yet."""
    rates = read_rates(section)
    series = section.location("series") if "series" in section.values else None
    if series and "import_price" not in section.values:
        raise section.error(
            "import_price is missing, so energy would be free on a day that series lacks. "
            "Add a typical price."
        )
    with section.placing():
        check_reserve(home, rates.tariff(day, {}))
        check_peak(rates.tariff(day, {}), "every day")
    return Prices(home, rates, series)
