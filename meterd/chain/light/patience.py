"""How long things may take on a link before a node gives up waiting."""

from dataclasses import dataclass
from functools import cache

from meterd.link.profile import Profile

LONGEST_WAIT_S = 1800.0

_TRANSACTION_BYTES = 250
_ANSWER_BYTES = 3000
_WORK_S = 10.0
_BLOCKS_TO_CONFIRM = 6


@dataclass(frozen=True)
class Patience:
    gather_s: float
    """The longest lull between transactions that meters sent in reply to one broadcast."""
    answer_s: float
    inclusion_s: float
    """From sending a transaction until hearing of its block."""

    @property
    def calm_s(self) -> float:
        """After this long without work on the chain, no market step is under way."""
        return 3 * self.inclusion_s


@cache
def patience_on(profile: Profile, period: int) -> Patience:
    least_s, most_s = profile.latency_s
    frame_s = profile.up.interval_s(min(_TRANSACTION_BYTES, profile.frame_bytes))
    gather_s = 0.2 + 2 * (most_s - least_s) + 1.1 * frame_s
    answer_s = _WORK_S + 3 * most_s + 2 * frame_s + 2 * profile.down.interval_s(_ANSWER_BYTES)
    return Patience(gather_s, answer_s, answer_s + 3 * gather_s + _BLOCKS_TO_CONFIRM * period)


def back_off(wait_s: float, failures: int) -> float:
    """The first few tries may each have met another dead authority, so they wait no longer."""
    return min(wait_s * 2.0 ** min(max(failures - 2, 0), 16), max(wait_s, LONGEST_WAIT_S))
