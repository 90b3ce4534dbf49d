"""How the outcome changes with exposure to treated neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import netbench
from netbench_sections.study.base import StudySection

if TYPE_CHECKING:
    import pandas as pd

CAPTION = (
    "The mean outcome at each exposure, before and after adjustment. The more that adjustment flattens the line, the "
    "more of it was likeness and not influence. A bar is the 95% interval of a point's gap from the overall mean."
)
AXIS_LABELS = {"share": "Treated share of neighbours", "any": "Any treated neighbour"}


class Exposure(StudySection):
    """The mean outcome at each exposure, in a study of a peer or total effect."""

    name = "study-exposure"
    title = "Outcome and exposure"

    def describe(self, display: netbench.StudyDisplay) -> Sequence[Any]:
        import pandas as pd

        study = display.study
        effects = [effect for effect in study.estimates if effect.group is None and len(effect.curve) > 1]
        if not effects:
            return []

        curves = [_curve(effect, study.sizes.critical_value) for effect in effects]
        x_label = AXIS_LABELS[display.exposure_kind(effects[0])]
        points = pd.concat(curves).assign(x_label=x_label, y_label=f"Mean {study.outcome}", log=False)
        return [netbench.Chart("exposure", CAPTION, "curves", points)]


def _curve(effect: netbench.Effect, critical_value: float) -> pd.DataFrame:
    """Return the points of one estimate's curve, each with its 95% interval."""
    import pandas as pd

    exposures, outcomes, std_errors = np.array(effect.curve, dtype=float).T
    margins = critical_value * std_errors
    points = pd.DataFrame({"x": exposures, "y": outcomes, "low": outcomes - margins, "high": outcomes + margins})
    return points.assign(label=effect.name, entry=effect.method)
