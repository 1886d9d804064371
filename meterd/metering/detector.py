"""Find a stream's protocol: every parser hears it, until one of them gives a reading."""

import re
from collections import Counter
from collections.abc import Callable

from meterd.metering.dsmr import DsmrParser
from meterd.metering.han import HanParser
from meterd.metering.iec import IecParser
from meterd.metering.parser import Fault, Parser
from meterd.metering.reading import Reading
from meterd.metering.sml import SmlParser

DSMR, SML, IEC, HAN = "dsmr", "sml", "iec62056-21", "han"
PROTOCOLS: dict[str, type[Parser]] = {
    DSMR: DsmrParser,
    SML: SmlParser,
    IEC: IecParser,
    HAN: HanParser,
}

# DLMS general-glo-ciphering: tag, system title, length, and a security byte that says encrypted.
_CIPHER = re.compile(
    rb"\xdb\x08(?:[A-Z]{3}.{5}\x81?.|.{8}\x82[\x00-\x1f].)[\x20\x21\x30\x31]", re.DOTALL
)
_CIPHER_BYTES = 14


class Detector:
    def __init__(self, protocol: str | None = None) -> None:
        self.protocol: str | None = None
        self.encrypted = False
        self.received_bytes = 0
        self._told = protocol
        self._parsers = {name: PROTOCOLS[name]() for name in PROTOCOLS if protocol in (name, None)}
        self._tail = b""

    @property
    def dropped(self) -> Counter[Fault]:
        """The frames dropped; while the protocol is unknown, by the parser that came nearest."""
        return max(
            (parser.dropped for parser in self._parsers.values()),
            key=lambda faults: (faults[Fault.EMPTY], faults[Fault.CHECKSUM], faults.total()),
        )

    def feed(self, data: bytes) -> list[Reading]:
        self.received_bytes += len(data)
        if self.protocol is None:
            recent = self._tail + data
            self.encrypted |= _CIPHER.search(recent) is not None
            self._tail = recent[-_CIPHER_BYTES:]
        return self._offer(lambda parser: parser.feed(data))

    def pause(self) -> list[Reading]:
        return self._offer(lambda parser: parser.pause())

    def finish(self) -> list[Reading]:
        return self._offer(lambda parser: parser.finish())

    def explain(self, remedy: str) -> str:
        """Why there was no reading. `remedy` is the advice for a stream that is garbled."""
        if self.encrypted:
            return (
                "the meter encrypts its data, and meterd cannot decrypt it. Ask the grid operator "
                "to switch encryption off, or for the key, and use a bridge that decrypts."
            )
        if self.dropped[Fault.EMPTY]:
            return (
                "the meter's frames hold no energy or power that meterd knows. Check that it is "
                "an electricity meter, and ask the grid operator to enable registers 1.8.0 and "
                "2.8.0, with their units."
            )
        if self._told:
            remedy = f"Let meterd detect the protocol, in case it is not {self._told}. {remedy}"
        if self.dropped:
            return f"no usable frame (dropped: {describe(self.dropped)}). {remedy}"
        names = ", ".join(self._parsers)
        return f"{self.received_bytes:,} bytes, in none of the protocols tried ({names}). {remedy}"

    def _offer(self, event: Callable[[Parser], list[Reading]]) -> list[Reading]:
        for name, parser in self._parsers.items():
            if readings := event(parser):
                self.protocol, self._parsers = name, {name: parser}
                return readings
        return []


def describe(dropped: Counter[Fault]) -> str:
    return ", ".join(f"{count} {fault}" for fault, count in dropped.most_common())
