"""One day of a home, drawn and as a table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meterd.figures.chart import HEIGHT, Figure, Trace, over_time
from meterd.figures.timeline import timelines
from meterd.home.day import Day, Series
from meterd.node.cycle import DayRecord
from meterd.node.meter.history import Measured


@dataclass(frozen=True)
class Row:
    """None where a figure is not known."""

    start: str
    planned_kwh: float | None
    meter_kwh: float | None
    estimated: bool
    import_price: float | None
    trade_price: float | None


@dataclass(frozen=True, eq=False)
class Daybook:
    day: Day
    record: DayRecord | None
    measured: Measured
    now: float

    @property
    def slot_now(self) -> float:
        """How many slots of the day have gone by."""
        return (self.now - self.day.start.timestamp()) / (60 * self.day.slot_minutes)

    def figures(self) -> list[Figure]:
        """Those that have something to draw."""
        found = [self._meter(), *(self._planned(self.record) if self.record else ())]
        return [self._mark_now(figure) for figure in found if figure.plots]

    def rows(self) -> list[Row]:
        record, unknown = self.record, np.full(self.day.slots, np.nan)
        columns = (
            self._planned_kwh,
            self._meter_kwh,
            record.tariff.import_price if record else unknown,
            record.trade_price if record and record.trade_price is not None else unknown,
        )
        planned, meter, grid, trade = ([None if np.isnan(v) else v for v in c] for c in columns)
        estimated = self.measured.estimated
        return [
            Row(f"{start:%H:%M}", planned[n], meter[n], bool(estimated[n]), grid[n], trade[n])
            for n, start in enumerate(self.day.starts)
        ]

    @property
    def _meter_kwh(self) -> Series:
        """Some meters count no export."""
        return self.measured.import_kwh - np.nan_to_num(self.measured.export_kwh)

    @property
    def _planned_kwh(self) -> Series:
        planned_kwh = np.full(self.day.slots, np.nan)
        if record := self.record:
            planned_kwh[record.first_slot :] = record.planned_meter_kwh[record.first_slot :]
        return planned_kwh

    def _meter(self) -> Figure:
        hours, estimated = self.day.slot_hours, self.measured.estimated
        meter_kw = self._meter_kwh / hours
        traces = [
            Trace("Measured", "air", "area", np.where(estimated, np.nan, meter_kw)),
            Trace("Estimated", "sun", "area", np.where(estimated, meter_kw, np.nan)),
            Trace("Planned", "plan", "steps", self._planned_kwh / hours),
        ]
        caption = "Above zero the home imports, below it exports."
        if 0 <= self.slot_now < self.day.slots:
            caption += " The dotted line is now."
        if estimated.any():
            caption += " Estimates fill a gap in the meter’s readings."
        return over_time(timelines([self.day]), "On the meter", "kW", caption, *traces)

    def _planned(self, record: DayRecord) -> Iterator[Figure]:
        views, plan, hours = timelines([self.day]), record.plan, self.day.slot_hours
        prices = [
            Trace("Buying from the grid", "loss bold", "steps", record.tariff.import_price),
            Trace("Selling to the grid", "sun bold", "steps", record.tariff.feed_price),
        ]
        if record.trade_price is not None:
            prices.append(
                Trace("Between neighbours", "neighbours bold", "steps", record.trade_price)
            )
        yield over_time(views, "Prices", "per kWh", "", *prices)
        flexible_kwh = sum(plan.flexible_kwh.values(), np.zeros(self.day.slots))
        yield over_time(
            views,
            "Your devices",
            "kW",
            "What the plan asks of them.",
            Trace("Heating, cooling", "air", "stack", plan.hvac_kwh / hours),
            Trace(", ".join(plan.flexible_kwh), "flexible", "stack", flexible_kwh / hours),
            Trace("Charging", "battery", "stack", plan.charge_kwh / hours),
            Trace("Discharging", "battery pale", "area", -plan.discharge_kwh / hours),
        )
        yield over_time(
            views,
            "Trades with neighbours",
            "kW",
            "Agreed the evening before. A home may import for a "
            "neighbour, which spreads their peaks.",
            Trace("Bought", "neighbours", "area", np.maximum(plan.trade_kwh, 0) / hours),
            Trace("Sold", "sun", "area", np.minimum(plan.trade_kwh, 0) / hours),
        )

    def _mark_now(self, figure: Figure) -> Figure:
        if not 0 <= self.slot_now < self.day.slots:
            return figure
        (plot,) = figure.plots
        paths = [*plot.paths, ("stroke now", f"M{self.slot_now:.2f} 0V{HEIGHT}")]
        return replace(figure, plots=[replace(plot, paths=paths)])
