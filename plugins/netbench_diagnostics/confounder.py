"""Asks whether the network carries a confounder that the covariates do not, and whether it pins that confounder down.

There is a confounder where linked units are alike in treatment and one's treatment goes with the other's outcome, or
where the number of links goes with both. Each neighbour is then one proxy of it. Where one neighbour disagrees with
the next, any prediction of the confounder from the network is noisy, and adjusting for that prediction leaves bias.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.shared import has_few_covariates, z_score

CODE = "hidden-confounder"
NEIGHBOURS = "The neighbours' treatments are"
DEGREE = "The number of links is"
MIN_RESIDUAL_SPREAD = 1e-6
"""Relative to a column's own spread. With less left, the covariates determine the column."""


@dataclass(frozen=True)
class Trace:
    """Evidence that the network carries a confounder that the covariates do not."""

    sign: str
    """What goes with both the treatment and the outcome: `NEIGHBOURS` or `DEGREE`."""
    reliability: float
    """The share of the variance of the neighbours' mean label that other such neighbours would repeat."""


@dataclass(frozen=True, eq=False)
class Labels:
    """The units' labels, standardised, as three columns.

    They are the treatment; the outcome, less the parts of spillover and of the treatment; and how far that outcome
    would move if the slope of spillover were one standard error off.
    """

    adjusted: np.ndarray
    """What the covariates leave of each column."""
    unadjusted: np.ndarray
    """The same columns with the covariates' part, which in a neighbour is a sign of the confounder too."""


class HiddenConfounder(netbench.Diagnostic):
    """Warns where the network shows a confounder that the covariates do not, and shows only part of it.

    This is a fact about the data, so it is stated once, and no method or estimator is credited with it.
    """

    name = "hidden-confounder"
    looks_for_confounding = True
    needs = "labels"
    builds_on = ("undeclared-clusters",)
    outcome_z: float = Field(default=2.5, gt=0)
    """How many standard errors from 0 a sign's association with the outcome must be."""
    neighbours_z: float = Field(default=2.0, gt=0)
    """How many standard errors from 0 the association of linked units' treatments must be."""
    degree_z: float = Field(default=3.5, gt=0)
    """How many standard errors from 0 the association of the number of links with the treatment must be.

    It is high because, even in an experiment, the number of links may well predict the outcome.
    """
    min_reliability: float = Field(default=0.95, ge=0, le=1)
    """Where neighbours agree on the confounder less than this, the network shows only part of it."""
    min_units: int = Field(default=50, ge=4)
    """A smaller sample is not examined."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        trace = None if case.is_withheld else self.find_trace(case.sample, case.has_fixed_effects)
        if trace is None:
            return []
        case.record(reliability=trace.reliability)
        values = {"reliability": trace.reliability}
        evidence = f"{trace.sign} correlated with both a unit's treatment and its outcome"
        # Degree goes with both just as well where the treatment brings links, and the links bring the outcome.
        subject = "The network" if trace.sign == NEIGHBOURS else "If the links came before the treatment, the network"
        advice = "Measure what makes people link, if you can, and add it as a covariate."

        if trace.reliability < self.min_reliability:
            text = (
                f"{subject} shows a hidden confounder, but only part of it, so an estimate that is adjusted for the "
                f"network alone is probably still biased. {evidence}, but neighbours are noisy proxies of the "
                f"confounder (reliability {trace.reliability:.2f}). {advice}"
            )
            headline = f"{subject} shows only part of a hidden confounder, so adjustment alone probably leaves bias."
            return [netbench.Finding(CODE, text, values=values, headline=headline)]
        text = (
            f"{subject} shows a hidden confounder clearly. {evidence}, and neighbours are reliable proxies of the "
            f"confounder. A unit may still differ from its neighbours in it, which would leave bias. {advice}"
        )
        # An outcome of two values has no shape, in which a fit could show what is left.
        level: netbench.Level = "warning" if len(np.unique(case.sample.y)) == 2 else "remark"
        return [netbench.Finding(CODE, text, level, values)]

    def find_trace(self, sample: netbench.Sample, has_fixed_effects: bool = False) -> Trace | None:
        """Return the evidence of a confounder in a sample's network, or None.

        With fixed effects, what a cluster's members share is adjusted for, so only links between clusters count.
        """
        if len(sample.t) < self.min_units or not has_few_covariates(sample):
            return None
        controls = sample.covariates
        if sample.exposure is not None and sample.spillover is None:
            controls = np.column_stack([controls, sample.exposure.share])
        projection = netbench.Projection(controls)
        labels = _standardised_labels(sample, projection)
        if labels is None:
            return None

        links = sample.links() if has_fixed_effects else sample.graph.links_among(sample.units)
        around = projection.residuals(_neighbours_sums(links, labels.unadjusted))
        # A unit's treatment with its neighbours' labels, and their treatments with its labels.
        own_treatment = labels.adjusted[:, :1]
        neighbours_treatments = around[:, :1]
        pair_terms = own_treatment * around + neighbours_treatments * labels.adjusted
        if self._goes_with_both(pair_terms, sample, self.neighbours_z, repeats=2):
            return Trace(NEIGHBOURS, _reliability(links, labels, around))

        log_degrees = np.log1p(sample.graph.degrees[sample.units])
        degree_residuals = projection.residuals(log_degrees)
        if not _varies(degree_residuals, log_degrees):
            return None
        degree_terms = degree_residuals[:, None] * labels.adjusted
        if self._goes_with_both(degree_terms, sample, self.degree_z, repeats=1):
            return Trace(DEGREE, _reliability(links, labels, around))
        return None

    def _goes_with_both(self, terms: np.ndarray, sample: netbench.Sample, treatment_z: float, repeats: int) -> bool:
        """Return whether a sign's products with the three columns of `Labels` show it to go with both labels."""
        with_treatment, with_outcome, with_slope_error = terms.T
        z_of_treatment = z_score(with_treatment, sample.clusters, repeats)
        z_of_outcome = z_score(with_outcome, sample.clusters, repeats, further_error=with_slope_error.mean())
        return abs(z_of_treatment) > treatment_z and abs(z_of_outcome) > self.outcome_z


