"""How many shares to send, so that a lossy link seldom needs a second try."""

import math
from functools import cache

# Each of ten receivers can hold up a step, and asking again costs minutes.
_ACCEPTED_FAILURE = 0.005


@cache
def shares_to_send(needed: int, loss: float) -> int:
    sent = needed
    while _chance_of_fewer(needed, sent, loss) > _ACCEPTED_FAILURE:
        sent += 1
    return sent


def _chance_of_fewer(needed: int, sent: int, loss: float) -> float:
    return sum(
        math.comb(sent, heard) * (1 - loss) ** heard * loss ** (sent - heard)
        for heard in range(needed)
    )
