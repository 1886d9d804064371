"""A home's answer to one round of either protocol."""

import hashlib

import numpy as np

from meterd.home.day import Series
from meterd.home.planner import Planner
from meterd.market.lanes import MOST_WH, Lanes, unpack, watt_hours
from meterd.market.status import Status
from meterd.market.terms import Terms

RELAXATION = 1.5
PAIRWISE_WEIGHT = 0.4
"""A pair's ρ is this times the exchange's, times the number of partners."""
RESTART_SPREAD_KW = 3.0
"""Larger than most homes' trades, so that the others' targets drown a dropped home's wish."""


def first_target(secret: bytes, status: Status, slot_hours: float) -> Series:
    """Zero on a day's first attempt. After a drop-out, random and private.

    With the same targets, the first sum would differ from the earlier one by exactly the vector
    of the home that left.
    """
    if status.attempt == 1:
        return np.zeros(status.slots)
    seed = hashlib.sha256(b"meterd target 1" + secret + status.step).digest()
    random = np.random.default_rng(int.from_bytes(seed))
    return random.normal(0, RESTART_SPREAD_KW * slot_hours, status.slots)


def next_target(target_kwh: Series, wish_wh: Lanes, status: Status) -> Series:
    mean_wh = status.round_sums[0] / len(status.roster)
    return RELAXATION * (wish_wh - mean_wh) / 1000 + (1 - RELAXATION) * target_kwh


def exchange_wish(planner: Planner, terms: Terms, status: Status, target_kwh: Series) -> Lanes:
    return watt_hours(planner.wish(terms.per_kwh(status.price), target_kwh, _weight(terms, status)))


def pairwise_trades(planner: Planner, terms: Terms, status: Status, seat: int, row: bytes) -> Lanes:
    """The trade with each other home on the roster, given the last round's `row` of duals.

    The home minimises its cost plus ρ/2·‖p − aim‖² for each partner, with aim = p′ + λ/ρ. For a
    given net trade the best split shares the shortfall equally, which leaves the exchange's QP.
    """
    partners = len(status.roster) - 1
    if partners == 0:
        return np.zeros((0, status.slots), np.int64)
    aim_kwh = np.zeros((partners, status.slots))
    if status.round > 0:
        lanes = unpack(row, len(row) // 4).reshape(partners, 2, -1)[:, :, : status.slots]
        sign = np.where(np.arange(partners) < status.roster.rank(seat), -1, 1)
        aim_kwh = (sign[:, None] * lanes[:, 1] - lanes[:, 0]) / 2000
    net_weight = PAIRWISE_WEIGHT * _weight(terms, status)
    net_kwh = planner.wish(terms.tariff.netting_price, aim_kwh.sum(axis=0), net_weight)
    trades_kwh = aim_kwh + (net_kwh - aim_kwh.sum(axis=0)) / partners
    # Rounding the running sum keeps the net trade within half a Wh.
    return np.diff(watt_hours(trades_kwh.cumsum(axis=0)), axis=0, prepend=0)


def movement(wish_wh: Lanes, previous_wh: Lanes) -> int:
    return min(int(np.abs(wish_wh - previous_wh).sum()), MOST_WH)


def _weight(terms: Terms, status: Status) -> float:
    return float(terms.per_kwh(np.array(status.weight)))
