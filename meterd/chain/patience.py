"""How long things may take on a link before a node gives up waiting."""

from dataclasses import dataclass, replace
from functools import cache

from meterd.link.profile import Profile

LONGEST_WAIT_S = 1800.0
MAX_LULLS = 3
"""A steady stream of transactions is gathered for as long as this many lulls."""

_TRANSACTION_BYTES = 250
_UPDATE_BYTES = 2500
"""With its spare frames."""
_WORK_S = 10.0
_BLOCKS_TO_CONFIRM = 6


@dataclass(frozen=True)
class Patience:
    overtake_s: float
    """How long an update may lag behind one that was sent after it."""
    reply_s: float
    """From a broadcast until the meters' transactions begin to arrive."""
    gather_s: float
    """The longest lull between those transactions."""
    answer_s: float
    inclusion_s: float
    """From sending a transaction until hearing of its block."""

    @property
    def calm_s(self) -> float:
        """After this long without work on the chain, no market step is under way."""
        return 2 * self.inclusion_s


@cache
def patience_on(profile: Profile, period: int) -> Patience:
    least_s, most_s = profile.latency_s
    frame_s = profile.up.interval_s(min(_TRANSACTION_BYTES, profile.frame_bytes))
    overtake_s = 1 + most_s + profile.down.interval_s(_UPDATE_BYTES)
    reply_s = overtake_s + most_s + 2 * frame_s
    gather_s = 0.2 + 2 * (most_s - least_s) + 1.1 * frame_s
    answer_s = _WORK_S + reply_s + 1.5 * overtake_s
    inclusion_s = answer_s + MAX_LULLS * gather_s + reply_s + _BLOCKS_TO_CONFIRM * period
    return Patience(overtake_s, reply_s, gather_s, answer_s, inclusion_s)


@cache
def patience_among(own: Profile, meters: Profile, period: int) -> Patience:
    """Authorities gather at the pace of the normal meters, also for a client on a faster link."""
    patience = patience_on(own, period)
    inclusion_s = max(patience.inclusion_s, patience_on(meters, period).inclusion_s)
    return replace(patience, inclusion_s=inclusion_s)


def back_off(wait_s: float, failures: int) -> float:
    """The first few tries may each have met another dead authority, so they wait no longer."""
    return min(wait_s * 2.0 ** min(max(failures - 2, 0), 16), max(wait_s, LONGEST_WAIT_S))
