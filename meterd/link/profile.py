"""The kinds of link that a node can sit behind, and what each lets it send."""

from dataclasses import dataclass

from meterd.link.frame import largest_message


@dataclass(frozen=True, slots=True)
class Channel:
    """One direction of a link."""

    bits_per_s: float
    duty_cycle: float = 1.0
    charged_bytes: int = 0
    """A shorter frame is paced as if it had this length."""

    def airtime_s(self, size: int) -> float:
        return 8 * max(size, self.charged_bytes) / self.bits_per_s

    def interval_s(self, size: int) -> float:
        """From the start of a frame until the next may start."""
        return self.airtime_s(size) / self.duty_cycle


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    name: str
    frame_bytes: int
    up: Channel
    down: Channel
    latency_s: tuple[float, float]
    """The least and the most, one way."""
    keep_alive_s: int
    loss: float = 0.0
    """The share of frames expected to be lost, for which spare ones are sent unasked."""
    radio: bool = False
    """Meters hold no connection, and one transmitter serves them all."""

    @property
    def max_message_bytes(self) -> int:
        return largest_message(self.frame_bytes)


# EU868 at SF9 and 125 kHz: 115 B and LoRaWAN's own 13 B take 677 ms.
_LORA_BITS_PER_S = 8 * 115 / 0.677

LAN = Profile("lan", 4096, Channel(250_000), Channel(250_000), (0.002, 0.02), keep_alive_s=30)
NBIOT = Profile("nbiot", 1280, Channel(16_000), Channel(26_000), (1.6, 10.0), keep_alive_s=600)
LORA = Profile(
    "lora",
    115,
    Channel(_LORA_BITS_PER_S, duty_cycle=0.01, charged_bytes=115),
    Channel(_LORA_BITS_PER_S, duty_cycle=0.10, charged_bytes=115),
    (0.05, 0.5),
    keep_alive_s=30,
    loss=0.1,
    radio=True,
)
PROFILES = {profile.name: profile for profile in (LAN, NBIOT, LORA)}
