"""Finds the curves and interactions of covariates that predict the treatment or the outcome.

Trees are poor at a pure interaction, since neither covariate predicts anything by itself and so no first split gains.
They also shrink a smooth curve's tails, and what both nuisance models shrink is left as bias. So terms are selected
forwards, as in MARS (Friedman 1991), and handed to the linear heads and to the trees as further covariates.

A term is a product of up to three factors. A factor is a standardised covariate x, or a hinge max(x − knot, 0).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement, islice, product
from typing import Self

import numpy as np

import netbench

KNOT_QUANTILES = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97)
"""Where a covariate's hinges bend."""
FACTOR_LIMIT = 4.0
"""A covariate is clipped at this many standard deviations, so that a product cannot blow an outlier up."""
MAX_CANDIDATES = 2000
"""The most terms that are tried. A family of terms is tried whole or not at all, the simplest families first."""
MAX_SELECTED = 20
"""The most terms that are selected for the treatment, and as many for the outcome."""
MAX_SCREENED_UNITS = 20_000
"""The terms are tested on at most this many training units. Trees find what is too weak to show among them."""
MIN_UNITS_PER_COVARIATE = 10
"""With fewer training units than this for each covariate, no term is tried."""
SELECTION_ERROR_RATE = 0.05
"""The chance of selecting any term for a label that follows none."""
COLLINEARITY_TOLERANCE = 1e-4
"""A term is passed over if the columns already in the regression leave less than this share of its sum of squares."""
MIN_GAIN = 1e-6
"""A term that explains less than the square of this share of a label's variance is fitting rounding error."""

Factor = tuple[int, float | None]
"""A covariate's position, and the knot of its hinge, or None for the covariate itself."""
Term = tuple[Factor, ...]


@dataclass(frozen=True)
class Terms:
    """Some terms, as a function of the covariates."""

    terms: list[Term]
    means: np.ndarray
    """Each covariate's mean among the units on which the terms were tested."""
    deviations: np.ndarray
    """Each covariate's standard deviation among them. It is infinite for a constant covariate, which so becomes 0."""

    @classmethod
    def candidates(cls, covariates: np.ndarray) -> Self:
        """Return the terms to try on these covariates, (units, columns)."""
        means = covariates.mean(axis=0)
        deviations = np.where(np.ptp(covariates, axis=0) > 0, covariates.std(axis=0), np.inf)
        standardised = (covariates - means) / deviations
        quantities: list[Factor] = []
        indicators: list[Factor] = []
        hinges: list[Factor] = []
        for position, column in enumerate(standardised.T):
            is_inside = (column.min() < column) & (column < column.max())
            if is_inside.any():
                quantities.append((position, None))
                knots = np.unique(np.quantile(column, KNOT_QUANTILES, method="nearest"))
                hinges += [(position, knot) for knot in knots if column.min() < knot < column.max()]
            elif column.any():
                indicators.append((position, None))

        # The levels of a category may be many, so their products come after those of the quantities.
        families: list[Iterable[Term]] = [
            combinations_with_replacement(quantities, 2),
            combinations(hinges, 1),
            product(quantities, indicators),
            combinations(indicators, 2),
            combinations(quantities, 3),
            product(quantities, hinges),
            product(indicators, hinges),
        ]
        terms: list[Term] = []
        for family in families:
            members = list(islice(family, MAX_CANDIDATES + 1))
            if len(terms) + len(members) <= MAX_CANDIDATES:
                terms += members
        return cls(terms, means, deviations)

    def evaluate(self, covariates: np.ndarray) -> np.ndarray:
        """Return each term's value in each row of the covariates, as a float32 array (terms, rows)."""
        standardised = (covariates - self.means) / self.deviations
        columns = np.ascontiguousarray(standardised.clip(-FACTOR_LIMIT, FACTOR_LIMIT).T, dtype=np.float32)
        values = np.ones((len(self.terms), len(covariates)), dtype=np.float32)
        for value, term in zip(values, self.terms, strict=True):
            for position, knot in term:
                value *= columns[position] if knot is None else np.maximum(columns[position] - np.float32(knot), 0)
        return values


