"""An estimate within each subgroup, from the predictions of the whole sample, and a test of their difference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netbench.core import design
from netbench.core.errors import InputError
from netbench.core.records import Estimate
from netbench.fitting.estimating import Estimation

Answer = Estimate | str
"""A subgroup's estimate, or why it has none."""


@dataclass(frozen=True)
class Difference:
    """A Wald test that the subgroups with an interval share one effect."""

    groups: int
    """How many subgroups were compared."""
    statistic: float = math.nan
    """Wald's statistic."""
    p_value: float = math.nan
    """The chance of so large a statistic, if the subgroups share one effect."""
    difference: float = math.nan
    """Where two subgroups are compared, the second's effect less the first's."""
    std_error: float = math.nan
    """The standard error of `difference`."""


@dataclass(frozen=True)
class Dependence:
    """What clusters do to a comparison of subgroups. Each list has an item for each subgroup."""

    degrees_of_freedom: list[float] | None = None
    """None where there are no clusters."""
    correlation: list[list[float]] | None = None
    """The correlation of the subgroups' estimates. None where no cluster spans two subgroups."""


def by_group(whole: Estimation) -> tuple[list[Answer], Dependence]:
    """Return each subgroup's answer, and how the answers depend on each other."""
    groups = np.asarray(whole.data.groups)
    answers: list[Answer] = []
    for group in range(groups.max() + 1):
        subgroup = whole.subset(groups == group)
        try:
            subgroup.require_arms()
            answers.append(subgroup.answer())
        except InputError as error:
            answers.append(str(error))
    return answers, _dependence(whole, groups, answers)


def _with_errors(answers: Sequence[Answer]) -> dict[int, Estimate]:
    """Return the estimates that have a standard error, by subgroup."""
    estimates = {group: answer for group, answer in enumerate(answers) if isinstance(answer, Estimate)}
    return {group: answer for group, answer in estimates.items() if answer.std_error > 0}


def _dependence(whole: Estimation, groups: np.ndarray, answers: Sequence[Answer]) -> Dependence:
    clusters, _ = whole.data.design()
    if clusters is None:
        return Dependence()
    members = [groups == group for group in range(len(answers))]
    degrees_of_freedom = [float(design.freedom(whole.data.t[rows], clusters[rows])) for rows in members]

    compared = list(_with_errors(answers))
    cells = np.unique(np.column_stack([clusters, groups]), axis=0)
    clusters_span_subgroups = len(cells) > clusters.max() + 1
    if len(compared) < 2 or not clusters_span_subgroups:
        return Dependence(degrees_of_freedom)

    # Subgroups that share clusters share their luck, which a jackknife measures.
    deleted_together = whole.jackknife_groups()
    replicates = [whole.jackknife(deleted_together, among=members[group]) for group in compared]
    correlation = np.eye(len(answers))
    correlation[np.ix_(compared, compared)] = np.corrcoef(replicates)
    return Dependence(degrees_of_freedom, correlation.tolist())


def compare(answers: Sequence[Answer], dependence: Dependence) -> Difference:
    """Return the test that the subgroups whose answers have a standard error share one effect."""
    from scipy.special import chdtrc, fdtrc

    compared = _with_errors(answers)
    count = len(compared)
    if count < 2:
        return Difference(count)
    groups = list(compared)
    effects = np.array([answer.estimate for answer in compared.values()])
    errors = np.array([_total_error(answer) for answer in compared.values()])
    correlation = np.eye(count)
    if dependence.correlation is not None:
        correlation = np.array(dependence.correlation)[np.ix_(groups, groups)]

    # In units of the largest error, so that the test of rank does not depend on the outcome's scale.
    scale = float(errors.max())
    contrasts = np.diff(np.eye(count), axis=0)
    gaps = contrasts @ effects / scale
    covariance = contrasts @ (correlation * np.outer(errors / scale, errors / scale)) @ contrasts.T
    residual_freedom = _degrees_of_freedom(dependence, groups, errors)
    denominator_freedom = residual_freedom - count + 2
    is_invertible = np.isfinite(covariance).all() and np.linalg.matrix_rank(covariance) == count - 1
    if not is_invertible or denominator_freedom <= 0:
        return Difference(count)

    statistic = float(gaps @ np.linalg.solve(covariance, gaps))
    if math.isinf(residual_freedom):
        p_value = float(chdtrc(count - 1, statistic))
    else:
        # Hotelling's correction, for a covariance that is itself estimated from few clusters.
        f_statistic = statistic * denominator_freedom / residual_freedom / (count - 1)
        p_value = float(fdtrc(count - 1, denominator_freedom, f_statistic))
    if count > 2:
        return Difference(count, statistic, p_value)
    return Difference(count, statistic, p_value, float(gaps[0] * scale), math.sqrt(covariance[0, 0]) * scale)


def _total_error(answer: Estimate) -> float:
    """Return the standard error, with any allowance for bias. Each subgroup's correction may be off in its own way."""
    allowance = answer.allowance
    if allowance is None:
        return answer.std_error
    return math.hypot(answer.std_error, max(allowance.below, allowance.above) / design.Z95)


def _degrees_of_freedom(dependence: Dependence, groups: list[int], errors: np.ndarray) -> float:
    if dependence.degrees_of_freedom is None:
        return math.inf
    each = np.array(dependence.degrees_of_freedom)[groups]
    if dependence.correlation is not None:
        return float(each.max())
    # Welch and Satterthwaite.
    return float((errors**2).sum() ** 2 / (errors**4 / each).sum())
