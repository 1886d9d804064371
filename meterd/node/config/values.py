"""Kinds of value that several tables hold: addresses, secrets and topics."""

import ipaddress
import re

from meterd.chain.text import read_text
from meterd.link.access import Access, Broker, check_password
from meterd.link.node import AUTHORITY_NUMBERS, METER_NUMBERS
from meterd.metering.sheet.wording import quoted
from meterd.node.config.model import HomeBroker
from meterd.settings.section import Range, Section

PORT = Range(1, 65535)
AUTHORITY_NUMBER = Range(AUTHORITY_NUMBERS[0], AUTHORITY_NUMBERS[-1])
METER_NUMBER = Range(METER_NUMBERS[0], METER_NUMBERS[-1], note="lower ones are the authorities'")
MAX_SECRET_BYTES = 1024

_ADDRESS = re.compile(r"(?:\[(.+)\]|([^:]+))(?::([0-9]{1,5}))?")


def read_secret(section: Section, key: str) -> str:
    """The one line in the file that `key` names. No message quotes it."""
    path = section.path(key)
    with section.placing(key):
        secret = read_text(path, MAX_SECRET_BYTES).strip()
    if not secret or not secret.isprintable():
        raise section.error(
            f"{key}: {path} {'holds more than a line of text' if secret else 'is empty'}. "
            "Write the password in it, and nothing else."
        )
    return secret


def read_broker_password(section: Section, key: str) -> str:
    password = read_secret(section, key)
    with section.placing(key):
        check_password(f"the password in {section.path(key)}", password)
    return password


def read_access(section: Section, brokers: list[Broker]) -> Access:
    places: dict[tuple[str, int], Broker] = {}
    for broker in brokers:
        if (first := places.setdefault(place(broker), broker)) is not broker:
            raise section.error(
                f"brokers {first.authority} and {broker.authority} have the same address. "
                "Give each authority's own."
            )
    password = read_broker_password(section, "password_file")
    in_order = sorted(brokers, key=lambda broker: broker.authority)
    return Access(in_order, section.path("ca_file"), password)


def read_broker(section: Section, key: str, authority: int) -> Broker:
    text = section.text(key, longest=300)
    match = _ADDRESS.fullmatch(text)
    if match is None:
        raise section.wrong(key, text, '"HOST" or "HOST:PORT", with an IPv6 address in brackets')
    with section.placing():
        return Broker(authority, match[1] or match[2], int(match[3] or Broker.port))


def read_topic(section: Section, key: str, default: str | None = None) -> str:
    topic = section.text(key, default)
    if {"+", "#"} & set(topic) or topic.startswith("$") or not topic.isprintable():
        raise section.error(
            f"{key} is {quoted(topic)}. Give one topic, without the wildcards + and #, "
            "a leading $ or invisible characters."
        )
    return topic


def place(broker: Broker | HomeBroker) -> tuple[str, int]:
    """What two spellings of one address share."""
    host = broker.host.casefold().rstrip(".")
    return "127.0.0.1" if host in ("localhost", "::1") else host, broker.port


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.casefold().rstrip(".") == "localhost"
