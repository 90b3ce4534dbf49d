"""A range for the effect, under equal selection (Altonji, Elder and Taber 2005; Oster 2019) or a stated strength."""

import math
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

import netbench
from netbench_estimators.projection import residuals, slope
from netbench_estimators.proximal import Proximal
from netbench_estimators.spillover import net_of_spillover
from netbench_estimators.two_stage import FEWEST_UNITS
from netbench_estimators.uncertainty import linked_error

CLEAR = 3.0
"""How many standard errors from 0 a denominator must be."""
SILENT = "the network is uninformative about"
NO_CONTAGION = "neighbours affect each other's outcomes only through spillover that it can see"
SIDES = {"same": (1,), "opposite": (-1,), "either": (1, -1)}
WAYS = {"same": "the same way as", "opposite": "against", "either": "with or against"}


class Bounds(netbench.Estimator):
    """The range of effects left open when part of the confounder has no trace in the network.

    One end is `proximal`, where nothing is hidden, and it is given as the estimate. At the other, all of
    the outcome's noise is hidden confounding. The interval spans both ends and their sampling error.
    Where it has no finite end, there is no estimate.
    """

    name = "bounds"
    takes_sparse_covariates = True
    needs = "labels"
    ranked = False
    honours = frozenset({"clusters"})
    assumes = (
        "confounding that the network misses acts on treatment and outcome in the same proportion as the "
        f"confounding that it shows, and {NO_CONTAGION}"
    )
    noise_share: float = Field(default=1.0, ge=0, le=1)
    """The largest share of the outcome's noise that may be hidden confounding."""
    direction: Literal["same", "opposite", "either"] = "same"
    """Which way hidden confounding biases the estimate, beside the confounding that the network shows."""
    strength: float | None = Field(default=None, ge=0)
    """The most bias that it leaves, as a multiple of the bias that the network shows. In place of `noise_share`."""

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if self.strength is not None and self.noise_share != 1:
            raise ValueError("strength and noise_share each limit the hidden confounding, so give only one")
        return self

    def assumptions(self) -> str:
        if self.strength is None and self.direction == "same":
            return self.assumes
        most = "as far as if it acted in the same proportion"
        most = most if self.strength is None else f"{self.strength:g} times as far"
        return (
            f"confounding that the network misses works {WAYS[self.direction]} the confounding that it shows, and "
            f"moves the estimate at most {most}, and {NO_CONTAGION}"
        )

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        return net_of_spillover(sample, self.without_spillover)

    def without_spillover(self, sample: netbench.Sample) -> netbench.Estimate:
        links = sample.graph.links_among(sample.units)
        neighbours = links @ (sample.y - sample.y.mean()) / (np.diff(links.indptr) + 1)
        t, y, m = residuals(np.column_stack([sample.t, sample.y, neighbours]), sample.covariates)[0].T
        if t.var() < 1e-10:
            return _unbounded(netbench.Estimate(math.nan), "the covariates determine the treatment")
        near = Proximal().without_spillover(sample, checked=False)
        if (count := int((np.diff(links.indptr) >= 2).sum())) < FEWEST_UNITS:
            return _unbounded(near, f"{SILENT} confounding: only {count} units have two neighbours with an outcome")
        if not near.diagnostics["share_used"] or not abs(np.mean(t * m)) > CLEAR * _error(t * m, sample):
            return _unbounded(near, f"{SILENT} confounding, which in an experiment is expected")
        plain, on_plain = slope(t, y)
        if self.strength is not None:
            share, furthest, error = -self.strength, plain, _error(on_plain, sample)
        elif limit := _equal_selection(sample, t, y, m):
            # The noise that an effect leaves unexplained is linear in the effect: a share of it is a share of the way.
            share, (furthest, error) = self.noise_share, limit
        else:
            return _unbounded(near, f"{SILENT} the direction of hidden confounding: use aiptw's sensitivity bound")
        shares = np.array([0, *SIDES[self.direction]]) * share
        ends = near.estimate + shares * (furthest - near.estimate)
        reach = sample.critical_value * (np.abs(1 - shares) * near.std_error + np.abs(shares) * error)
        tipping = near.estimate / (plain - near.estimate) if plain != near.estimate else math.inf
        return replace(
            near,
            std_error=math.nan,
            interval=((ends - reach).min(), (ends + reach).max()),
            diagnostics={**near.diagnostics, "lower_end": ends.min(), "upper_end": ends.max(), "tipping": tipping},
            remarks=(self._remark(near, plain, tipping),),
        )

    def _remark(self, near: netbench.Estimate, plain: float, tipping: float) -> str:
        unseen = " No data can show which way it works: see the option direction." * (self.direction != "either")
        return (
            f"The confounding that the network shows takes the estimate from {plain:.3g} to {near.estimate:.3g}. For "
            f"the effect to be 0, hidden confounding would have to work {WAYS['same' if tipping > 0 else 'opposite']} "
            f"that, with {abs(tipping):.2g} times its strength.{unseen}"
        )


def _error(influence: np.ndarray, sample: netbench.Sample) -> float:
    return linked_error(influence, sample, np.ones(len(influence), dtype=bool))


def _equal_selection(
    sample: netbench.Sample, t: np.ndarray, y: np.ndarray, m: np.ndarray
) -> tuple[float, float] | None:
    """The effect at which all of the outcome's noise is confounding, and its error. None where its side is unclear."""
    kappa = y @ m / (t @ m)
    r = y - kappa * t
    on_kappa = r * m / np.mean(t * m)
    covariance = np.mean(r * t)
    on_covariance = r * t - np.mean(t**2) * on_kappa
    if not abs(covariance) > CLEAR * _error(on_covariance, sample):
        return None
    ratio = np.mean(r**2) / covariance
    on_ratio = (r**2 - 2 * covariance * on_kappa - ratio * on_covariance) / covariance
    return kappa + ratio, _error(on_kappa + on_ratio, sample)


def _unbounded(near: netbench.Estimate, cause: str) -> netbench.Estimate:
    blank = replace(near, estimate=math.nan, std_error=math.nan, fold_std=math.nan)
    return replace(blank, interval=(-math.inf, math.inf), warnings=(f"There is no finite bound, because {cause}.",))
