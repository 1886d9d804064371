"""Vectors as the contracts hold them: signed 32-bit lanes, eight to a word."""

import numpy as np
from numpy.typing import NDArray

from meterd.home.day import Series
from meterd.market.abi import WORD

Lanes = NDArray[np.int64]

LANE_BYTES = 4
MOST_WH = 500_000
"""What one home may put in a lane, so that the sum of 4,096 homes still fits."""


def packed_size(count: int) -> int:
    return -(-count * LANE_BYTES // WORD) * WORD


def pack(lanes: Lanes) -> bytes:
    """Whole words, with each lane taken modulo 2³²."""
    return lanes.astype(">u4").tobytes().ljust(packed_size(len(lanes)), b"\0")


def unpack(words: bytes, count: int) -> Lanes:
    return np.frombuffer(words, ">i4", count).astype(np.int64)


def watt_hours(energy_kwh: Series) -> Lanes:
    return np.clip(np.rint(energy_kwh * 1000), -MOST_WH, MOST_WH).astype(np.int64)


def sides(energy_wh: Lanes) -> Lanes:
    """The positive part of each slot, then the negative part."""
    return np.concatenate([np.maximum(energy_wh, 0), np.maximum(-energy_wh, 0)])
