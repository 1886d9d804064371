"""The tables [home], [meter] and [mqtt]."""

import datetime
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from meterd.home.day import Day
from meterd.home.feasibility import check_flexible
from meterd.home.model import Home
from meterd.link.access import check_host
from meterd.metering.detector import PROTOCOLS
from meterd.metering.line import parse_line
from meterd.metering.sheet.wording import quoted
from meterd.node.config.model import Dwelling, HomeBroker, MqttMeter, PortMeter
from meterd.node.config.prices import read_prices
from meterd.node.config.values import PORT, read_secret, read_topic
from meterd.node.devices.topics import slug
from meterd.settings.days import SLOT_MINUTES, fits_slots
from meterd.settings.homes import read_home
from meterd.settings.section import Section

TLS_PORT = 8883


def read_dwelling(
    document: Section, name: str, zone: ZoneInfo, slot_minutes: int
) -> Dwelling | None:
    if "home" not in document.values:
        return None
    home = read_home(name, document.table("home"), slot_minutes)
    _check_slugs(document.table("home"), home)
    days = _kinds_of_day(zone, slot_minutes)
    for day in days:
        if not fits_slots(day):
            raise document.error(
                f"the clock change in {zone.key} on {day.date} does not fit slots of "
                f"{slot_minutes} minutes. Set slot_minutes = {SLOT_MINUTES[-1]}."
            )
        with document.placing():
            check_flexible(home, day)
    prices = read_prices(document.table("tariff"), home, days[0])
    meter = _meter(document.table("meter"))
    broker = _broker(document.table("mqtt")) if "mqtt" in document.values else None
    if isinstance(meter, MqttMeter) and broker is None:
        raise document.error("a topic in [meter] needs [mqtt]. Add it, with the home's broker.")
    return Dwelling(home, prices, meter, broker)


def _kinds_of_day(zone: ZoneInfo, slot_minutes: int) -> list[Day]:
    """This year's first day of each length: an ordinary one, then those of the clock changes."""
    first = Day(datetime.date(datetime.datetime.now(zone).year, 1, 1), zone, slot_minutes)
    kinds: dict[datetime.timedelta, Day] = {}
    for day in map(first.shifted, range(365)):
        kinds.setdefault(day.end - day.start, day)
    return list(kinds.values())


def _check_slugs(section: Section, home: Home) -> None:
    names: dict[str, str] = {}
    for load in home.flexible:
        if (first := names.setdefault(slug(load.name), load.name)) != load.name:
            raise section.error(
                f"the flexible loads {quoted(first)} and {quoted(load.name)} would share the "
                f"topic {quoted(slug(first))}. Let their names differ in a letter or a digit."
            )


def _meter(section: Section) -> PortMeter | MqttMeter:
    section.allow(["source", "protocol", "line", "topic"])
    if "topic" in section.values:
        for key in sorted(section.values.keys() - {"topic"})[-1:]:
            raise section.error(f"{key} is for a port, and topic for MQTT. Remove one of the two.")
        return MqttMeter(read_topic(section, "topic"))
    if "source" not in section.values:
        raise section.error(
            'give source, such as "/dev/ttyUSB0" or "socket://HOST:PORT", or an MQTT topic.'
        )
    protocol = line = None
    if "protocol" in section.values:
        protocol = section.choice("protocol", tuple(PROTOCOLS))
    if "line" in section.values:
        speed = section.get("line")
        text = str(speed) if isinstance(speed, int) else section.text("line")
        with section.placing("line"):
            line = parse_line(text)
    return PortMeter(_source(section), protocol, line)


def _source(section: Section) -> str:
    source = section.text("source", longest=1000)
    if "://" not in source:
        return str(section.location("source"))
    try:
        url = urlsplit(source)
        if url.scheme == "socket" and url.hostname and url.port and not url.query:
            return source
    except ValueError:
        pass
    raise section.wrong("source", source, 'a serial device, or "socket://HOST:PORT"')


def _broker(section: Section) -> HomeBroker:
    section.allow(
        ["host", "port", "username", "password_file", "ca_file", "prefix", "discovery_prefix"]
    )
    given = section.values
    host = section.text("host", HomeBroker.host)
    with section.placing():
        check_host("host", host)
    if "password_file" in given and "username" not in given:
        raise section.error("password_file needs username. Add it.")
    return HomeBroker(
        host=host,
        port=section.whole_number(
            "port", PORT, TLS_PORT if "ca_file" in given else HomeBroker.port
        ),
        username=section.text("username") if "username" in given else None,
        password=read_secret(section, "password_file") if "password_file" in given else None,
        ca_file=section.path("ca_file") if "ca_file" in given else None,
        prefix=_prefix(section, "prefix", HomeBroker.prefix),
        discovery_prefix=_prefix(section, "discovery_prefix", HomeBroker.discovery_prefix),
    )


def _prefix(section: Section, key: str, default: str) -> str:
    prefix = read_topic(section, key, default).rstrip("/")
    if not prefix:
        raise section.wrong(key, section.get(key), f'a topic, such as "{default}"')
    return prefix
