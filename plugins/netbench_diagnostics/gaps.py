"""What missing values do to an estimate: gaps in a covariate, and rows that were left out for a gap."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.shared import has_few_covariates, z_score

MAX_CELLS = 4_000_000
"""A larger table of covariates is thinned to about this many cells."""
MAX_INTERACTING_TERMS = 10
"""Among more terms than this, a covariate's products with the others are not tested."""
MIN_SHARE_OF_BIAS = 0.1
"""A covariate is named only if it has this share of the bias that all the gaps leave."""
QUINTILES = (0.2, 0.4, 0.6, 0.8)

Terms = Mapping[str, np.ndarray]


class CovariateGaps(netbench.Diagnostic):
    """Warns where a covariate confounds, and has enough gaps to bias the estimate.

    A unit with a gap is not adjusted for that covariate. So the bias is about the share of such units, times how far
    the covariate moves a regression's estimate among the other units.
    """

    name = "covariate-gaps"
    looks_for_confounding = True
    needs = "labels"
    max_bias: float = Field(default=0.5, ge=0)
    """It warns where the bias is over this many standard errors. At a half, a 95% interval covers 92%."""
    treatment_z: float = Field(default=3.0, gt=0)
    """How many standard errors from 0 a covariate's association with the treatment must be."""
    max_p_value: float = Field(default=0.01, gt=0, lt=1)
    """The p-value of the covariate's association with the outcome must be below this."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        gaps = _gaps(case)
        if not gaps or not has_few_covariates(case.sample):
            return []

        biases = {column: mask.mean() * self._confounding(case, column, ~mask) for column, mask in gaps.items()}
        bias = sum(map(abs, biases.values()))
        std_error = _regression_error(case)
        if not bias > self.max_bias * std_error:
            return []

        columns = [column for column in biases if abs(biases[column]) >= MIN_SHARE_OF_BIAS * bias] or list(biases)
        share = float(np.any([gaps[column] for column in columns], axis=0).mean())
        names = _quoted(columns)
        text = (
            f"{100 * share:.3g}% of the units have a gap in {names}, which confounds the treatment. A missing value "
            f"cannot be adjusted for, so the estimate is probably biased, by about {bias:.2g}. Compare it with "
            "the estimate on complete rows, or fill the gaps from another source."
        )
        headline = f"Gaps in {names} probably bias this estimate."
        values = {"columns": columns, "share": share, "bias": bias}
        return [netbench.Finding("gaps-in-confounder", text, values=values, headline=headline)]

    def _confounding(self, case: netbench.Case, column: str, is_observed: np.ndarray) -> float:
        """Return how far a covariate moves the regression's estimate where it is observed, or 0 if that is chance."""
        rows = _thinned(np.flatnonzero(is_observed), len(case.terms))
        own_names = _term_names(column, case.terms)
        basis = _matrix([case.terms[name] for name in own_names], rows)
        others = _matrix([values for name, values in case.terms.items() if name not in own_names], rows)
        if column in case.terms:
            basis = _with_square_and_products(basis, others)

        projection = netbench.Projection(_within(case, rows, others))
        t = projection.residuals(_within(case, rows, _treatment(case)[rows]))
        y = projection.residuals(_within(case, rows, case.sample.y[rows]))
        basis = projection.residuals(_within(case, rows, basis))
        if not t.any() or not _p_value(y, basis, t[:, None], projection.rank) < self.max_p_value:
            return 0.0

        # The covariate's part of the outcome, in a regression on both the covariate and the treatment.
        regressors = np.column_stack([t, basis])
        whitener = netbench.whitener(regressors.T @ regressors)
        coefficients = whitener @ (whitener.T @ (regressors.T @ y))
        products = t * (basis @ coefficients[1:])
        if abs(z_score(products, _clusters(case, rows))) < self.treatment_z:
            return 0.0
        return float(products.sum() / (t @ t))


