"""A home's connection: import, feed-in, curtailment, demand response and the fuse."""

from dataclasses import dataclass

import numpy as np

from meterd.home.affine import Affine, Vector
from meterd.home.day import Series
from meterd.home.model import Outlook
from meterd.home.program import Draft
from meterd.home.tariff import Tariff


@dataclass(frozen=True, eq=False)
class Grid:
    imported: Affine
    feed_in: Affine
    curtailed: Affine
    buyback: Affine
    trade: Affine
    """Whatever balances each slot. It needs no variables, and the balance no constraints."""


def import_cost(tariff: Tariff) -> Series:
    """The price of one more kWh, with the demand-response reward that it forfeits."""
    if tariff.demand_response_rule == "baseline":
        return tariff.import_price + tariff.demand_response_price
    return tariff.import_price


def add_grid(draft: Draft, outlook: Outlook, devices: Affine, baseline_kwh: Series) -> Grid:
    """Connect a home whose devices together draw `devices`."""
    tariff, hours = outlook.tariff, outlook.day.slot_hours
    renewable, fuse_kwh = outlook.conditions.renewable_kwh, outlook.home.fuse_kw * hours
    demand = devices + (outlook.conditions.load_kwh - renewable)
    guess = draft.guess(demand)

    imported = draft.variables(0, fuse_kwh, guess)
    feed_in = draft.variables(0, renewable, np.minimum(-guess, fuse_kwh))
    curtailed = draft.variables(0, renewable, -guess - fuse_kwh)
    draft.at_most(feed_in + curtailed, renewable)
    flow = demand + curtailed
    draft.at_most(flow, fuse_kwh)
    draft.at_least(flow, -fuse_kwh)

    draft.pay(import_cost(tariff), imported)
    draft.pay(-tariff.feed_price, feed_in)
    if tariff.peak_price > 0:
        peak = draft.variables(0, np.inf, guess.max(keepdims=True))
        draft.at_most(imported, peak.through(np.ones((len(guess), 1))))
        draft.pay(tariff.peak_price / hours, peak)

    reward, buyback = tariff.demand_response_price, Affine.fixed(np.zeros(len(guess)))
    if tariff.demand_response_rule == "baseline":
        draft.pay(-reward, Affine.fixed(baseline_kwh))
    else:
        buyback = draft.variables(0, np.where(reward > 0, fuse_kwh, 0), np.zeros(len(guess)))
        draft.at_most(buyback, imported)
        draft.pay(-reward, buyback)
    return Grid(imported, feed_in, curtailed, buyback, flow + feed_in + buyback - imported)


def grid_energies(grid: Grid, outlook: Outlook, x: Vector) -> tuple[Series, Series, Series, Series]:
    """Import, feed-in, renewables used and buy-back.

    Of plans that cost the same, this picks one that neither curtails for nothing nor imports and
    feeds in at once.
    """
    tariff, fuse_kwh = outlook.tariff, outlook.home.fuse_kw * outlook.day.slot_hours
    imported, feed_in, buyback = grid.imported.at(x), grid.feed_in.at(x), grid.buyback.at(x)
    curtailed = grid.curtailed.at(x)
    used = np.maximum(outlook.conditions.renewable_kwh - feed_in - curtailed, 0)

    room = fuse_kwh + imported - buyback + grid.trade.at(x) - feed_in
    feed_in += np.minimum(curtailed, room).clip(0) * (tariff.feed_price == 0)
    both = np.minimum(imported - buyback, feed_in).clip(0)
    both *= tariff.feed_price == import_cost(tariff)
    return imported - both, feed_in - both, used + both, buyback
