"""What a community was founded as, kept on its chain for the operator's later commands.

The contracts know no time zone. So the founding's last transaction deploys the deed as the code of
an account: a STOP, which makes it harmless to call, then JSON.
"""

import datetime
import json
from dataclasses import asdict, dataclass
from zoneinfo import ZoneInfo

from meterd.chain.ledger import Address, Call
from meterd.chain.transaction import contract_address
from meterd.errors import MeterdError
from meterd.home.day import Day
from meterd.market.charter import Rules
from meterd.metering.sheet.zones import named_zone
from meterd.node.operating.snapshot import Snapshot

FORMAT = 1
PREFIX = b"\0meterd deed "
NONCES = (3, 4)
"""It follows the contracts, of which the pairwise protocol has one more."""
GAS = 500_000
# PUSH2 size, DUP1, PUSH1 12, PUSH1 0, CODECOPY, PUSH1 0, RETURN: deploys what follows these bytes.
LOADER = "61{size:04x}80600c6000396000f3"


@dataclass(frozen=True)
class Deed:
    currency: str
    zone: ZoneInfo
    protocol: str
    rules: Rules

    @classmethod
    def read(cls, chain: Snapshot, operator: Address) -> "Deed | None":
        codes = (chain.code(contract_address(operator, nonce)) for nonce in NONCES)
        code = next((code for code in codes if code.startswith(PREFIX)), None)
        if code is None:
            return None
        fields = json.loads(code.removeprefix(PREFIX))
        if fields["format"] != FORMAT:
            raise MeterdError(
                f"{chain.endpoint.name}: the community's deed is in format {fields['format']}, "
                f"and this meterd reads format {FORMAT}. Upgrade meterd."
            )
        zone = named_zone(fields["timezone"])
        return cls(fields["currency"], zone, fields["protocol"], Rules(**fields["rules"]))

    def deployment(self) -> Call:
        fields = {
            "format": FORMAT,
            "currency": self.currency,
            "timezone": self.zone.key,
            "protocol": self.protocol,
            "rules": asdict(self.rules),
        }
        code = PREFIX + json.dumps(fields, separators=(",", ":")).encode()
        return Call(None, bytes.fromhex(LOADER.format(size=len(code))) + code, GAS)

    def day(self, date: datetime.date) -> Day:
        return Day(date, self.zone, self.rules.slot_minutes)

    def date_at(self, now: float) -> datetime.date:
        return datetime.datetime.fromtimestamp(now, self.zone).date()
