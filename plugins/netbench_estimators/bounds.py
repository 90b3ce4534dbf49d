"""A range for the effect, under equal selection (Altonji, Elder and Taber 2005; Oster 2019) or a stated strength.

With the covariates regressed out, let m be the neighbours' mean outcome. Under equal selection the far end is

    κ + E[r²] / E[r t],    where κ = E[y m] / E[t m] and r = y − κ t.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

import netbench
from netbench_estimators.linear_algebra import MIN_RESIDUAL_VARIANCE, slope
from netbench_estimators.proximal import Proximal
from netbench_estimators.spillover import net_of_spillover
from netbench_estimators.two_stage import MIN_UNITS
from netbench_estimators.uncertainty import linked_error

DENOMINATOR_Z_THRESHOLD = 3.0
"""How many standard errors from 0 a denominator must be."""
CANNOT_SHOW = "the neighbours are uninformative as proxies, and cannot show"
NO_CONTAGION = "neighbours affect each other's outcomes only through spillover that it can see"
DIRECTION_SIGNS = {"same": (1,), "opposite": (-1,), "either": (1, -1)}
DIRECTION_PHRASES = {"same": "the same way as", "opposite": "against", "either": "with or against"}


@dataclass(frozen=True)
class Anchor:
    """A second value of the effect. An end of the range lies some fraction of the way there from the proximal one."""

    effect: float
    std_error: float
    fraction: float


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
    def _refuse_two_limits(self) -> Self:
        if self.strength is not None and self.noise_share != 1:
            raise ValueError("strength and noise_share each limit the hidden confounding, so give only one")
        return self

    def assumptions(self) -> str:
        if self.strength is None and self.direction == "same":
            return self.assumes
        if self.strength is None:
            limit = "as far as if it acted in the same proportion"
        else:
            limit = f"{self.strength:g} times as far"
        return (
            f"confounding that the network misses works {DIRECTION_PHRASES[self.direction]} the confounding that it "
            f"shows, and moves the estimate at most {limit}, and {NO_CONTAGION}"
        )

    def estimate(self, sample: netbench.Sample, rng: np.random.Generator) -> netbench.Estimate:
        return net_of_spillover(sample, self.without_spillover)

    def without_spillover(self, sample: netbench.Sample) -> netbench.Estimate:
        """Return the range where no treatment reaches a neighbour."""
        links = sample.graph.links_among(sample.units)
        degrees = np.diff(links.indptr)
        # A mean of few outcomes is shrunk, as if one more were average.
        neighbours_mean = links @ (sample.y - sample.y.mean()) / (degrees + 1)
        columns = np.column_stack([sample.t, sample.y, neighbours_mean])
        residuals = netbench.regress_out(columns, sample.covariates)
        t, y, m = residuals.T
        if t.var() < MIN_RESIDUAL_VARIANCE:
            return _unbounded(netbench.Estimate(math.nan), "the covariates determine the treatment")

        proximal = Proximal().without_spillover(sample, check_bias=False)
        n_usable = int((degrees >= 2).sum())
        if n_usable < MIN_UNITS:
            cause = (
                f"{CANNOT_SHOW} how large any confounding is: only {n_usable} units have two neighbours with an outcome"
            )
            return _unbounded(proximal, cause)
        used_proxies = proximal.diagnostics["share_used"] > 0
        if not used_proxies or not _is_clearly_nonzero(np.mean(t * m), t * m, sample):
            return _unbounded(proximal, f"{CANNOT_SHOW} how large any confounding is")

        naive_effect, naive_influence = slope(t, y)
        anchor: Anchor | None
        if self.strength is None:
            anchor = _equal_selection(sample, t, y, m, self.noise_share)
        else:
            # More confounding of the same kind lies beyond the proximal estimate, on the far side from the naive one.
            anchor = Anchor(naive_effect, _std_error(naive_influence, sample), fraction=-self.strength)
        if anchor is None:
            cause = f"{CANNOT_SHOW} the direction of hidden confounding: use aiptw's sensitivity bound"
            return _unbounded(proximal, cause)
        return self._range(proximal, anchor, naive_effect, sample.critical_value)

    def _range(
        self, proximal: netbench.Estimate, anchor: Anchor, naive_effect: float, critical_value: float
    ) -> netbench.Estimate:
        """Return the proximal estimate, with an interval that spans the ends of the range and their sampling error."""
        fractions = np.array([0, *DIRECTION_SIGNS[self.direction]]) * anchor.fraction
        ends = proximal.estimate + fractions * (anchor.effect - proximal.estimate)
        std_errors = np.abs(1 - fractions) * proximal.std_error + np.abs(fractions) * anchor.std_error
        margins = critical_value * std_errors

        # The strength of hidden confounding at which the effect would be 0.
        visible_bias = naive_effect - proximal.estimate
        tipping = proximal.estimate / visible_bias if visible_bias != 0 else math.inf

        answer = replace(
            proximal,
            std_error=math.nan,
            interval=((ends - margins).min(), (ends + margins).max()),
            diagnostics={**proximal.diagnostics, "lower_end": ends.min(), "upper_end": ends.max(), "tipping": tipping},
        )
        return answer.with_findings(self._tipping_point(proximal.estimate, naive_effect, tipping))

    def _tipping_point(self, proximal_effect: float, naive_effect: float, tipping: float) -> netbench.Finding:
        """Return a remark on how strong hidden confounding would have to be for the effect to be 0."""
        direction = "same" if tipping > 0 else "opposite"
        text = (
            f"The confounding that the network shows takes the estimate from {naive_effect:.3g} to "
            f"{proximal_effect:.3g}. For the effect to be 0, hidden confounding would have to work "
            f"{DIRECTION_PHRASES[direction]} that, with {abs(tipping):.2g} times its strength."
        )
        if self.direction != "either":
            text += " No data can show which way it works: see the option direction."
        return netbench.Finding("tipping-point", text, level="remark")


def _equal_selection(
    sample: netbench.Sample, t: np.ndarray, y: np.ndarray, m: np.ndarray, noise_share: float
) -> Anchor | None:
    """Return the effect at which all of the outcome's noise is confounding, or None where its side is unclear."""
    kappa = y @ m / (t @ m)
    r = y - kappa * t
    kappa_influence = r * m / np.mean(t * m)

    covariance = np.mean(r * t)
    covariance_influence = r * t - np.mean(t**2) * kappa_influence
    if not _is_clearly_nonzero(covariance, covariance_influence, sample):
        return None

    ratio = np.mean(r**2) / covariance
    ratio_influence = (r**2 - 2 * covariance * kappa_influence - ratio * covariance_influence) / covariance
    std_error = _std_error(kappa_influence + ratio_influence, sample)
    # The noise that an effect leaves unexplained is linear in the effect: a share of it is a share of the way.
    return Anchor(kappa + ratio, std_error, fraction=noise_share)


def _std_error(influence: np.ndarray, sample: netbench.Sample) -> float:
    """Return the standard error of a mean over all units, where linked units are dependent."""
    every_unit = np.ones(len(influence), dtype=bool)
    return linked_error(influence, sample, every_unit)


def _is_clearly_nonzero(value: float, influence: np.ndarray, sample: netbench.Sample) -> bool:
    return bool(abs(value) > DENOMINATOR_Z_THRESHOLD * _std_error(influence, sample))


def _unbounded(proximal: netbench.Estimate, cause: str) -> netbench.Estimate:
    """Return the whole line as the range. The proximal estimate's diagnostics stay, and its figures and warnings go."""
    answer = replace(
        proximal,
        estimate=math.nan,
        std_error=math.nan,
        interval=(-math.inf, math.inf),
        fold_std=math.nan,
        warnings=(),
        findings=(),
    )
    return answer.with_findings(netbench.Finding("no-finite-bound", f"There is no finite bound, because {cause}."))
