"""The tables [community] and [authority]."""

from dataclasses import replace

from meterd.chain.genesis_file import read_genesis
from meterd.link.access import Broker
from meterd.link.node import AUTHORITY_NUMBERS
from meterd.link.profile import LORA, PROFILES
from meterd.metering.sheet.wording import quoted
from meterd.node.config.model import Community, HomeBroker, Sealing
from meterd.node.config.values import (
    AUTHORITY_NUMBER,
    METER_NUMBER,
    PORT,
    place,
    read_access,
    read_broker,
    read_broker_password,
)
from meterd.settings.section import Section


def read_community(document: Section) -> Community | None:
    if "community" not in document.values:
        return None
    section = document.table("community")
    section.allow(["genesis", "number", "link", "wired", "ca_file", "password_file", "brokers"])
    has_home = "home" in document.values
    if "number" in section.values and not has_home:
        raise section.error("number is a home's, and there is no [home]. Remove it, or add one.")
    genesis_file = section.path("genesis")
    with section.placing("genesis"):
        genesis = read_genesis(genesis_file)
    return Community(
        genesis=genesis,
        access=read_access(section, _brokers(section)),
        link=PROFILES[section.choice("link", tuple(PROFILES))],
        number=section.whole_number("number", METER_NUMBER) if has_home else None,
        wired=section.flag("wired", False) or "authority" in document.values,
    )


def _brokers(community: Section) -> list[Broker]:
    section = community.table("community.brokers")
    example = 'as in brokers = { 0 = "host:8883", 1 = "other-host" }'
    if not section.values:
        raise community.error(f"there are no brokers. List each authority's, {example}.")
    for key in section.values:
        if key not in map(str, AUTHORITY_NUMBERS):
            raise section.error(
                f"{quoted(key)} is no authority's number. Give one {AUTHORITY_NUMBER}, {example}."
            )
    return [read_broker(section, key, int(key)) for key in section.values]


def read_authority(document: Section, community: Community) -> Sealing | None:
    if "authority" not in document.values:
        return None
    section = document.table("authority")
    section.allow(["number", "rpc_port", "radio_password_file"])
    number = section.whole_number("number", AUTHORITY_NUMBER)
    if number not in community.access.authorities:
        raise section.error(
            f"number is {number}, but brokers in [community] has no broker {number}. "
            "Add this authority's own."
        )
    return Sealing(
        number=number,
        rpc_port=section.whole_number("rpc_port", PORT, Sealing.rpc_port),
        radio_password=_radio_password(section, community),
    )


def _radio_password(section: Section, community: Community) -> str | None:
    key = "radio_password_file"
    if key not in section.values:
        return None
    if community.link is not LORA:
        raise section.error(f'{key} is only for link = "{LORA.name}" in [community]. Remove it.')
    return read_broker_password(section, key)


def check_apart(
    section: Section, own: HomeBroker, community: Community, authority: Sealing | None
) -> None:
    """Set-points and sensors are private, and whoever runs a community's broker could read them."""
    for broker in community.access.brokers:
        places = {place(broker)}
        if authority and broker.authority == authority.number:
            places.add(place(replace(broker, host="localhost")))
        if place(own) in places:
            raise section.error(
                f"{own.host}:{own.port} is the community's broker {broker.authority}. "
                "What happens in the home must stay there: name a broker of the home's own."
            )
