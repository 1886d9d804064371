"""Each home's true days, from the series, the homes' own exports and the weather."""

import datetime
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from meterd.home.day import Day, Series
from meterd.home.model import Home
from meterd.settings import limits
from meterd.settings.dated import read_dated
from meterd.settings.section import Section
from meterd.sim.load.downloads import read_download
from meterd.sim.load.series import Measured, earlier_days, read_series

Weather = Mapping[datetime.date, Series]

log = logging.getLogger(__name__)


def read_measured(
    document: Section, homes: Sequence[Home], days: Sequence[Day], *, history: bool
) -> dict[str, Measured]:
    """What was inferred about an export is logged as a warning, once everything has been read."""
    community, sections = document.table("community"), document.named_tables("home", "home")
    earlier = earlier_days(days[0]) if history else []
    listed = [home for home in homes if "history" not in sections[home.name].values]
    weather = _read_weather(community, days) if "weather" in community.values else None
    measured = {}
    if listed:
        if "series" not in community.values:
            raise sections[listed[0].name].error(
                "there is nothing to take its load from. Add series to [community], or "
                "[home.history] with the file that its utility exports."
            )
        path = community.path("series")
        measured = read_series(path, listed, days, earlier, has_weather=weather is not None)
    if weather:
        measured = {name: _under(weather, own) for name, own in measured.items()}
    else:
        weather = _neighbours_weather(listed, measured, days)
    notes: list[str] = []
    for home in (home for home in homes if home.name not in measured):
        section = sections[home.name]
        if home.hvac and not weather:
            raise section.error(
                "its HVAC needs the outdoor temperature, which a meter's history lacks. Add "
                "weather to [community]: a CSV file with timestamp and outdoor_c."
            )
        download = read_download(section.table("home.history"), days, earlier)
        measured[home.name] = _under(weather, download.measured)
        notes += download.notes
    for note in notes:
        log.warning(note)
    return {home.name: measured[home.name] for home in homes}


def _read_weather(community: Section, days: Sequence[Day]) -> Weather:
    ranges = {"outdoor_c": limits.TEMPERATURE}
    columns = read_dated(community.path("weather"), days, ranges, "the weather", "temperature")
    return {day.date: values for day, values in zip(days, columns["outdoor_c"], strict=True)}


def _neighbours_weather(
    homes: Sequence[Home], measured: Mapping[str, Measured], days: Sequence[Day]
) -> Weather:
    """The mean over the homes whose rows give a temperature. Those of the others read 0."""
    known = [
        measured[home.name]
        for home in homes
        if home.hvac or any(measured[home.name][day.date].outdoor_c.any() for day in days)
    ]
    dates = [day.date for day in days] if known else []
    return {date: np.mean([own[date].outdoor_c for own in known], axis=0) for date in dates}


def _under(weather: Weather, measured: Measured) -> Measured:
    return {
        date: replace(conditions, outdoor_c=weather.get(date, conditions.outdoor_c))
        for date, conditions in measured.items()
    }
