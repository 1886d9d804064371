import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from meterd.figures.axis import Axis, linear_scale
from meterd.figures.chart import Trace, plot


def test_layers_are_stacked_and_drawn_from_the_top_down():
    low, high = (
        Trace("", "a", "stack", np.array([1, 1.0])),
        Trace("", "b", "stack", np.array([3, 1.0])),
    )
    drawn = plot(Axis("", 2, []), [low, high])
    assert drawn.scale.labels == ["0", "1", "2", "3", "4"]
    assert drawn.paths == [("fill b", "M0 0h1v200h1V400H0z"), ("fill a", "M0 300h2V400H0z")]


def test_an_unknown_value_leaves_a_gap():
    drawn = plot(Axis("", 3, []), [Trace("", "a", "steps", np.array([2, np.nan, -2]))])
    assert drawn.paths == [("stroke a", "M0 0h1M2 400h1")]
    assert drawn.zero == "M0 200H3"


@given(st.integers(-1000, 1000), st.integers(0, 1000), st.integers(-8, 8))
def test_a_scale_covers_its_values_with_a_few_distinct_labels(low, span, power):
    low, high = low * 10.0**power, (low + span) * 10.0**power
    scale = linear_scale(low, high)
    slack = (scale.high - scale.low) / 100
    assert scale.low - slack <= low <= high <= scale.high + slack
    assert 2 <= len(set(scale.labels)) == len(scale.labels) <= 7
