"""What a home reports and is paid. Exact, as the contract checks the amounts against the sums."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np

from meterd.home.day import Series
from meterd.home.plan import Plan
from meterd.market.bill import Bill
from meterd.market.lanes import Lanes, sides, watt_hours
from meterd.market.terms import UNITS_PER_TOKEN, Terms

Exact = list[Fraction]
"""Wh for each slot."""


@dataclass(frozen=True)
class Earnings:
    """What a home receives, in the token's smallest units. What it pays is negative."""

    bought: int = 0
    sold: int = 0
    netting: int = 0
    feed_in: int = 0
    demand_response: int = 0
    reserve: int = 0

    @property
    def trade(self) -> int:
        return self.bought + self.sold

    @property
    def rewards(self) -> int:
        return self.feed_in + self.demand_response + self.reserve


def tokens(units: int) -> Decimal:
    return Context(prec=60).divide(units, UNITS_PER_TOKEN)


def share(own_wh: Lanes, side_sums: Lanes) -> Exact:
    """The home's part when the longer side of each slot is scaled down to meet the shorter."""
    buys, sells = side_sums.reshape(2, -1).tolist()
    return [
        Fraction(own * min(bought, sold), (bought if own > 0 else sold) or 1)
        for own, bought, sold in zip(own_wh.tolist(), buys, sells, strict=True)
    ]


def in_kwh(energy_wh: Exact) -> Series:
    return np.array([float(energy / 1000) for energy in energy_wh])


def trade_earnings(terms: Terms, price: Lanes, trade_wh: Exact) -> Earnings:
    sold = _value(price, (max(-energy, Fraction()) for energy in trade_wh))
    bought = -_value(price, (max(energy, Fraction()) for energy in trade_wh))
    bought_units, sold_units = _round_lines(terms, bought, sold)
    return Earnings(bought=bought_units, sold=sold_units)


def planned_services(terms: Terms, plan: Plan) -> Lanes:
    """Demand response, feed-in and reserve."""
    response_kwh = plan.buyback_kwh if terms.buyback else plan.baseline_kwh - plan.import_kwh
    response, reserve = _where_paid(terms, response_kwh, plan.reserve_kwh)
    return np.concatenate([response, watt_hours(plan.feed_in_kwh), reserve])


def meter_report(terms: Terms, plan: Plan, rest_kwh: Series, *, levelled: bool = False) -> Lanes:
    """The positive rests, the negative ones, the basis of demand response, and the reserve.

    The last two were summed when the day was planned. On a roster that has shrunk since, the
    difference would be the missing home's, so they are `levelled`: the same money, spread evenly.
    """
    basis_kwh = plan.buyback_kwh if terms.buyback else plan.baseline_kwh
    reserve_kwh = plan.reserve_kwh
    if levelled:
        basis_kwh = _level(basis_kwh, terms.prices[2])
        reserve_kwh = _level(reserve_kwh, terms.prices[3])
    rests = sides(watt_hours(rest_kwh))
    return np.concatenate([rests, *_where_paid(terms, basis_kwh, reserve_kwh)])


def rest_of(report: Lanes) -> Lanes:
    drawn, fed, _, _ = report.reshape(4, -1)
    rest: Lanes = drawn - fed
    return rest


def delivery_earnings(terms: Terms, slot_minutes: int, report: Lanes, netted_wh: Exact) -> Earnings:
    import_price, feed_in_price, response_price, reserve_price = terms.prices
    feed_price = np.minimum(feed_in_price, import_price)
    _, _, basis, reserve = report.reshape(4, -1).tolist()
    grid = [rest - netted for rest, netted in zip(rest_of(report).tolist(), netted_wh, strict=True)]
    penalised = 0 if terms.buyback else _value(response_price, (max(g, 0) for g in grid))
    (netting,) = _round_lines(terms, -_value(import_price + feed_price, netted_wh) / 2)
    feed_in, demand_response, held = _round_lines(
        terms,
        _value(feed_price, (max(-g, 0) for g in grid)),
        _value(response_price, basis) - penalised,
        _value(reserve_price, reserve) * slot_minutes / 60,
    )
    return Earnings(netting=netting, feed_in=feed_in, demand_response=demand_response, reserve=held)


def unnetted_earnings(terms: Terms, slot_minutes: int, report: Lanes) -> Earnings:
    return delivery_earnings(terms, slot_minutes, report, [Fraction()] * terms.slots)


def bill(
    terms: Terms,
    slot_minutes: int,
    meter_kwh: Series,
    buyback_kwh: Series,
    *,
    trade_kwh: Series | float = 0.0,
    netted_kwh: Series | float = 0.0,
    traded: Earnings = Earnings(),
    delivered: Earnings = Earnings(),
) -> Bill:
    grid_kwh = meter_kwh - trade_kwh - netted_kwh
    import_kwh = np.maximum(grid_kwh, 0) + buyback_kwh

    def money(amount: float) -> Decimal:
        return tokens(round(amount * UNITS_PER_TOKEN / terms.grain) * terms.grain)

    return Bill(
        meter_kwh=meter_kwh,
        netted_kwh=np.zeros_like(meter_kwh) + netted_kwh,
        grid_kwh=grid_kwh,
        buyback_kwh=buyback_kwh,
        bought=tokens(-traded.bought),
        sold=tokens(-traded.sold),
        netting=tokens(-delivered.netting),
        feed_in=tokens(-delivered.feed_in),
        demand_response=tokens(-delivered.demand_response),
        reserve=tokens(-delivered.reserve),
        imported=money(float(terms.tariff.import_price @ import_kwh)),
        peak=money(terms.tariff.peak_price * float(import_kwh.max()) * 60 / slot_minutes),
    )


def bill_alone(terms: Terms, slot_minutes: int, plan: Plan, meter_kwh: Series) -> Bill:
    """With no trades and no netting, and with the services paid."""
    rewards = unnetted_earnings(terms, slot_minutes, meter_report(terms, plan, meter_kwh))
    return bill(terms, slot_minutes, meter_kwh, plan.buyback_kwh, delivered=rewards)


def _value(price: Lanes, energy_wh: Iterable[Fraction | int]) -> Fraction:
    products = (p * energy for p, energy in zip(price.tolist(), energy_wh, strict=True) if energy)
    return Fraction(sum(products))


def _round_lines(terms: Terms, *lines: Fraction) -> list[int]:
    """Round the running total down, so that the lines add up to their sum rounded once."""
    rounded: list[int] = []
    total = Fraction()
    for line in lines:
        total += line
        rounded.append(total * terms.tick // terms.grain * terms.grain - sum(rounded))
    return rounded


def _where_paid(terms: Terms, response_kwh: Series, reserve_kwh: Series) -> tuple[Lanes, Lanes]:
    _, _, response_price, reserve_price = terms.prices
    return (
        watt_hours(response_kwh) * (response_price != 0),
        watt_hours(reserve_kwh) * (reserve_price != 0),
    )


def _level(energy_kwh: Series, price: Lanes) -> Series:
    level = np.zeros_like(energy_kwh)
    for paid in (price > 0, price < 0):
        if paid.any():
            level[paid] = np.average(energy_kwh[paid], weights=price[paid])
    return level
