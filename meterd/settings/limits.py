"""The sizes that homes and scenarios must keep to, so that their sums fit the market's integers."""

from meterd.market.lanes import MOST_WH
from meterd.settings.section import Range

MAX_HOMES = 4096
MAX_DAYS = 732
MAX_FLEXIBLE_LOADS = 16
MAX_SERIES_MB = 128
MAX_SLOT_KWH = MOST_WH // 1000
MAX_PEAK_RATIO = 1000

MAX_PAIRWISE_HOMES = 41
MAX_PAIRWISE_WORDS = 160
"""In one home's submission: a word for each partner and each `SLOTS_PER_WORD` slots."""
SLOTS_PER_WORD = 8

PRICE = Range(-1e9, 1e9)
UNSIGNED_PRICE = Range(0, 1e9)
TEMPERATURE = Range(-90, 65, note="in °C")
ENERGY = Range(0, MAX_SLOT_KWH, note="in kWh, with use and generation each in its own column")


def power(slot_minutes: int, *, open_low: bool = False) -> Range:
    note = f"in kW; the limit is {MAX_SLOT_KWH} kWh a slot"
    return Range(0, MAX_SLOT_KWH * 60 / slot_minutes, open_low, note)
