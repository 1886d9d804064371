"""A frame with its addresses, which travel in the MQTT topic or in LoRaWAN's own header."""

from dataclasses import dataclass

from meterd.link.node import METER_NUMBERS, Destination, To
from meterd.link.profile import Channel, Profile


@dataclass(frozen=True, slots=True)
class Packet:
    profile: Profile
    source: int
    destination: Destination
    """Never `To.HOME`."""
    frame: bytes


def is_meter(address: Destination) -> bool:
    return address is To.METERS or (isinstance(address, int) and address >= METER_NUMBERS.start)


def channel_from(source: int, profile: Profile) -> Channel:
    return profile.up if is_meter(source) else profile.down
