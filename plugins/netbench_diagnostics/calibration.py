"""Whether units' predicted effects differ as their real effects do."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.weighting import MAX_CLIPPED_FOR_AN_INTERVAL, Weighting

REUSE_INFLATION = math.sqrt(2)
"""Each unit both trains the others' predictions and tests its own, which can double the slope's variance."""


@dataclass(frozen=True)
class Coefficient:
    """A regression coefficient. Both figures are NaN where the other regressors determine its own."""

    value: float = math.nan
    std_error: float = math.nan


class EffectCalibration(netbench.Diagnostic):
    """Tests whether the differences between a fit's predicted effects are real, noise, or possibly bias.

    The slope of real effects on predicted ones is 1 where the differences are right, and 0 where they are noise. It is
    the best linear predictor of Chernozhukov, Demirer, Duflo and Fernández-Val (2018), on out-of-fold effects.
    """

    name = "effect-calibration"
    needs = "nuisances"
    builds_on = ("undeclared-clusters",)
    min_arm_size: int = Field(default=30, ge=2)
    """The test needs this many units in each arm."""
    min_clusters: int = Field(default=10, ge=2)
    """With clusters, the test needs this many in each arm."""
    max_clipped: float = Field(default=MAX_CLIPPED_FOR_AN_INTERVAL, ge=0, le=1)
    """There is no test where more than this share of the propensities is clipped."""
    confounder_z: float = Field(default=1.0, ge=0)
    """The standard errors by which the network must predict the treatment to count as showing a confounder."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        if case.estimand.needs_exposure:
            return []
        calibration = self.calibrate(case)
        case.record(**{f"calibration_{name}": value for name, value in vars(calibration).items()})
        if calibration.verdict != "confounded":
            return []
        text = (
            "The units' predicted effects differ, but the remaining confounding could explain all of the difference. "
            "Do not choose or rank units by them."
        )
        return [netbench.Finding("effects-may-be-bias", text, "remark")]

    def calibrate(self, case: netbench.Case) -> netbench.Calibration:
        """Return the slope and the verdict for a fit's case."""
        sample = case.sample
        weighting = Weighting.of(sample, netbench.ESTIMANDS["ate"])
        # Folds differ by what their training units happened to be, which is no difference between units.
        _, folds = np.unique(sample.folds, return_inverse=True)
        effects = sample.q1 - sample.q0
        effects = effects - netbench.cluster_means(effects, folds)[folds]
        spread = math.sqrt(np.average(effects**2, weights=weighting.survey_weights))
        obstacle = self._obstacle(case, weighting, spread)
        if obstacle:
            return netbench.Calibration(spread, "not tested", reason=obstacle)

        t_residuals = sample.t - sample.g
        controls = np.column_stack([sample.g, sample.q0, effects, sample.g * effects, t_residuals])
        weights = weighting.survey_weights / (weighting.g * (1 - weighting.g))
        slope = _coefficient(sample, sample.y, t_residuals * effects, controls, weights)
        std_error = REUSE_INFLATION * slope.std_error
        if not std_error > 0:
            return netbench.Calibration(
                spread, "not tested", reason="the predicted effects vary only with the propensity"
            )

        ci_low = slope.value - sample.critical_value * std_error
        ci_high = slope.value + sample.critical_value * std_error
        bias_spread = 0.0 if sample.randomised else self._spread_of_bias(case, weighting)
        if ci_low <= 0:
            verdict = "not shown"
        elif ci_low * spread > bias_spread:
            verdict = "real"
        else:
            verdict = "confounded"
        return netbench.Calibration(spread, verdict, slope.value, std_error, ci_low, ci_high, bias_spread)

    def _obstacle(self, case: netbench.Case, weighting: Weighting, spread: float) -> str:
        """Return why the test cannot be made, or nothing."""
        sample = case.sample
        arms = [sample.t == 1, sample.t == 0]
        if spread <= 1e-6 * sample.y.std():
            return "it predicts one effect for everybody"
        if case.is_withheld:
            return "linked people share their treatment, and their groups are not named"
        if weighting.share_clipped() > self.max_clipped:
            return "the arms do not overlap"
        if any(in_arm.sum() < self.min_arm_size for in_arm in arms):
            return f"an arm has fewer than {self.min_arm_size} units"
        clusters = sample.clusters
        if clusters is not None and any(len(np.unique(clusters[in_arm])) < self.min_clusters for in_arm in arms):
            return f"an arm has fewer than {self.min_clusters} clusters"
        return ""

    def _spread_of_bias(self, case: netbench.Case, weighting: Weighting) -> float:
        """Return how far the units' biases could differ, if what the network partly reveals is a confounder.

        Say that it moves y by b times the propensity. Where the propensity still has the variance v, the bias is
        b v / g(1 − g). That lies between 0 and b, and b² v is at most the variance that is left in y, which limits its
        mean m. Its variance is then at most m (b − m).
        """
        sample = case.sample
        survey_weights = weighting.survey_weights
        logits = np.log(weighting.g / (1 - weighting.g))
        on_treatment = _coefficient(sample, sample.t, logits, sample.covariates, survey_weights)
        if not on_treatment.value > self.confounder_z * on_treatment.std_error:
            return 0.0

        # The arms' slopes agree under a constant effect. Where they differ, that is the effect varying.
        on_outcome = []
        for arm in (0, 1):
            arm_weights = survey_weights * (sample.t == arm)
            on_outcome.append(abs(_coefficient(sample, sample.y, logits, sample.covariates, arm_weights).value))
        b = float(np.nan_to_num(min(on_outcome))) / on_treatment.value
        if not b:
            return 0.0

        residual_variance = np.average(case.residuals**2, weights=survey_weights)
        treatment_variance = np.mean(weighting.g * (1 - weighting.g))
        m = min(b / 2, residual_variance / (b * treatment_variance))
        return math.sqrt(m * (b - m))


def _coefficient(
    sample: netbench.Sample, y: np.ndarray, x: np.ndarray, controls: np.ndarray, weights: np.ndarray
) -> Coefficient:
    """Return the coefficient of x in a weighted regression of y. Its error allows for leverage and clusters."""
    projection = netbench.Projection(controls, weights)
    root_weights = np.sqrt(weights)
    x_residuals = root_weights * projection.residuals(x)
    y_residuals = root_weights * projection.residuals(y)
    sum_of_squares = x_residuals @ x_residuals
    if sum_of_squares <= 1e-10 * (weights @ x**2):
        return Coefficient()

    slope = x_residuals @ y_residuals / sum_of_squares
    leverages = projection.leverages() + x_residuals**2 / sum_of_squares
    # HC3 (MacKinnon and White 1985).
    errors = (y_residuals - slope * x_residuals) / np.maximum(1 - leverages, 1e-3)
    influence = x_residuals * errors / np.mean(x_residuals**2)
    return Coefficient(float(slope), sample.std_error(influence))
