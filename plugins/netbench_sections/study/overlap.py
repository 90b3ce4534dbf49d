"""Where a study's propensities lie, and how far a missing confounder could move its estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import netbench
from netbench_sections.study.base import StudySection

if TYPE_CHECKING:
    import pandas as pd

OVERLAP = (
    "The arms can be compared only where both have units. By default, propensities are clipped at the dashed lines."
)
PROPENSITIES_OF_SOURCES = "the propensities of the nodes whose treatment is known."
CONFOUNDING = (
    "how far a confounder that the network and the covariates miss could move the A-IPTW estimate of the {estimand} at "
    "its default options, if it explained this share of what is left of both the treatment and the outcome. Sampling "
    "error is not shown."
)
HOMOPHILY = (
    "how far homophily that the network and the covariates miss could move the {estimand}, if it explained this share "
    "of what is left of both the exposure and the outcome. Sampling error is not shown."
)

BAND_REACH = 1.5
"""The band runs to this multiple of the robustness value, so that the point where it reaches 0 is in view."""
MIN_BAND_END = 0.1
MAX_BAND_END = 0.9
"""The band ends between these two shares. The bound grows without limit as the share nears 1."""
BAND_POINTS = 100


@dataclass(frozen=True, eq=False)
class Band:
    """The panel of a sensitivity analysis."""

    points: pd.DataFrame
    description: str
    """The clause that follows "Right:" in a caption."""


class Overlap(StudySection):
    """Each arm's propensities in a study, its sensitivity to a missing confounder, and each fit's diagnostics."""

    name = "study-overlap"
    title = "Overlap and sensitivity"

    def describe(self, display: netbench.StudyDisplay) -> Sequence[Any]:
        charts = [_chart(display, method) for method in display.study.fits]
        return [*charts, display.diagnostics_table()]


def _chart(display: netbench.StudyDisplay, method: str) -> netbench.Chart | None:
    """Return one method's overlap beside its sensitivity. Each panel is drawn only where its figures were recorded."""
    import pandas as pd

    fit = display.study.fits[method]
    estimand = netbench.Estimand.named(fit.diagnostics.get("target", ""))
    histograms = _histograms(fit, estimand)
    band = _sensitivity_band(display, method, estimand)

    panels = []
    captions = [f"{method}."]
    if histograms is not None:
        panels.append(histograms)
        if not estimand.needs_exposure:
            captions.append(OVERLAP)
        elif band is None:
            captions.append(_as_sentence(PROPENSITIES_OF_SOURCES))
        else:
            captions.append(f"Left: {PROPENSITIES_OF_SOURCES}")
    if band is not None:
        panels.append(band.points)
        captions.append(_as_sentence(band.description) if histograms is None else f"Right: {band.description}")
    if not panels:
        return None

    points = pd.concat(panels).assign(entry=method)
    return netbench.Chart(f"sensitivity-{method}", " ".join(captions), "curves", points)


def _histograms(fit: netbench.Fit, estimand: netbench.Estimand) -> pd.DataFrame | None:
    """Return the points of each arm's histogram of propensities, or None where no diagnostic recorded them."""
    if "overlap_control" not in fit.diagnostics or "overlap_treated" not in fit.diagnostics:
        return None
    points = netbench.Chart.overlap(fit.diagnostics).assign(panel="Overlap")
    if estimand.needs_exposure:
        # The dashed lines mark the clip of a direct effect's weights.
        return points[points["look"] != "rule"]
    return points


def _sensitivity_band(display: netbench.StudyDisplay, method: str, estimand: netbench.Estimand) -> Band | None:
    """Return one method's sensitivity, or None where none was recorded or all its intervals are withheld."""
    study = display.study
    effects = [effect for effect in study.estimates if effect.method == method and effect.group is None]
    effects = [effect for effect in effects if not effect.reason]

    if estimand.needs_exposure:
        for effect in effects:
            sensitivity = display.sensitivity_to_homophily(effect)
            if sensitivity is not None:
                return Band(_band_points(sensitivity), HOMOPHILY.format(estimand=estimand.noun))
        return None

    figures = study.fits[method].diagnostics
    if not effects or "sensitivity_estimate" not in figures or "sensitivity_scale" not in figures:
        return None
    sensitivity = netbench.Sensitivity(figures["sensitivity_estimate"], figures["sensitivity_scale"])
    if np.isnan(sensitivity.estimate):
        return None
    return Band(_band_points(sensitivity), CONFOUNDING.format(estimand=estimand.name.upper()))


def _band_points(sensitivity: netbench.Sensitivity) -> pd.DataFrame:
    """Return the effects that are possible at each strength of a missing confounder, and a rule at no effect."""
    import pandas as pd

    robustness_value = sensitivity.robustness_value
    largest_share = np.clip(BAND_REACH * robustness_value, MIN_BAND_END, MAX_BAND_END)
    shares = np.linspace(0, largest_share, BAND_POINTS)
    biases = np.array([sensitivity.bound(share, share) for share in shares])

    centre = sensitivity.estimate
    band = pd.DataFrame({"x": 100 * shares, "y": centre, "low": centre - biases, "high": centre + biases})
    band = band.assign(look="band", label="estimate and possible effects")
    rule_at_zero = pd.DataFrame({"y": [0], "look": "rule"})
    return pd.concat([band, rule_at_zero]).assign(
        panel=f"Sensitivity: reaches 0 at {robustness_value:.1%}",
        x_label="Share that a missing confounder explains, %",
        y_label="Effect",
    )


def _as_sentence(clause: str) -> str:
    return clause[0].upper() + clause[1:]
