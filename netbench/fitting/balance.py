"""How alike the arms are in each covariate, before and after weighting."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from netbench.core.design import error_of_mean
from netbench.core.records import is_binary
from netbench.fitting.overlap import Overlap

BALANCED = 0.1
"""The usual limit for a standardised mean difference (Austin 2009)."""
CLEAR = 3.5


@dataclass(frozen=True)
class Balance:
    """A covariate's mean among the treated less that among the untreated, in standard deviations."""

    covariate: str
    before: float
    after: float
    worrying: bool
    """Whether what is left is above the limit, and more than chance would leave."""


def balance(terms: Mapping[str, np.ndarray], overlap: Overlap, clusters: np.ndarray | None) -> Iterator[Balance]:
    """`terms` have a row for each unit. As in cobalt, both figures share the unweighted arms' spread.

    That is the root of their mean variance, or for the effect on the treated, that arm's own.
    """
    treated, survey, weights = overlap.t == 1, overlap.survey, overlap.weights
    for name, values in terms.items():
        if not np.ptp(x := values.astype(float)):
            continue
        own, other = (_variance(x[arm], survey[arm], is_binary(x)) for arm in (treated, ~treated))
        # A covariate that separates the arms has no spread within them.
        spread = np.sqrt((overlap.target == "att" and np.ptp(x[treated]) and own) or (own + other) / 2 or x.var())
        (before, _), (after, influence) = (_difference(x / spread, treated, each) for each in (survey, weights))
        yield Balance(name, before, after, abs(after) > max(BALANCED, CLEAR * error_of_mean(influence, clusters)))


def _variance(x: np.ndarray, weights: np.ndarray, binary: bool) -> float:
    shares = weights / weights.sum()
    return float(shares @ (x - shares @ x) ** 2 / (1 if binary else 1 - shares @ shares))


def _difference(x: np.ndarray, treated: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    difference, influence = 0.0, np.empty(len(x))
    for arm, sign in ((treated, 1), (~treated, -1)):
        shares = weights[arm] / (weights[arm].sum() or np.nan)
        difference += sign * float(shares @ x[arm])
        influence[arm] = sign * len(x) * shares * (x[arm] - shares @ x[arm])
    return difference, influence
