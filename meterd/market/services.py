"""What the community as a whole sells to the grid."""

from dataclasses import dataclass

import numpy as np

from meterd.home.day import Series
from meterd.market.lanes import unpack
from meterd.market.terms import Terms

HOMES_BYTES = 2
SECONDS_BYTES = 4


@dataclass(frozen=True, eq=False)
class Services:
    """Sums over the homes. Demand response and reserve count only in slots that pay for them."""

    feed_in_kwh: Series
    demand_response_kwh: Series
    """Negative where the community imported more than its baseline."""
    reserve_kwh: Series


def seconds_to_clear(planned_notice: bytes) -> int:
    return int.from_bytes(planned_notice[HOMES_BYTES : HOMES_BYTES + SECONDS_BYTES])


def planned(terms: Terms, notice: bytes) -> Services:
    sums = unpack(notice[HOMES_BYTES + SECONDS_BYTES :], 3 * terms.slots)
    response, feed_in, reserve = sums.reshape(3, -1) / 1000
    return Services(feed_in, response, reserve)


def delivered(terms: Terms, notice: bytes, *, netted: bool) -> Services:
    """What was netted between neighbours never reached the grid."""
    drawn, fed, basis, reserve = unpack(notice[HOMES_BYTES:], 4 * terms.slots).reshape(4, -1) / 1000
    netted_kwh = np.minimum(drawn, fed) * netted
    penalised = (drawn - netted_kwh) * (terms.prices[2] != 0) * (not terms.buyback)
    return Services(fed - netted_kwh, basis - penalised, reserve)
