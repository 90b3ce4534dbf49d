"""Linear regression on a method's features: the paper's parametric baseline, with `mmsb`."""

import math
from typing import Literal

import numpy as np

import netbench
from netbench_estimators.peers import HOMOPHILY, INDIRECT, TakesExposure
from netbench_estimators.peers.linear import regress
from netbench_estimators.peers.terms import exposure_of
from netbench_estimators.projection import residuals, slope
from netbench_estimators.uncertainty import fold_spread, survey_weights


class OLS(TakesExposure):
    """The coefficient of t in a regression of y on t, the features and the covariates, with an HC1 error.

    For a peer or total effect, the regression also has the exposure and the neighbours' mean features and covariates.
    """

    name = "ols"
    takes_sparse_covariates = True
    needs = "features"
    honours = frozenset({"clusters", "weights"})
    assumes = "the features carry all of the confounding, the outcome is linear in them, and the effect is constant"
    target: Literal["ate", "peer", "total"] = "ate"
    """The average direct effect, or the peer or total effect."""

    def assumptions(self) -> str:
        if self.target in INDIRECT:
            return f"the outcome is linear in the features and the exposure, and {HOMOPHILY}"
        return self.assumes

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        n = len(sample.t)
        x = np.hstack([sample.features, sample.covariates])
        if self.target in INDIRECT:
            exposure = exposure_of(sample)
            around = [exposure.shares @ values for values in (exposure.features, exposure.covariates)]
            return regress(sample, self.target, self.exposure, [x, *around, *[sample.t] * (self.target == "peer")])
        left, rank = residuals(np.column_stack([sample.t, sample.y]), x, sample.weights)
        t, y = left.T * np.sqrt(survey_weights(sample))
        if n <= rank + 1 or t.var() < 1e-10:
            raise netbench.InputError(
                f"the features (rank {rank}) leave no variation in the treatment of {n:,} units. Use fewer dimensions."
            )
        psi, influence = slope(t, y)
        error = sample.std_error(influence) * math.sqrt((n - (sample.clusters is not None)) / (n - rank - 1))
        return netbench.Estimate(psi, error, fold_std=fold_spread(influence, sample.folds))
