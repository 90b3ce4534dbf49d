"""Least squares on the exposure."""

import math
from collections.abc import Sequence

import numpy as np

import netbench
from netbench_estimators.peers.curves import bands
from netbench_estimators.peers.terms import Regression, Term, exposure_of, main_term
from netbench_estimators.projection import residuals
from netbench_estimators.uncertainty import fold_spread, survey_weights


def regress(sample: netbench.Sample, target: str, kind: str, controls: Sequence[np.ndarray] = ()) -> netbench.Estimate:
    """The peer effect is the coefficient of the exposure v. The total effect adds those of t and t × v."""
    exposure, n, weights = exposure_of(sample), len(sample.t), survey_weights(sample)
    g = np.full(len(exposure.t), exposure.t[exposure.known].mean())
    main, _ = main_term(exposure, g, kind)
    terms = [main] if target == "peer" else [main, Term(sample.t, sample.t), main.times(sample.t)]
    columns = np.column_stack([sample.y, *(term.x for term in terms)])
    left, rank = residuals(columns, np.column_stack([np.empty((n, 0)), *controls]), sample.weights)
    y, *xs = left.T
    if n <= rank + len(terms) or max(x.var() for x in xs) < 1e-10:
        cause = f"the features (rank {rank}) leave no variation in" if controls else "there is no variation in"
        raise netbench.InputError(f"{cause} the exposure of {n:,} units.{' Use fewer dimensions.' * bool(controls)}")
    fit = Regression.of(sample, g, [Term(x, x, term.slope) for x, term in zip(xs, terms, strict=True)], y)
    contrast, spare = np.ones(len(terms)), math.sqrt(n / (n - rank - len(terms)))
    if not np.allclose(contrast @ fit.inverse @ (fit.z @ left[:, 1:]) / n, contrast, atol=1e-4):
        raise netbench.InputError(
            "a unit's own treatment determines its exposure, so their effects cannot be added up."
        )
    influence = fit.influence(contrast)
    partial = fit.residual + main.x * (fit.coefficients[0] + sum(fit.coefficients[2:]) * sample.t.mean())
    partial += np.average(sample.y - partial, weights=weights)
    return netbench.Estimate(
        float(contrast @ fit.coefficients),
        fit.error(influence) * spare,
        fold_std=fold_spread(influence[0], sample.folds),
        estimand=target,
        diagnostics={"sensitivity_scale": fit.sensitivity_scale(contrast)},
        curve=tuple((band @ main.x, band @ partial, math.nan) for band in bands(main.x, weights)),
    )