def selected_terms(fold: netbench.Fold, rng: np.random.Generator) -> np.ndarray:
    """Return the terms that clearly predict the training units' t or y, as an array (nodes, terms).

    Taking those of either label is the double selection of Belloni, Chernozhukov and Hansen (2014). Sparse
    covariates, such as counts of words, get no terms. The outcome's terms come first, the strongest first.
    """
    n_nodes, n_covariates = fold.covariates.shape
    is_dense = fold.sparse_covariates is None
    if not is_dense or not 0 < n_covariates <= len(fold.train) / MIN_UNITS_PER_COVARIATE:
        return np.empty((n_nodes, 0))

    rows = np.arange(len(fold.train))
    if len(rows) > MAX_SCREENED_UNITS:
        rows = rng.choice(rows, MAX_SCREENED_UNITS, replace=False)
    nodes = fold.train[rows]
    t = fold.t[rows]
    y = fold.y[rows]
    covariates = fold.covariates[nodes]
    clusters = None if fold.clusters is None else fold.clusters[nodes]

    candidates = Terms.candidates(covariates)
    if not candidates.terms:
        return np.empty((n_nodes, 0))
    values = candidates.evaluate(covariates)
    for_treatment = _select_forwards(values, t, covariates, clusters)
    for_outcome = _select_forwards(values, y, np.column_stack([covariates, t]), clusters)

    terms = [candidates.terms[position] for position in dict.fromkeys(for_outcome + for_treatment)]
    return replace(candidates, terms=terms).evaluate(fold.covariates).T


def _select_forwards(
    values: np.ndarray, label: np.ndarray, controls: np.ndarray, clusters: np.ndarray | None
) -> list[int]:
    """Return the rows of `values`, (terms, units), that forward selection adds to the regression on the controls.

    Each step takes the term that lowers the squared error most, if its robust z-score passes Bonferroni's threshold.
    """
    from scipy.special import stdtrit

    n_independent = len(label) if clusters is None else len(np.unique(clusters))
    threshold = -stdtrit(n_independent - 1, SELECTION_ERROR_RATE / 2 / len(values))
    basis = _orthonormal_basis(controls)
    residuals = label - basis @ (basis.T @ label)
    residuals /= np.linalg.norm(label - label.mean()) or np.inf

    # What the basis leaves of each term's sum of squares.
    total_squares = np.einsum("ij,ij->i", values, values, dtype=np.float64)
    squares = total_squares - np.sum((values @ basis.astype(np.float32)) ** 2, axis=1)

    selected: list[int] = []
    for _ in range(MAX_SELECTED):
        is_new = squares > COLLINEARITY_TOLERANCE * total_squares
        if not is_new.any():
            break
        covariances = values @ residuals.astype(np.float32)
        best = int(np.argmax(covariances**2 / np.where(is_new, squares, np.inf)))
        direction = values[best] - basis @ (basis.T @ values[best])
        direction /= np.linalg.norm(direction)

        scores = direction * residuals
        is_clear = abs(scores.mean()) > threshold * netbench.error_of_mean(scores, clusters)
        if not is_clear or abs(scores.sum()) < MIN_GAIN:
            break
        selected.append(best)
        basis = np.column_stack([basis, direction])
        residuals = residuals - direction * scores.sum()
        squares -= (values @ direction.astype(np.float32)) ** 2
    return selected


def _orthonormal_basis(columns: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the space that the columns and an intercept span, (rows, rank)."""
    varying = columns[:, np.ptp(columns, axis=0) > 0]
    centred = varying - varying.mean(axis=0)
    intercept = np.full(len(columns), len(columns) ** -0.5)
    return np.column_stack([intercept, centred @ netbench.whitener(centred.T @ centred)])
