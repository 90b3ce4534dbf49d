import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection

import netbench
from netbench.report.drawing import figure_of
from netbench.report.pictures import drawable


@pytest.mark.parametrize(
    ("low", "high", "sides"), [(1, 2, []), (-90, 2, [0]), (1, np.inf, [1]), (-90, 90, [0, 1]), (-np.inf, np.inf, [])]
)
def test_a_range_that_runs_off_its_axis_ends_in_an_arrow(low, high, sides):
    points = {"label": ["a", "b"], "x": [1.5, np.nan], "low": [1, low], "high": [2, high], "look": ["", "range"]}
    (axes,) = figure_of("dots", drawable(netbench.Chart("", "", "dots", pd.DataFrame(points)), {})[0]).axes
    arrows = [each for each in axes.collections if isinstance(each, PathCollection) and not each.get_clip_on()]
    assert [each.get_offsets()[0, 0] for each in arrows] == [axes.get_xlim()[side] for side in sides]
    assert [text.get_text() for text in axes.texts] == ["no finite bound"] * (low == -np.inf)


def drawn(drawing, points):
    chart = netbench.Chart("", "", drawing, pd.DataFrame(points))
    return figure_of(drawing, drawable(chart, {})[0]).axes[0]


def test_equal_dots_are_one_larger_dot_and_the_caption_says_so():
    points = {"label": ["a", "a", "a", "b"], "x": 0}
    axes = drawn("dots", points)
    larger, smaller = axes.collections[0].get_sizes()
    assert larger == pytest.approx(3 * smaller)
    assert axes.get_xlim()[1] >= 1
    assert "larger mark" in drawable(netbench.Chart("", "", "dots", pd.DataFrame(points)), {})[1]


def test_a_line_does_not_bridge_an_infinite_point():
    axes = drawn("curves", {"label": "a", "x": [1, 2, 3, 4], "y": [1, 2, np.inf, 4]})
    assert [line.get_xdata().tolist() for line in axes.lines] == [[1, 2], [4]]


@pytest.mark.parametrize("drawing", ["dots", "curves"])
@pytest.mark.parametrize("points", [{"x": [1.0], "look": "rule"}, {"x": [np.nan]}, {"x": [np.inf], "y": [-np.inf]}])
@pytest.mark.filterwarnings("error")
def test_a_chart_with_no_finite_mark_is_drawn(drawing, points):
    assert np.isfinite(drawn(drawing, points).get_xlim()).all()
