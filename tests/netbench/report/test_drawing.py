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
