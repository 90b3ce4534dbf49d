"""How alike a study's arms are in each covariate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import netbench
from netbench_sections.study.base import StudySection

MAX_DRAWN_COVARIATES = 16
"""As many named rows as a chart has room for."""
USUAL_LIMIT = 0.1
"""In standard deviations (Austin 2009)."""


class Balance(StudySection):
    """Each covariate's standardised mean difference in a study, before and after propensity weighting."""

    name = "study-balance"
    title = "Balance"

    def describe(self, display: netbench.StudyDisplay) -> Sequence[Any]:
        methods = [method for method, fit in display.study.fits.items() if fit.balance]
        charts = [_love_plot(display, method) for method in methods]
        return [*charts, display.balance_table()]


def _love_plot(display: netbench.StudyDisplay, method: str) -> netbench.Chart:
    """Return one method's Love plot, as cobalt draws it, with the least balanced covariates first."""
    import pandas as pd

    differences = display.study.balance_frame()
    differences = differences[differences["method"] == method]
    largest = differences[["before", "after"]].abs().max(axis=1)
    worst_first = largest.sort_values(ascending=False, kind="stable").index
    drawn = differences.loc[worst_first[:MAX_DRAWN_COVARIATES]]

    limit = display.balance_limit
    names = drawn["covariate"]
    before = pd.DataFrame({"x": drawn["before"], "label": names, "shape": "before weighting", "look": "unranked"})
    after = pd.DataFrame({"x": drawn["after"], "label": names, "shape": "after weighting", "look": ""})
    rules = pd.DataFrame({"x": [-limit, limit], "look": "rule"})
    points = pd.concat([before, after, rules]).assign(entry=method, x_label="Standardised difference")

    verdict = "is usually called balanced" if limit == USUAL_LIMIT else "counts as balanced here"
    caption = f"{method}. A covariate between the dashed lines {verdict}."
    if len(differences) > MAX_DRAWN_COVARIATES:
        caption += f" The {MAX_DRAWN_COVARIATES} largest are drawn."
    return netbench.Chart(f"balance-{method}", caption, "dots", points)
