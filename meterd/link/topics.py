"""MQTT topics, and who may use which. They hold numbers and fixed words, never anyone's text."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from meterd.link.frame import BadFrame
from meterd.link.node import METER_NUMBERS, Destination, To
from meterd.link.packet import Packet, is_meter
from meterd.link.profile import LAN, LORA, PROFILES, Profile

LOCAL = "meterd/1/l/"
"""Clients publish here, and bridges carry only this."""
RELAYED = "meterd/1/r/"
"""Bridges publish here, so nothing crosses two of them."""
_EITHER = "meterd/1/+/"
_AIR = "air"
"""In place of `lora`, once a frame has passed the transmitter."""
_GROUPS: dict[str, Destination] = {"a": To.AUTHORITIES, "m": To.METERS}
_GROUP_WORDS = {group: word for word, group in _GROUPS.items()}
_NUMBER = "0|[1-9][0-9]{0,4}"
_TOPIC = re.compile(f"meterd/1/[lr]/([a-z]+)/({_NUMBER})/({_NUMBER}|a|m)")


@dataclass(frozen=True)
class Seat:
    """A user of the brokers."""

    username: str
    profile: Profile
    """Of its own link to the broker."""
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    transmitter: bool = False


def authority_seat(number: int) -> Seat:
    reads = (f"{_EITHER}+/+/a", f"{_EITHER}+/+/{number}")
    return Seat(str(number), LAN, reads, tuple(f"{LOCAL}{name}/{number}/+" for name in PROFILES))


def meter_seat(number: int, profile: Profile, authorities: Iterable[int]) -> Seat:
    heard = _AIR if profile.radio else profile.name
    reads = (f"{_EITHER}{heard}/+/m", f"{_EITHER}{heard}/+/{number}")
    writes = tuple(f"{LOCAL}{profile.name}/{number}/{to}" for to in ["a", *authorities])
    return Seat(str(number), profile, reads, writes)


def radio_seat(authorities: Iterable[int]) -> Seat:
    reads = tuple(f"{_EITHER}{LORA.name}/{number}/+" for number in authorities)
    return Seat("radio", LAN, reads, (f"{LOCAL}{_AIR}/+/+",), transmitter=True)


def bridge_seat(authority: int) -> Seat:
    return Seat(f"bridge{authority}", LAN, reads=(), writes=(f"{RELAYED}#",))


def topic_of(packet: Packet, seat: Seat) -> str:
    name = _AIR if seat.transmitter else packet.profile.name
    destination = _GROUP_WORDS.get(packet.destination, packet.destination)
    return f"{LOCAL}{name}/{packet.source}/{destination}"


def packet_from(topic: str, frame: bytes) -> Packet:
    match = _TOPIC.fullmatch(topic)
    if match is None:
        raise BadFrame("bad topic")
    profile = LORA if match[1] == _AIR else PROFILES.get(match[1])
    source = int(match[2])
    destination = _GROUPS.get(match[3]) or int(match[3])
    if profile is None or source >= METER_NUMBERS.stop:
        raise BadFrame("bad topic")
    if is_meter(source) and is_meter(destination):
        raise BadFrame("bad topic")
    return Packet(profile, source, destination, frame)