def _varies(residuals: np.ndarray, values: np.ndarray) -> bool:
    return bool(residuals.std() > MIN_RESIDUAL_SPREAD * values.std() > 0)


def _standardised_labels(sample: netbench.Sample, projection: netbench.Projection) -> Labels | None:
    """Return the units' labels, or None where the covariates determine the treatment or the outcome."""
    y, slope_error = _without_spillover(sample)
    columns = np.column_stack([sample.t, y, slope_error])
    residuals = projection.residuals(columns)
    t_residuals = residuals[:, 0]
    if not _varies(t_residuals, sample.t):
        return None

    # One linear map takes the treatment out of the other two columns, and then standardises all three.
    transform = np.eye(3)
    transform[0, 1:] = -(t_residuals @ residuals[:, 1:]) / (t_residuals @ t_residuals)
    y_residuals = residuals @ transform[:, 1]
    if not _varies(y_residuals, y):
        return None
    transform /= [t_residuals.std(), y_residuals.std(), y_residuals.std()]
    centred = columns - columns.mean(axis=0)
    return Labels(adjusted=residuals @ transform, unadjusted=centred @ transform)


def _without_spillover(sample: netbench.Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return the outcomes less spillover, and how far they would move if its slope were one standard error off.

    The slope is taken out where it is clear, and also where the estimand needs exposure, which expects spillover.
    """
    spillover = sample.spillover
    exposure = sample.exposure
    if spillover is None or (exposure is None and not spillover.clear):
        return sample.y, np.zeros(len(sample.y))
    if exposure is None:
        treatments = np.full(sample.graph.n_nodes, np.nan)
        treatments[sample.units] = sample.t
        exposure = netbench.Exposure.of(sample.graph, sample.units, treatments)
    return sample.y - spillover.slope * exposure.share, spillover.std_error * exposure.share


def _neighbours_sums(links: Any, columns: np.ndarray) -> np.ndarray:
    """Return each column's sum over a unit's neighbours. Both ends of a link are scaled, so that no hub decides."""
    scales = 1 / np.sqrt(np.diff(links.indptr) + 1)
    # scipy takes a few columns faster one at a time.
    sums = [scales * (links @ (scales * column)) for column in columns.T]
    return np.column_stack(sums)


def _reliability(links: Any, labels: Labels, around: np.ndarray) -> float:
    """Return the covariance of two neighbours of one unit, over the variance of their mean (Cronbach 1951).

    It is taken of the combination of treatment and outcome in which linked units are most alike.
    """
    t_and_y = labels.adjusted[:, :2]
    likeness = t_and_y.T @ around[:, :2]
    eigenvalues, eigenvectors = np.linalg.eigh(likeness + likeness.T)
    label = t_and_y @ eigenvectors[:, np.abs(eigenvalues).argmax()]

    degrees = np.diff(links.indptr)
    has_a_pair = degrees >= 2
    if has_a_pair.sum() < 2:
        return 0.0
    counts = degrees[has_a_pair].astype(float)
    sums = (links @ label)[has_a_pair]
    sums_of_squares = (links @ label**2)[has_a_pair]
    means = sums / counts
    if not means.var():
        return 0.0
    mean_pair_products = (sums**2 - sums_of_squares) / (counts * (counts - 1))
    covariance = mean_pair_products.mean() - means.mean() ** 2
    return float(np.clip(covariance / means.var(), 0, 1))
