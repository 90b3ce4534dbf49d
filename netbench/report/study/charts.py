"""An analysis in charts."""

import numpy as np
import pandas as pd

from netbench.core.records import INDIRECT
from netbench.core.sensitivity import Sensitivity
from netbench.report.blocks import Chart
from netbench.report.pictures import MOST_LABELS
from netbench.report.study import words
from netbench.results.study import Effect, StudyResults

ESTIMATES = (
    "Each estimate with its 95% interval. A hollow mark has no interval, a thick bar is a range, and an arrow shows "
    "that it runs on."
)
OVERLAP = (
    "The arms can be compared only where both have units. By default, propensities are clipped at the dashed lines."
)
SENSITIVITY = (
    "Right: how far a confounder that the network and the covariates miss could move the A-IPTW estimate of the {} at "
    "its default options, if it explained this share of what is left of both the treatment and the outcome. Sampling "
    "error is not shown."
)
FOR_PEERS = (
    "Left: the propensities of the nodes whose treatment is known. Right: how far homophily that the network and the "
    "covariates miss could move the {} effect, if it explained this share of what is left of both the exposure and the "
    "outcome. Sampling error is not shown."
)
EXPOSURE = (
    "The mean outcome at each exposure, before and after adjustment. The more that adjustment flattens the line, the "
    "more of it was likeness and not influence. A bar is the 95% interval of a point's gap from the overall mean."
)
EXPOSURES = {"share": "Treated share of neighbours", "any": "Any treated neighbour"}


def _look(effect: Effect) -> str:
    if effect.is_range or np.isnan(effect.estimate):
        return "range"
    return "unranked" if np.isnan(effect.ci_low) else ""


def estimates(analysis: StudyResults, grouped: bool = False) -> list[Chart]:
    """Of the whole sample, or of the subgroups with a marker for each estimator."""
    rows = [
        {
            "shape": effect.name.removesuffix(f", in {effect.group}") if grouped else "",
            "label": effect.group if grouped else effect.name,
            "entry": effect.method,
            "x": np.nan if effect.is_range else effect.estimate,
            "low": effect.ci_low,
            "high": effect.ci_high,
            "look": _look(effect),
        }
        for effect in analysis.estimates
        if (effect.group is not None) == grouped and not effect.error and not (grouped and effect.is_range)
    ]
    if not rows:
        return []
    points = pd.DataFrame([*rows, {"x": 0, "look": "rule"}]).assign(x_label=f"Effect on {analysis.outcome}")
    return [Chart("subgroups" if grouped else "estimates", ESTIMATES, "dots", points)]


def exposure(analysis: StudyResults) -> list[Chart]:
    """The curves of the whole sample's peer or total effects."""
    drawn = [effect for effect in analysis.estimates if effect.group is None and len(effect.curve) > 1]
    if not drawn:
        return []
    reach, lines = analysis.sizes.critical_value, []
    for effect in drawn:
        x, y, error = np.array(effect.curve, dtype=float).T
        line = {"x": x, "y": y, "low": y - reach * error, "high": y + reach * error}
        lines.append(pd.DataFrame(line).assign(label=effect.name, entry=effect.method))
    labels = {"x_label": EXPOSURES[words.exposure_of(analysis, drawn[0])], "y_label": f"Mean {analysis.outcome}"}
    return [Chart("exposure", EXPOSURE, "curves", pd.concat(lines).assign(**labels, log=False))]


def balance(analysis: StudyResults, method: str) -> Chart:
    """cobalt's Love plot."""
    values = analysis.balance_frame().query("method == @method")
    worst = values[["before", "after"]].abs().max(axis=1).sort_values(ascending=False, kind="stable")
    values = values.loc[worst.index[:MOST_LABELS]]
    marks = [
        pd.DataFrame({"x": values[when], "label": values["covariate"], "shape": f"{when} weighting", "look": look})
        for when, look in (("before", "unranked"), ("after", ""))
    ]
    points = pd.concat([*marks, pd.DataFrame({"x": [-0.1, 0.1], "look": "rule"})])
    cut = f" The {MOST_LABELS} largest are drawn." * (len(worst) > MOST_LABELS)
    caption = f"{method}. A covariate between the dashed lines is usually called balanced.{cut}"
    return Chart(f"balance-{method}", caption, "dots", points.assign(entry=method, x_label="Standardised difference"))


def overlap(analysis: StudyResults, method: str) -> Chart:
    """With the sensitivity beside it, where there is an estimate to be sensitive."""
    fit = analysis.fits[method]
    points, caption = Chart.overlap(fit.diagnostics).assign(panel="Overlap"), OVERLAP
    own = [effect for effect in analysis.estimates if effect.method == method and effect.group is None]
    if (target := fit.diagnostics["target"]) in INDIRECT:
        points, caption = points[points["look"] != "rule"], "The propensities of the nodes whose treatment is known."
        if found := next(filter(None, (words.sensitivity(effect) for effect in own if not effect.reason)), None):
            points, caption = pd.concat([points, _band(found)]), FOR_PEERS.format(target)
    elif not all(effect.reason for effect in own):
        sensitivity = Sensitivity(fit.diagnostics["sensitivity_estimate"], fit.diagnostics["sensitivity_scale"])
        points, caption = pd.concat([points, _band(sensitivity)]), f"{OVERLAP} {SENSITIVITY.format(target.upper())}"
    return Chart(f"sensitivity-{method}", f"{method}. {caption}", "curves", points.assign(entry=method))


def _band(sensitivity: Sensitivity) -> pd.DataFrame:
    shares = np.linspace(0, np.clip(1.5 * sensitivity.robustness_value, 0.1, 0.9), 100)
    y, bias = sensitivity.estimate, np.array([sensitivity.bound(share, share) for share in shares])
    band = pd.DataFrame({"x": 100 * shares, "y": y, "low": y - bias, "high": y + bias, "look": "band"})
    band = pd.concat([band.assign(label="estimate and possible effects"), pd.DataFrame({"y": [0], "look": "rule"})])
    band = band.assign(panel=f"Sensitivity: reaches 0 at {sensitivity.robustness_value:.1%}", y_label="Effect")
    return band.assign(x_label="Share that a missing confounder explains, %")