class Nonresponse(netbench.Diagnostic):
    """Warns where a covariate or the treatment predicts which rows were left out for a gap, and names it.

    Each is tested in a linear model of being kept, given all the others.
    """

    name = "nonresponse"
    needs = "labels"
    max_p_value: float = Field(default=0.001, gt=0, lt=1)
    """A predictor's p-value must be below this."""
    min_shift: float = Field(default=0.03, ge=0)
    """A predictor must be able to shift a mean by this many standard deviations, between the units and all rows."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        left_out = case.left_out
        if left_out is None or not has_few_covariates(case.sample):
            return []
        t = np.concatenate([case.sample.t, left_out.t])
        is_kept = np.arange(len(t)) < len(case.sample.t)
        rows = _thinned(np.arange(len(t)), len(QUINTILES) * len(case.terms))
        terms = {name: np.concatenate([values, left_out.terms[name]])[rows] for name, values in case.terms.items()}
        blocks = {column: _steps(column, terms, len(rows)) for column in case.adjusted_columns}
        # A blank row lacks its covariates for the same reason as its outcome, so gaps are no predictor to name.
        gaps = [values for name, values in terms.items() if name.endswith(": missing")]
        controls = np.column_stack([*gaps, np.isnan(t[rows])]).astype(float)
        treatment = np.nan_to_num(t[rows])[:, None]

        findings = []
        columns = []
        for column, block in blocks.items():
            other_blocks = [other for name, other in blocks.items() if name != column]
            if self._predicts(is_kept[rows], block, np.hstack([controls, treatment, *other_blocks])):
                columns.append(column)
        if columns:
            findings.append(_by_covariates(columns))
        if self._predicts(is_kept[rows], treatment, np.hstack([controls, *blocks.values()])):
            findings.append(_by_treatment(t, is_kept))
        return findings

    def _predicts(self, is_kept: np.ndarray, block: np.ndarray, controls: np.ndarray) -> bool:
        kept = is_kept.astype(float)
        projection = netbench.Projection(controls)
        residuals = projection.residuals(kept)
        block = projection.residuals(block)
        explained = residuals - netbench.regress_out(residuals, block)
        # By Cauchy and Schwarz, the relative spread of the chance of being kept bounds the shift of any mean.
        shift = explained.std() / kept.mean()
        p_value = _p_value(residuals, block, block[:, :0], projection.rank)
        return bool(shift > self.min_shift and p_value < self.max_p_value)


def _by_covariates(columns: list[str]) -> netbench.Finding:
    names = _quoted(columns)
    text = (
        f"Which rows were left out for a gap depends on {names}. So this is the effect among the respondents, which "
        f"is not that of all rows if the effect varies with {names}. For all rows, give --survey-weight the inverse of "
        "each unit's chance of responding."
    )
    headline = f"This is the effect among the respondents, who differ from the other rows in {names}."
    return netbench.Finding("nonresponse-by-covariate", text, values={"columns": columns}, headline=headline)


def _by_treatment(t: np.ndarray, is_kept: np.ndarray) -> netbench.Finding:
    treated = float(np.mean(~is_kept[t == 1]))
    untreated = float(np.mean(~is_kept[t == 0]))
    text = (
        f"Which rows were left out for a gap depends on the treatment: {treated:.0%} of the treated, and "
        f"{untreated:.0%} of the untreated. If the treatment changes who responds, the arms' respondents differ in "
        "ways that the covariates may not show, and the estimate is biased even as the respondents' effect. Add "
        "covariates that predict who responds, or recover the missing values."
    )
    headline = "The treatment predicts who responded, which may bias this estimate."
    values = {"treated": treated, "untreated": untreated}
    return netbench.Finding("nonresponse-by-treatment", text, values=values, headline=headline)


def _quoted(columns: Iterable[str]) -> str:
    return " and ".join(f'"{column}"' for column in columns)


def _gaps(case: netbench.Case) -> dict[str, np.ndarray]:
    """Return a mask of the units with a gap, for each covariate that some units have and others lack."""
    masks = {}
    for column in case.adjusted_columns:
        marks = case.terms.get(f"{column}: missing")
        if marks is not None and 0 < marks.mean() < 1:
            masks[column] = marks.astype(bool)
    return masks


def _term_names(column: str, terms: Terms) -> list[str]:
    """Return the names of a covariate's value or of its levels."""
    return [name for name in terms if name == column or name.startswith(f"{column} = ")]


