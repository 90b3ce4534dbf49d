"""Asks of one fit whether it has left confounding by the measured covariates."""

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.shared import has_few_covariates, survey_weights, z_score

MIN_UNITS = 100
"""The fewest units in each half of the sample. The second learner finds nothing in fewer."""
MAX_TRAINING_UNITS = 200_000
"""The second learner is trained on at most this many units."""


class CovariateResiduals(netbench.Diagnostic):
    """Warns where the covariates still predict a fit's held-out residuals of both the outcome and the treatment.

    A second learner, boosted trees on the covariates, the treatment and the fit's predictions, predicts the outcome's
    residuals as r0 and r1. It is trained on one half of the units for use on the other. The bias that A-IPTW keeps is
    then about the mean of

        (t − g) · (r1 / g + r0 / (1 − g)),

    which is 0 if the fit got either the propensity or the outcome right. Trees shrink, so the figure errs towards 0.
    """

    name = "covariate-residuals"
    looks_for_confounding = True
    needs = "nuisances"
    bias_z: float = Field(default=3.0, gt=0)
    """How many of its own standard errors from 0 the remaining bias must be."""
    min_bias: float = Field(default=0.4, ge=0)
    """The least remaining bias that earns a warning, in standard errors of A-IPTW."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        sample = case.sample
        first_half = sample.folds % 2 == 0
        if case.estimand.needs_exposure or not _can_be_tested(sample, first_half):
            return []

        r0 = np.empty(len(sample.t))
        r1 = np.empty(len(sample.t))
        for half in (first_half, ~first_half):
            r0[half], r1[half] = _predict_residuals(case, train=~half, test=half)

        t = sample.t
        g = sample.g.clip(*sample.limits())
        weights = survey_weights(sample)
        bias_terms = weights * (t - g) * (r1 / g + r0 / (1 - g))
        bias = float(bias_terms.mean())
        z = z_score(bias_terms, sample.clusters)
        case.record(covariate_bias=bias, covariate_bias_z=z)

        effects = sample.q1 - sample.q0 + (t / g - (1 - t) / (1 - g)) * case.residuals
        std_error = sample.std_error(weights * (effects - np.average(effects, weights=weights)))
        if not (abs(z) >= self.bias_z and abs(bias) > self.min_bias * std_error):
            return []

        direction = "high" if bias > 0 else "low"
        text = (
            "The covariates still predict this fit's residuals of both treatment and outcome. An average effect "
            f"is probably too {direction} by {abs(bias):.2g} or more, beside a standard error of {std_error:.2g}, and "
            "the interval does not allow for that. Use a more flexible method, or add the covariates' interactions and "
            "squares as covariates."
        )
        headline = "The fit left confounding by the covariates, which that interval does not allow for."
        return [netbench.Finding("covariate-bias", text, values={"bias": bias, "z": z}, headline=headline)]


def _can_be_tested(sample: netbench.Sample, first_half: np.ndarray) -> bool:
    """Return whether there are propensities, covariates that vary, and enough units in each half."""
    smaller_half = min(first_half.sum(), (~first_half).sum())
    covariates_vary = np.ptp(sample.covariates, axis=0).any()
    return bool(sample.has_propensity and covariates_vary and has_few_covariates(sample) and smaller_half >= MIN_UNITS)


def _predict_residuals(case: netbench.Case, train: np.ndarray, test: np.ndarray) -> list[np.ndarray]:
    """Return the `test` units' predicted outcome residuals without and with treatment. Both arguments are masks."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    sample = case.sample
    rows = np.random.default_rng(0).permutation(np.flatnonzero(train))[:MAX_TRAINING_UNITS]
    # Scikit-learn stops by an absolute tolerance, so the residuals are put on one scale.
    scale = case.residuals.std() or 1.0
    model = HistGradientBoostingRegressor(
        learning_rate=0.25,
        max_leaf_nodes=int(np.clip(len(rows) // 100, 4, 31)),
        early_stopping=True,
        validation_fraction=0.2,
        n_iter_no_change=8,
        random_state=0,
    )
    # The fit's own predictions show where it has learnt a shape and shrunk it, which half the units could not find.
    features = np.column_stack([sample.covariates, sample.q0, sample.g])
    model.fit(np.column_stack([features[rows], sample.t[rows]]), case.residuals[rows] / scale)

    arms = [np.column_stack([features[test], np.full(test.sum(), arm)]) for arm in (0, 1)]
    return [scale * model.predict(columns) for columns in arms]
