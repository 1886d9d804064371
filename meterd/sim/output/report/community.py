"""The figures about the community as a whole."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from meterd.figures.axis import count_axis, power_scale
from meterd.figures.chart import Figure, Trace, over_time, plot
from meterd.figures.timeline import Timeline
from meterd.home.day import Series
from meterd.market.services import Services
from meterd.sim.output.totals import Outcome
from meterd.sim.result import DayResult, HomeDay, Result

MOST_CONVERGENCE_DAYS = 30
# A logarithmic axis has no place for zero.
LEAST_W = 0.1


def ranking(outcome: Outcome) -> Figure:
    savings = np.sort([float(outcome.saving(totals)) for totals in outcome.homes.values()])[::-1]
    traces = [Trace("Paid less together", "neighbours", "area", np.maximum(savings, 0))]
    if outcome.paid_more:
        traces.append(Trace("Paid more together", "loss", "area", np.minimum(savings, 0)))
    axis = count_axis("Homes, from the largest saving to the smallest", len(savings))
    return Figure("Saving by home", outcome.money.currency, "", traces, [plot(axis, traces)])


def prices(result: Result, views: Sequence[Timeline]) -> Figure:
    tariffs = [result.scenario.tariffs[day.date] for day in result.days]
    trade = [day.trade_price if day.cleared else _unknown(day) for day in result.days]
    fixed = result.scenario.fixed_price is not None
    return over_time(
        views,
        "Prices",
        f"{result.scenario.currency} per kWh",
        f"Neighbours trade at {'a fixed price' if fixed else 'the price that clears the market'}. "
        "Import can also raise a peak charge or cost a demand-response reward, so a "
        "neighbour’s energy can be worth more than the retailer’s price.",
        Trace(
            "Retailer’s price", "grid pale", "area", np.hstack([t.import_price for t in tariffs])
        ),
        Trace("Feed-in price", "sun", "steps", np.hstack([t.feed_price for t in tariffs])),
        Trace("Between neighbours", "neighbours bold", "steps", np.hstack(trade)),
    )


def trades(result: Result, views: Sequence[Timeline]) -> list[Figure]:
    def taken_kw(energy: Callable[[HomeDay], Series]) -> Series:
        days = [[energy(home) for home in day.homes.values()] for day in result.days]
        kwh = np.hstack([np.maximum(homes, 0).sum(axis=0) for homes in days])
        return np.asarray(kwh / result.days[0].day.slot_hours)

    def total(kw: Series) -> str:
        return _energy(kw.sum() * result.days[0].day.slot_hours)

    traded = taken_kw(lambda home: home.cooperative.trade_kwh)
    netted = taken_kw(lambda home: home.cooperative_bill.netted_kwh)
    together = taken_kw(lambda home: home.cooperative_bill.grid_kwh)
    alone = taken_kw(lambda home: home.standalone_bill.grid_kwh)
    return [
        over_time(
            views,
            "Traded between neighbours",
            "kW",
            f"Trades are agreed the evening before: {total(traded)} in all. After the day, one "
            f"home’s unplanned surplus is netted against another’s need: {total(netted)}.",
            Trace("Traded", "neighbours", "stack", traded),
            Trace("Netted", "air", "stack", netted),
        ),
        over_time(
            views,
            "Bought from the retailer",
            "kW",
            f"All homes added up, on the meter, after trades and netting: {total(together)} "
            f"together and {total(alone)} alone.",
            Trace("Together", "grid", "area", together),
            Trace("If alone", "alone", "steps", alone),
        ),
    ]


def services(result: Result, views: Sequence[Timeline]) -> list[Figure]:
    def figure(title: str, unit: str, style: str, caption: str, series: str) -> Figure:
        def values(day: DayResult, sums: Services | None) -> Series:
            hours = day.day.slot_hours if unit == "kW" else 1
            return _unknown(day) if sums is None else getattr(sums, series) / hours

        delivered = np.hstack([values(day, day.delivered) for day in result.days])
        planned = np.hstack([values(day, day.planned) for day in result.days])
        traces = (
            Trace("Delivered", style, "area", delivered),
            Trace("Planned", "ink", "steps", planned),
        )
        hours = result.days[0].day.slot_hours
        caption += (
            f" Planned {_energy(np.nansum(planned) * hours)}, "
            f"delivered {_energy(np.nansum(delivered) * hours)}"
            f"{'' if unit == 'kW' else ', counted for each hour held'}."
        )
        return over_time(views, title, unit, caption, *traces)

    response = (
        "Import below the homes’ usual level, in the hours that reward it. Negative is above it."
        if result.scenario.standing_tariff.demand_response_rule == "baseline"
        else "Energy bought and handed back, in the hours that reward it."
    )
    return [
        figure("Feed-in", "kW", "sun", "Energy sold to the grid.", "feed_in_kwh"),
        figure("Demand response", "kW", "flexible", response, "demand_response_kwh"),
        figure("Reserve", "kWh", "battery", "Energy held ready in batteries.", "reserve_kwh"),
    ]


def convergence(result: Result) -> list[Figure]:
    days = [day for day in result.days if day.convergence]
    if not days:
        return []
    slowest = max(days, key=lambda day: day.rounds)
    stride = math.ceil(len(days) / MOST_CONVERGENCE_DAYS)
    others = [day for day in days[::stride] if day is not slowest]
    label = "Other days" if stride == 1 else f"One in {stride} of the other days"

    def figure(title: str, caption: str, field: str) -> Figure:
        def trace(label: str, style: str, day: DayResult) -> Trace:
            watts = [max(getattr(step, field), LEAST_W) for step in day.convergence]
            return Trace(label, style, "line", np.log10(watts))

        traces = [trace(label, "grid faint", day) for day in others]
        name = f"{slowest.date.day} {slowest.date:%b}{', the most rounds' if others else ''}"
        traces.append(trace(name, "neighbours bold", slowest))
        plots = [plot(count_axis("Round", slowest.rounds), traces, power_scale)]
        return Figure(title, "W per home, log scale", caption, traces[-2:][::-1], plots)

    return [
        figure("Imbalance", "The gap between wishes to buy and to sell.", "imbalance_w"),
        figure("Movement", "How far the wishes moved since the round before.", "movement_w"),
    ]


def _energy(kwh: float) -> str:
    return f"{kwh:z,.1f} kWh".replace("-", "−")


def _unknown(day: DayResult) -> Series:
    return np.full(day.day.slots, np.nan)
