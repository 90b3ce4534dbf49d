"""The estimator that plugs in the outcome model Q alone."""

from collections.abc import Sequence

import numpy as np

import netbench
from netbench_estimators.uncertainty import fold_spread, survey_weights
from netbench_estimators.weighted import IDENTIFICATION


class Q(netbench.Estimator):
    """The mean of q1 − q0: the outcome model alone.

    It gives no standard error, since a plug-in one would leave out the uncertainty of the fit itself.
    """

    name = "q"
    takes_sparse_covariates = True
    honours = frozenset({"clusters", "weights"})
    assumes = f"the outcome model is right, {IDENTIFICATION}"
    target: netbench.DirectTarget = "ate"
    """The estimand, which says which units the effect is averaged over."""
    trim: bool = False
    """Drop the units whose propensity is beyond the default limits, as the paper's authors do."""

    def notes(self) -> Sequence[str]:
        return ["q has no interval: a plug-in error would leave out the uncertainty of the outcome model's fit."]

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        estimand = netbench.Estimand.named(self.target)
        w = survey_weights(sample) * estimand.population(sample.t)
        is_kept = np.ones(len(w), dtype=bool)
        if self.trim:
            low, high = sample.limits(self.target)
            is_kept = (sample.g >= low) & (sample.g <= high)
            w = w * is_kept
            if not w.any():
                raise netbench.InputError("trimming leaves no units: there is no overlap.")
        effects = sample.q1 - sample.q0
        psi = float(np.average(effects, weights=w))

        in_population = w > 0
        influence = (w * (effects - psi))[in_population] / w[in_population].mean()
        fold_std = fold_spread(influence, sample.folds[in_population])
        name = f"trimmed {estimand.name}" if self.trim else estimand.name
        arms = netbench.ArmMeans(np.average(sample.q1, weights=w), np.average(sample.q0, weights=w))
        return netbench.Estimate(psi, fold_std=fold_std, estimand=name, about=w, n_units=int(is_kept.sum()), arms=arms)
