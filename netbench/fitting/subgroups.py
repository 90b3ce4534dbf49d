"""An estimate within each subgroup, from the predictions of the whole sample, and a test of their difference."""

import math
from dataclasses import dataclass

import numpy as np

from netbench.core import design
from netbench.core.errors import InputError
from netbench.core.records import Estimate
from netbench.fitting.estimating import Estimation


@dataclass(frozen=True)
class Difference:
    """A Wald test that the subgroups with an interval share one effect."""

    groups: int
    statistic: float = math.nan
    p_value: float = math.nan
    difference: float = math.nan
    """Where two subgroups are compared, the second's effect less the first's."""
    std_error: float = math.nan


def by_group(whole: Estimation) -> tuple[list[Estimate | str], Difference]:
    """Each subgroup's estimate, or why it has none."""
    groups = np.asarray(whole.data.groups)
    answers: list[Estimate | str] = []
    compared: dict[int, Estimate] = {}
    for group in range(groups.max() + 1):
        part = whole.subset(groups == group)
        try:
            part.require_arms()
            answers.append(answer := part.answer())
        except InputError as error:
            answers.append(str(error))
            continue
        if answer.std_error > 0:
            compared[group] = answer
    return answers, _difference(whole, groups, compared) if len(compared) > 1 else Difference(len(compared))


def _difference(whole: Estimation, groups: np.ndarray, compared: dict[int, Estimate]) -> Difference:
    from scipy.special import chdtrc, fdtrc

    count, (clusters, _) = len(compared), whole.data.design()
    effects, errors = np.array([(answer.estimate, answer.std_error) for answer in compared.values()]).T
    correlation, degrees = np.eye(count), math.inf
    if clusters is not None:
        own = [design.freedom(whole.data.t[groups == group], clusters[groups == group]) for group in compared]
        if len(np.unique(clusters * len(groups) + groups + 1)) > clusters.max() + 1:
            # Subgroups that share clusters share their luck, which a jackknife measures.
            deleted = whole.deletion_groups()
            correlation = np.corrcoef([whole.deletions(deleted, groups == group) for group in compared])
            degrees = max(own)
        else:
            # Welch and Satterthwaite.
            degrees = (errors**2).sum() ** 2 / (errors**4 / own).sum()
    contrasts, scale = np.diff(np.eye(count), axis=0), errors.max()
    gaps = contrasts @ effects / scale
    covariance = contrasts @ (correlation * np.outer(errors / scale, errors / scale)) @ contrasts.T
    if not np.isfinite(covariance).all() or np.linalg.matrix_rank(covariance) < count - 1 or degrees <= count - 2:
        return Difference(count)
    statistic, spare = float(gaps @ np.linalg.solve(covariance, gaps)), degrees - count + 2
    if clusters is None:
        p_value = chdtrc(count - 1, statistic)
    else:
        # Hotelling's correction, for a covariance that is itself estimated from few clusters.
        p_value = fdtrc(count - 1, spare, statistic * spare / degrees / (count - 1))
    pair = (float(gaps[0] * scale), math.sqrt(covariance[0, 0]) * float(scale)) if count == 2 else ()
    return Difference(count, statistic, float(p_value), *pair)
