"""Runs an estimator under a study's design, so that its answer allows for clusters, few events and the range of y."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter, ValidationError

from netbench.core import design
from netbench.core.contracts import checked_estimate
from netbench.core.errors import InputError
from netbench.core.estimands import ATE, ESTIMANDS, Estimand
from netbench.core.exposure import Exposure
from netbench.core.few_events import allowing_for_few_events
from netbench.core.interfaces import Estimator, estimand_of
from netbench.core.outcome_range import within_outcome_range
from netbench.core.records import Estimate, Nuisances, Sample
from netbench.fitting.labelled import Labelled, as_sample

MAX_JACKKNIFE_GROUPS = 60
"""More clusters than this are deleted in groups, which bounds the cost of a jackknife."""
ARMS_TOLERANCE = 1e-6
"""Relative to the larger mean. It allows for the rounding in an estimator that solves an equation."""
MIN_EXPOSED_UNITS = 20
"""A peer or total effect takes this many units with a neighbour whose treatment is known."""


@dataclass(frozen=True, eq=False)
class Estimation:
    """An estimator, with all that it needs to give an answer."""

    estimator: Estimator
    data: Labelled
    seed: int
    features: np.ndarray | None = None
    """The method's embedding, with a row for each node."""
    nuisances: Nuisances | None = None
    """The method's out-of-fold predictions, with a row for each unit."""
    exposure: Exposure | None = None
    """The units' exposure, where the estimand needs it."""
    as_given: bool = False
    """Whether to leave few events and the outcome's range aside, so that a check sees the estimator's own faults."""
    study_outcomes: np.ndarray | None = None
    """In a subset: the outcomes of all of the study's units."""

    @property
    def outcomes(self) -> np.ndarray:
        """The outcomes of all of the study's units, which show what values the outcome can take."""
        return self.data.y if self.study_outcomes is None else self.study_outcomes

    @cached_property
    def covariates(self) -> np.ndarray:
        """Each node's covariates, in the form that the estimator takes."""
        return self.data.covariates_for(self.estimator)

    def sample(self) -> Sample:
        """Return what the estimator sees."""
        return as_sample(self.data, self.covariates, self.features, self.nuisances, self.exposure)

    def subset(self, rows: np.ndarray) -> Self:
        """Return the same estimation on fewer units. Their predictions are not fitted again."""
        nuisances = self.nuisances
        if nuisances is not None:
            nuisances = nuisances.subset(rows)
        exposure = self.exposure
        if exposure is not None:
            exposure = exposure.subset(rows)
        data = self.data.subset(rows)
        return replace(self, data=data, nuisances=nuisances, exposure=exposure, study_outcomes=self.outcomes)

    def require_arms(self) -> None:
        """Raise `InputError` if the estimand compares the arms, and an arm is too small."""
        if estimand_of(self.estimator).changes_own_treatment:
            self.data.require_both_arms()

    def answer(self) -> Estimate:
        """Return the estimate, with an interval that allows for the design."""
        if self.exposure is None:
            return self._sound_answer()
        return self._answer_on_exposed_units(is_exposed=self.exposure.counts > 0)

    def _answer_on_exposed_units(self, is_exposed: np.ndarray) -> Estimate:
        """Return the estimate on the units that have a neighbour whose treatment is known."""
        exposed_count = int(is_exposed.sum())
        if exposed_count < MIN_EXPOSED_UNITS:
            raise InputError(
                f"only {exposed_count} units have a neighbour whose treatment is known, "
                f"and it takes {MIN_EXPOSED_UNITS}."
            )
        exposed_units = self.subset(is_exposed)
        exposed_units.require_arms()
        answer = exposed_units._sound_answer()

        about = np.zeros(len(is_exposed))
        about[is_exposed] = 1 if answer.about is None else answer.about
        unexposed_count = len(is_exposed) - exposed_count
        diagnostics = {**answer.diagnostics, "unexposed": float(unexposed_count)}
        return replace(answer, about=about, diagnostics=diagnostics)

    def _sound_answer(self) -> Estimate:
        """Return the answer under the design, widened where events are few, and withdrawn where it is impossible."""
        answer = self._answer_under_design()
        if self.as_given:
            return answer
        exposure = self._exposure_values()
        no_covariates = np.empty((self.data.graph.n_nodes, 0))
        sample = as_sample(self.data, no_covariates, nuisances=self.nuisances)
        answer = allowing_for_few_events(answer, sample, self.outcomes, exposure)
        return _with_matching_arms(within_outcome_range(answer, self.outcomes, exposure))

    def _exposure_values(self) -> np.ndarray | None:
        """Return each unit's exposure, of the kind that the estimator's option `exposure` names."""
        if self.exposure is None:
            return None
        if getattr(self.estimator, "exposure", None) == "any":
            return (self.exposure.share > 0).astype(float)
        return self.exposure.share

    def _answer_under_design(self) -> Estimate:
        clusters, weights = self.data.design()
        obstacle = why_unable(self.estimator, has_clusters=clusters is not None, has_weights=weights is not None)
        if obstacle:
            raise InputError(obstacle)
        if clusters is None:
            return self._call_estimator()

        self.require_arms()
        answer = self._call_estimator()
        if math.isnan(answer.ci_low):
            return answer
        return self._with_clustered_interval(answer, clusters)

    def _with_clustered_interval(self, answer: Estimate, clusters: np.ndarray) -> Estimate:
        """Return the answer with an interval from Student's t, and a jackknife error where it ignored clusters."""
        degrees_of_freedom = design.freedom(self.data.t, clusters)
        if "clusters" not in self.estimator.honours:
            replicates = self.jackknife(self.jackknife_groups())
            jackknife_error = float(replicates.std()) * math.sqrt(len(replicates) - 1)
            # A jackknife sees nothing of what does not move with the units, such as a fit's own error.
            std_error = float(np.fmax(jackknife_error, answer.std_error))
            arms = None if answer.arms is None else answer.arms.without_interval()
            answer = replace(answer, std_error=std_error, interval=None, arms=arms)
            degrees_of_freedom = min(degrees_of_freedom, len(replicates) - 1)

        if answer.interval is not None:
            return answer
        margin = design.critical_value(degrees_of_freedom) * answer.std_error
        return replace(answer, interval=(answer.estimate - margin, answer.estimate + margin))

    def jackknife_groups(self) -> np.ndarray:
        """Return each unit's group of whole clusters."""
        rng = np.random.default_rng(self.seed)
        return design.deal(self.data.t, self.data.clusters, MAX_JACKKNIFE_GROUPS, rng)

    def jackknife(self, groups: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
        """Return the estimate without each group in turn. `among` masks the units to estimate on."""
        included = np.ones(len(groups), dtype=bool) if among is None else among
        if self.exposure is not None:
            included = included & (self.exposure.counts > 0)

        estimates = []
        for group in np.unique(groups):
            remaining = self.subset(included & (groups != group))
            estimates.append(remaining._call_estimator().estimate)
        return np.array(estimates)

    def _call_estimator(self) -> Estimate:
        sample = self.sample()
        answer = self.estimator.estimate(sample, np.random.default_rng(self.seed))
        answer = checked_estimate(self.estimator, answer, sample)
        if answer.about is not None:
            return answer
        estimand = Estimand.named(answer.estimand)
        return replace(answer, about=estimand.unit_weights(sample.t, sample.weights))


def _with_matching_arms(answer: Estimate) -> Estimate:
    """Return the answer without the arms' means, if its estimate has been moved away from their difference."""
    arms = answer.arms
    if arms is None:
        return answer
    tolerance = ARMS_TOLERANCE * max(abs(arms.treated), abs(arms.control))
    is_their_difference = abs(arms.treated - arms.control - answer.estimate) <= tolerance
    return answer if is_their_difference else replace(answer, arms=None)


def why_unable(
    estimator: Estimator, has_clusters: bool = False, has_weights: bool = False, estimand: Estimand | None = None
) -> str:
    """Return why an estimator cannot run under a design, as the end of a sentence, or nothing."""
    if has_weights and "weights" not in estimator.honours:
        return "it cannot use survey weights (--survey-weight)."
    if has_clusters and not estimator.ranked and "clusters" not in estimator.honours:
        return "its range cannot allow for clusters (--cluster)."
    if estimand is not None and not can_target(type(estimator), estimand):
        return f"it cannot estimate {estimand.title} (--estimand)."
    return ""


def can_target(estimator: type[Estimator], estimand: Estimand) -> bool:
    """Return whether an estimator can be set to an estimand: by its option `target`, or else by `honours`."""
    target_option = estimator.model_fields.get("target")
    if target_option is not None:
        return _accepts(target_option.annotation or str, estimand.name)

    honoured = [row for row in ESTIMANDS.values() if row.name in estimator.honours]
    if estimand in honoured:
        return True
    # Any estimator of a direct effect is taken to give the average effect.
    is_direct = not any(row.needs_exposure for row in honoured)
    return is_direct and estimand == ATE


def _accepts(annotation: Any, value: str) -> bool:
    try:
        TypeAdapter(annotation).validate_python(value)
    except ValidationError:
        return False
    return True
