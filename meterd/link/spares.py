"""How many shares to send, so that a lossy link seldom needs a second try."""

import math
from functools import cache

# Asking again costs minutes, but each spare frame holds up a meter's next message. At 10% lost,
# this sends one, two and three blocks with two spares each.
_ACCEPTED_FAILURE = 0.009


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