def _thinned(rows: np.ndarray, width: int) -> np.ndarray:
    step = 1 + len(rows) * width // MAX_CELLS
    return rows[::step]


def _matrix(columns: list[np.ndarray], rows: np.ndarray) -> np.ndarray:
    if not columns:
        return np.empty((len(rows), 0))
    return np.column_stack([column[rows] for column in columns]).astype(float)


def _steps(column: str, terms: Terms, n_rows: int) -> np.ndarray:
    """Return a covariate's levels, or a quantity with a step at each of its quintiles."""
    block = _matrix([terms[name] for name in _term_names(column, terms)], np.arange(n_rows))
    if column not in terms:
        return block
    return np.hstack([block, block > np.quantile(block, QUINTILES)])


def _with_square_and_products(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    centred = values - values.mean()
    columns = [centred, centred**2]
    if others.shape[1] <= MAX_INTERACTING_TERMS:
        columns.append(centred * (others - others.mean(axis=0)))
    return np.hstack(columns)


def _treatment(case: netbench.Case) -> np.ndarray:
    """Return what the estimand changes: the unit's own treatment, or else its exposure."""
    exposure = case.sample.exposure
    if exposure is None or case.estimand.changes_own_treatment:
        return case.sample.t
    return exposure.share


def _clusters(case: netbench.Case, rows: np.ndarray) -> np.ndarray | None:
    if case.sample.clusters is None:
        return None
    _, numbers = np.unique(case.sample.clusters[rows], return_inverse=True)
    return numbers if numbers.any() else None


def _within(case: netbench.Case, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return these rows' values less their clusters' means, where the study adjusts for its clusters."""
    clusters = _clusters(case, rows)
    if clusters is None or (case.whole_cluster_folds and not case.has_fixed_effects):
        return values
    sums = np.zeros((clusters.max() + 1, *values.shape[1:]))
    np.add.at(sums, clusters, values)
    means = (sums.T / np.bincount(clusters)).T
    return np.asarray(values - means[clusters])


def _regression_error(case: netbench.Case) -> float:
    """Return the standard error of the treatment's coefficient in a regression on all the covariates."""
    rows = _thinned(np.arange(len(case.sample.t)), len(case.terms))
    projection = netbench.Projection(_within(case, rows, _matrix(list(case.terms.values()), rows)))
    t = projection.residuals(_within(case, rows, _treatment(case)[rows]))
    y = projection.residuals(_within(case, rows, case.sample.y[rows]))
    if not t.any():
        return math.inf
    influence = t * netbench.regress_out(y, t[:, None]) / t.var()
    return netbench.error_of_mean(influence, _clusters(case, rows)) * math.sqrt(len(rows) / len(case.sample.t))


def _p_value(y: np.ndarray, block: np.ndarray, controls: np.ndarray, used_freedom: int) -> float:
    """Return the p-value of the F test that a block of columns adds nothing to `controls` in a regression of y."""
    from scipy.special import fdtrc

    restricted = netbench.Projection(controls)
    full = netbench.Projection(np.hstack([controls, block]))
    added = full.rank - restricted.rank
    freedom = len(y) - used_freedom - full.rank + 1
    before = np.sum(restricted.residuals(y) ** 2)
    after = np.sum(full.residuals(y) ** 2)
    if added < 1 or freedom < 1 or not before > after:
        return 1.0
    if not after:
        return 0.0
    return float(fdtrc(added, freedom, (before - after) / added / (after / freedom)))
