"""A chart's two axes, with ticks on round numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Tick:
    position: float
    label: str
    minor: bool = False
    """Left out on a narrow screen."""


@dataclass(frozen=True)
class Axis:
    """The horizontal axis, cut into `length` points of equal width."""

    title: str
    length: int
    ticks: Sequence[Tick]


@dataclass(frozen=True)
class Scale:
    """The vertical axis. Its labels are evenly spaced, from `low` up to `high`."""

    low: float
    high: float
    labels: Sequence[str]


def round_step(span: float, most: int) -> float:
    """The least of 1, 2 or 5 times a power of ten that covers the span in so many steps."""
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor * most >= span * 0.999)


def linear_scale(low: float, high: float) -> Scale:
    if high - low < 1e-9:
        high = low + 1
    step = round_step(high - low, 5)
    # A value that passes a tick by less than the eye can see does not earn another.
    first, last = math.floor(low / step + 0.01), math.ceil(high / step - 0.01)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    labels = [_label(tick * step, decimals, step) for tick in range(first, last + 1)]
    return Scale(first * step, last * step, labels)


def power_scale(low: float, high: float) -> Scale:
    """For values that are given as their logarithms."""
    first = math.floor(low)
    last = max(math.ceil(high), first + 1)
    labels = [_label(10.0**power, max(0, -power), 10.0**power) for power in range(first, last + 1)]
    return Scale(first, last, labels)


def count_axis(title: str, length: int) -> Axis:
    """For things numbered from 1, each labelled at its middle."""
    step = max(1, round(round_step(length, 6)))
    numbers = sorted({1, *range(step, length + 1, step)})
    return Axis(title, length, [Tick(number - 0.5, f"{number:,}") for number in numbers])


def _label(value: float, decimals: int, step: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if step >= size and value:
            return f"{value / size:,.0f}{suffix}".replace("-", "−")
    return f"{value:,.{decimals}f}".replace("-", "−")
