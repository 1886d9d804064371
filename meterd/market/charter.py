"""What is fixed when a community is founded."""

import datetime
from dataclasses import dataclass

from meterd.chain.ledger import Address
from meterd.market.abi import WORD

EPOCH = datetime.date(1970, 1, 1)
HOUR = 3600


@dataclass(frozen=True)
class Rules:
    """The contract's struct of the same name, field for field."""

    slot_minutes: int
    masks: bool
    least_homes: int
    first_day: int
    first_opening: int
    day_seconds: int = 24 * HOUR
    clear_seconds: int = 5 * HOUR
    step_seconds: int = 20 * 60
    grace_seconds: int = 10 * 60
    meter_seconds: int = 54 * HOUR
    claim_seconds: int = 24 * HOUR


@dataclass(frozen=True)
class Charter:
    chain_id: int
    market: Address
    community: Address
    tariffs: Address
    ticker: Address
    pairwise: Address | None
    rules: Rules

    @classmethod
    def decode(cls, market: Address, body: bytes) -> "Charter":
        words = [body[start : start + WORD] for start in range(0, len(body), WORD)]
        community, tariffs, ticker, pairwise = (word[-20:] for word in words[1:5])
        slot_minutes, masks, *rest = map(int.from_bytes, words[5:])
        rules = Rules(slot_minutes, bool(masks), *rest)
        protocol = pairwise if any(pairwise) else None
        return cls(int.from_bytes(words[0]), market, community, tariffs, ticker, protocol, rules)


def day_number(date: datetime.date) -> int:
    """The contracts count days from 1970-01-01."""
    return (date - EPOCH).days


def date_of(number: int) -> datetime.date:
    return EPOCH + datetime.timedelta(number)
