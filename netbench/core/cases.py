"""What a diagnostic sees."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from netbench.core.estimands import ATE, Estimand
from netbench.core.findings import Finding
from netbench.core.records import Estimate, Sample


@dataclass(frozen=True, eq=False)
class LeftOut:
    """The rows that would be units, but for a gap in the treatment, the outcome, the cluster or the weight."""

    t: np.ndarray
    """Each row's treatment, or NaN."""
    terms: Mapping[str, np.ndarray]
    """The covariates by name, as `Case.terms` has them for the units."""


@dataclass(frozen=True, eq=False)
class Case:
    """What a diagnostic examines: one draw, one fit or one estimate. It never holds the truth.

    Example:
        >>> import numpy as np
        >>> import netbench
        >>> graph = netbench.Graph.from_edges([0, 1, 2], [1, 2, 3], 4)
        >>> t = np.array([1.0, 0.0, 1.0, 0.0])
        >>> sample = netbench.Sample(graph, np.arange(4), t, 2 * t, np.arange(4) // 2, np.empty((4, 0)))
        >>> case = netbench.Case(sample)
        >>> case.record(treated=int(case.sample.t.sum()))
        >>> case.figures
        {'treated': 2}
    """

    sample: Sample
    """The units' data. A fit's case has the fit's `q0`, `q1` and `g`, and an estimate's has what the estimator saw."""
    estimate: Estimate = field(default_factory=lambda: Estimate(math.nan))
    """Filled where the diagnostic needs "estimate". It is as the estimator gave it, with no interval withheld."""
    estimand: Estimand = ATE
    """The effect that the estimate is about, or that the draw or the fit serves."""
    findings: tuple[Finding, ...] = ()
    """The findings, on the same draw and fit, of the diagnostics that this one lists in `builds_on`."""
    terms: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The covariates by name, each with a row for each unit. A suite's are called x0, x1 and so on."""
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    """In a study, where the diagnostic needs "labels": the other columns of the node table, with a row for each unit.

    Numbers are floats, with NaN for a gap. Text is coded as integers, with -1 for a gap.
    """
    adjusted_columns: tuple[str, ...] = ()
    """The names of the node table's columns that the covariates came from."""
    clusters_declared: bool = False
    """Whether clusters were declared. With no `sample.clusters`, each unit was declared to be independent."""
    cluster_column: str = ""
    """The name of the node table's column of clusters, in a study."""
    whole_cluster_folds: bool = True
    """False where a covariate names the clusters, so that the folds cut across them."""
    is_subgroup: bool = False
    """Whether the estimate is a subgroup's. The same estimator's estimate on all units has a case of its own."""
    exposure_effects: np.ndarray | None = None
    """In a fit for a peer or total effect: the part of each outcome that was put down to exposure before fitting."""
    figures: dict[str, Any] = field(default_factory=dict)
    """What `record` has been given."""
    has_fixed_effects: bool = False
    """Whether the predictions are shifted to each cluster's own level, by the residuals of its other members."""
    left_out: LeftOut | None = None
    """In a study: the rows that are no units because they lack a value. None where there are no such rows."""
    is_study: bool = False
    """Whether these are an analyst's own data, and no draw of a suite."""

    def record(self, **figures: Any) -> None:
        """Keep figures with the run, whether or not anything is found. They become columns of `Run.diagnostics`.

        Args:
            **figures: Plain JSON values, by name.
        """
        self.figures.update(figures)

    def finding(self, code: str) -> Finding | None:
        """Return the first of `findings` with this code, or None.

        Args:
            code: The code of a finding of a diagnostic in `builds_on`.
        """
        return next((finding for finding in self.findings if finding.code == code), None)

    @property
    def is_withheld(self) -> bool:
        """Whether one of `findings` withholds the interval already."""
        return any(finding.level == "withhold" for finding in self.findings)

    @cached_property
    def residuals(self) -> np.ndarray:
        """Each unit's outcome less its out-of-fold prediction, where the sample has predictions."""
        sample = self.sample
        residuals = sample.y - np.where(sample.t == 1, sample.q1, sample.q0)
        if self.exposure_effects is not None:
            residuals -= self.exposure_effects
        return np.asarray(residuals)
