"""A range for the effect, under equal selection (Altonji, Elder and Taber 2005; Oster 2019)."""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field

import netbench
from netbench_estimators.projection import residuals
from netbench_estimators.proximal import Proximal
from netbench_estimators.spillover import net_of_spillover
from netbench_estimators.uncertainty import linked_error

CLEAR = 3.0
"""How many standard errors from 0 a denominator must be."""
SILENT = "the network is uninformative about"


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
        "confounding that it shows, and neighbours affect each other's outcomes only through spillover that it can see"
    )
    noise_share: float = Field(default=1.0, ge=0, le=1)
    """The largest share of the outcome's noise that may be hidden confounding."""

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        return net_of_spillover(sample, self.without_spillover)

    def without_spillover(self, sample: netbench.Sample) -> netbench.Estimate:
        def error(influence: np.ndarray) -> float:
            return linked_error(influence, sample, np.ones(len(influence), dtype=bool))

        links = sample.graph.adjacency[sample.units][:, sample.units].astype(bool)
        neighbours = links @ (sample.y - sample.y.mean()) / (np.diff(links.indptr) + 1)
        t, y, m = residuals(np.column_stack([sample.t, sample.y, neighbours]), sample.covariates)[0].T
        if t.var() < 1e-10:
            return _unbounded(netbench.Estimate(math.nan), "the covariates determine the treatment")
        near = Proximal().without_spillover(sample)
        if not near.diagnostics["share_used"] or not abs(np.mean(t * m)) > CLEAR * error(t * m):
            return _unbounded(near, f"{SILENT} confounding, which in an experiment is expected")
        kappa = y @ m / (t @ m)
        r = y - kappa * t
        on_kappa = r * m / np.mean(t * m)
        covariance = np.mean(r * t)
        on_covariance = r * t - np.mean(t**2) * on_kappa
        if not abs(covariance) > CLEAR * error(on_covariance):
            return _unbounded(near, f"{SILENT} the direction of hidden confounding: use aiptw's sensitivity bound")
        ratio = np.mean(r**2) / covariance
        on_ratio = (r**2 - 2 * covariance * on_kappa - ratio * on_covariance) / covariance

        # The noise that an effect leaves unexplained is linear in the effect, so a share of it is a share of the way.
        share = self.noise_share
        far = near.estimate + share * (kappa + ratio - near.estimate)
        far_error = (1 - share) * near.std_error + share * error(on_kappa + on_ratio)
        reach = sample.critical_value * np.array([near.std_error, far_error])
        low, high = min(near.estimate - reach[0], far - reach[1]), max(near.estimate + reach[0], far + reach[1])
        ends = {"lower_end": min(near.estimate, far), "upper_end": max(near.estimate, far)}
        return replace(near, std_error=math.nan, interval=(low, high), diagnostics={**near.diagnostics, **ends})


def _unbounded(near: netbench.Estimate, cause: str) -> netbench.Estimate:
    blank = replace(near, estimate=math.nan, std_error=math.nan, fold_std=math.nan)
    return replace(blank, interval=(-math.inf, math.inf), warnings=(f"There is no finite bound, because {cause}.",))
