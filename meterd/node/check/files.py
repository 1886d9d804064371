"""The configuration, with those of its files that the daemon opens only later."""

import datetime

from meterd.home.day import Day
from meterd.link.connection import tls_context
from meterd.node.clock import clock_from_environment
from meterd.node.config.model import Config
from meterd.node.config.prices import Prices
from meterd.node.devices.broker import client_for
from meterd.settings.timeline import RowsMissing


def check_files(config: Config) -> str:
    dwelling, community = config.dwelling, config.community
    if community:
        tls_context(community.access.ca_file)
    if dwelling and dwelling.broker:
        client_for(dwelling.broker)
    roles = [f"authority {config.authority.number}"] if config.authority else []
    if dwelling:
        roles.append(f"home {community.number}" if community else "a home without a community")
    notes = _note_on_devices(config) + _note_on_prices(config)
    return f"{config.path} describes {' and '.join(roles)}.{notes}"


def _note_on_devices(config: Config) -> str:
    if config.dwelling and not config.dwelling.broker:
        home = config.dwelling.home
        if home.battery or home.hvac or home.flexible:
            return " Warning: its devices are planned, but get no set-points. Add [mqtt]."
    return ""


def _note_on_prices(config: Config) -> str:
    """A day that is not there yet is no fault of the file's."""
    if config.dwelling and isinstance(prices := config.dwelling.tariff, Prices):
        now = datetime.datetime.fromtimestamp(clock_from_environment().now(), config.zone)
        today = Day(now.date(), config.zone, config.slot_minutes)
        lacking = []
        for day in (today, today.shifted(1)):
            try:
                prices.from_file(day)
            except RowsMissing:
                lacking.append(str(day.date))
        if lacking:
            return f" {prices.series} lacks {' and '.join(lacking)}; the daily prices stand in."
    return ""
