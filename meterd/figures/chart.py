"""Series as SVG paths. The page stretches the paths and sets the labels, so text never shrinks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

import numpy as np

from meterd.figures.axis import Axis, Scale, linear_scale
from meterd.figures.timeline import Timeline
from meterd.home.day import Series

HEIGHT = 400
# Less than this in every slot is a solver's noise, and gets no place in the legend.
VISIBLE = 5e-4


@dataclass(frozen=True, eq=False)
class Trace:
    """A `stack` lies on those before it, an `area` on zero. Values may be NaN where unknown."""

    label: str
    style: str
    kind: Literal["stack", "area", "steps", "line"]
    values: Series

    @property
    def filled(self) -> bool:
        return self.kind in ("stack", "area")

    @property
    def classes(self) -> str:
        return f"{'fill' if self.filled else 'stroke'} {self.style}"


@dataclass(frozen=True)
class Plot:
    axis: Axis
    scale: Scale
    grid: str
    zero: str
    paths: Sequence[tuple[str, str]]
    """CSS classes and path data, from back to front."""


@dataclass(frozen=True)
class Figure:
    title: str
    unit: str
    caption: str
    legend: Sequence[Trace]
    plots: Sequence[Plot]
    """One for each timeline, or none if there is nothing to draw."""


def over_time(
    views: Sequence[Timeline], title: str, unit: str, caption: str, *traces: Trace
) -> Figure:
    """A figure of values for each slot of the run. Traces that hold nothing are left out."""
    least = VISIBLE if unit.startswith("kW") else 0
    shown = [trace for trace in traces if (np.abs(trace.values) > least).any()]
    plots = [
        plot(view.axis, [replace(trace, values=view.reduce(trace.values)) for trace in shown])
        for view in (views if shown else ())
    ]
    return Figure(title, unit, caption, shown, plots)


def plot(
    axis: Axis, traces: Sequence[Trace], scaling: Callable[[float, float], Scale] = linear_scale
) -> Plot:
    """The scale includes zero unless every trace is a line."""
    traces = _stacked(traces)
    zero = [[0.0]] if any(trace.kind != "line" for trace in traces) else []
    values = np.concatenate([*zero, *(trace.values for trace in traces)])
    scale = scaling(float(np.nanmin(values)), float(np.nanmax(values)))

    def height(value: Series) -> Series:
        return np.round((scale.high - value) / (scale.high - scale.low) * HEIGHT)

    base = int(height(np.zeros(1))[0]) if zero else HEIGHT
    levels = np.linspace(0, HEIGHT, len(scale.labels))
    grid = [f"M0 {level:.0f}H{axis.length}" for level in levels]
    grid += [f"M{tick.position:g} 0V{HEIGHT}" for tick in axis.ticks]
    paths = [(trace.classes, _path(trace, height(trace.values), base)) for trace in traces]
    return Plot(axis, scale, "".join(grid), f"M0 {base}H{axis.length}", paths)


def _stacked(traces: Sequence[Trace]) -> list[Trace]:
    """Each layer is drawn from zero to its top, behind the layers below it."""
    layers = [trace for trace in traces if trace.kind == "stack"]
    tops = np.cumsum([np.nan_to_num(layer.values) for layer in layers], axis=0)
    raised = [replace(layer, values=top) for layer, top in zip(layers, tops, strict=True)]
    return [*reversed(raised), *(trace for trace in traces if trace.kind != "stack")]


def _path(trace: Trace, heights: Series, base: int) -> str:
    if trace.filled:
        heights = np.nan_to_num(heights, nan=base)
    points = [None if np.isnan(height) else int(height) for height in heights]
    if trace.kind == "line":
        return _line(points)
    steps = _steps(points)
    return f"{steps}V{base}H0z" if trace.filled else steps


def _steps(points: Sequence[int | None]) -> str:
    parts, left, previous = [], 0, None
    for height, run in groupby(points):
        width = len(list(run))
        if height is not None:
            parts.append(f"M{left} {height}" if previous is None else f"v{height - previous}")
            parts.append(f"h{width}")
        left, previous = left + width, height
    return "".join(parts)


def _line(points: Sequence[int | None]) -> str:
    """Through the middle of each point. The empty stroke leaves a dot where one stands alone."""
    parts, previous = [], None
    for left, height in enumerate(points):
        if height is not None:
            parts.append(
                f"M{left}.5 {height}l0 0" if previous is None else f"1 {height - previous}"
            )
        previous = height
    return " ".join(parts)
