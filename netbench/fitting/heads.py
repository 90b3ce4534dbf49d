"""The standard heads: the outcome in each arm, and the treatment, each linear in the features."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit

from netbench.core.records import MAX_DENSE_COLUMNS, Fold, Nuisances
from netbench.fitting.condensing import components, with_selected
from netbench.fitting.equations import ROWS_PER_CHUNK, Moments
from netbench.fitting.penalties import Structure, find_blocks
from netbench.fitting.regression import Linear, logistic, ridge

MIN_CODE_LEVELS = 3
"""The fewest values of a covariate that is taken as codes. A straight line already fits any two values."""

MAX_CODE_LEVELS = 30
"""The most values of a covariate that is taken as codes."""

MIN_UNITS_PER_LEVEL = 5
"""The fewest training units, on average, for each value of a covariate that is taken as codes."""

MAX_COVARIATES_WITH_CODES = 30
"""Among more covariates than this, whole numbers are taken to be counts, and never codes."""

CONSTANT_COLUMN_TOLERANCE = 200
"""In machine epsilons of a column's mean. A column with no larger a standard deviation is constant."""

COLUMN_MARGIN = 1.0
"""How far beyond its training range a feature or covariate is followed, in widths of that range."""

OUTCOME_MARGIN = 0.5
"""How far beyond the training outcomes' range a prediction may go, in widths of that range."""


@dataclass(frozen=True)
class Heads:
    """The outcome models Q(0) and Q(1) and the propensity model g, as linear functions of a node's columns.

    A node's columns are its features followed by its covariates. Use `Heads` to get at the coefficients, or to predict
    for any nodes. `linear_heads` also prepares the columns, and gives only the predictions for a fold's test units.

    The heads do not extrapolate far. A feature that hardly varied in training, as one does that marks a small component
    or a held-out cluster, would otherwise give predictions of any size.

    Example:
        >>> import numpy as np
        >>> import netbench
        >>> rng = np.random.default_rng(0)
        >>> features = rng.normal(size=(400, 1))
        >>> t = rng.binomial(1, 0.5, size=400)
        >>> y = 2 * t + 3 * features[:, 0] + rng.normal(scale=0.1, size=400)
        >>> fold = netbench.Fold(
        ...     graph=netbench.Graph.from_edges([], [], ids=400),
        ...     features=features,
        ...     covariates=np.empty((400, 0)),
        ...     train=np.arange(300),
        ...     t=t[:300],
        ...     y=y[:300],
        ...     test=np.arange(300, 400),
        ... )
        >>> heads = netbench.Heads.fit(fold)
        >>> heads.q1.weights.round(1).tolist()
        [3.0]
        >>> heads.predict(fold, fold.test).g.shape
        (100,)
    """

    q0: Linear
    """The expected outcome without treatment, or its logit if `binary`."""
    q1: Linear
    """The expected outcome with treatment, or its logit if `binary`."""
    g: Linear
    """The logit of the propensity score."""
    binary: bool
    """Whether the outcome is 0/1."""
    column_limits: tuple[np.ndarray | float, np.ndarray | float] = (-np.inf, np.inf)
    """Below and above which `predict` clips each column: one width beyond its range among the training units."""
    outcome_limits: tuple[np.ndarray | float, np.ndarray | float] = (-np.inf, np.inf)
    """Below and above which `predict` clips the outcomes: half a width beyond the range of the training outcomes."""

    @classmethod
    def fit(cls, fold: Fold) -> "Heads":
        """Fit the three heads to a fold's training units, with penalties chosen among those units.

        The treatment and a 0/1 outcome get logistic regression, and any other outcome gets ridge regression.

        Args:
            fold: The features, the covariates and the training units' labels. Both arms must have training units.
                The fit allows for the fold's clusters and survey weights.

        Returns:
            The heads, with coefficients in the columns' own units.
        """
        # With the controls first, each arm is a slice of the rows, which needs no copy.
        order = np.argsort(fold.t, kind="stable")
        nodes = fold.train[order]
        t = fold.t[order]
        y = fold.y[order]
        n_controls = int((t == 0).sum())
        controls = slice(0, n_controls)
        treated = slice(n_controls, None)

        design = _standardise(fold, nodes)
        x = design.matrix
        node_structure = Structure(find_blocks(fold.covariates), fold.clusters, fold.weights)
        structure = node_structure.of_rows(nodes)
        control_structure = structure.of_rows(controls)
        treated_structure = structure.of_rows(treated)

        # One pass over the rows serves all three heads: the treatment's Gram matrix is the sum of the arms'.
        control_moments = Moments.of(x[controls], control_structure.weights)
        treated_moments = Moments.of(x[treated], treated_structure.weights)

        fit_outcome = logistic if fold.binary else ridge
        q0 = fit_outcome(x[controls], y[controls], control_moments, control_structure)
        q1 = fit_outcome(x[treated], y[treated], treated_moments, treated_structure)
        g = logistic(x, t, control_moments + treated_moments, structure)
        return cls(
            q0=design.to_original_units(q0),
            q1=design.to_original_units(q1),
            g=design.to_original_units(g),
            binary=fold.binary,
            column_limits=design.limits,
            outcome_limits=_widened_range(y, OUTCOME_MARGIN),
        )

    def predict(self, fold: Fold, nodes: np.ndarray) -> Nuisances:
        """Predict both outcomes and the propensity score of some nodes.

        Args:
            fold: The source of the nodes' features and covariates, which must have the columns that were fitted.
            nodes: The positions of the nodes, such as `fold.test`.

        Returns:
            The predictions, in the order of `nodes`. `g` is a probability, and so are `q0` and `q1` if `binary`.
        """
        positions = np.arange(len(fold.features))[nodes]
        q0 = np.empty(len(positions))
        q1 = np.empty(len(positions))
        logit_g = np.empty(len(positions))
        # In chunks, since a double-precision copy of a large study's columns would be its peak of memory.
        for start in range(0, len(positions), ROWS_PER_CHUNK):
            rows = slice(start, start + ROWS_PER_CHUNK)
            chunk = positions[rows]
            x = np.hstack([fold.features[chunk], fold.covariates[chunk]], dtype=np.float64)
            x.clip(*self.column_limits, out=x)
            q0[rows] = self.q0(x)
            q1[rows] = self.q1(x)
            logit_g[rows] = self.g(x)
        return Nuisances(self._as_outcome(q0), self._as_outcome(q1), expit(logit_g))

    def _as_outcome(self, linear_prediction: np.ndarray) -> np.ndarray:
        if self.binary:
            return expit(linear_prediction)
        return linear_prediction.clip(*self.outcome_limits)


def linear_heads(fold: Fold) -> Nuisances:
    """Fit the standard heads to a fold's training units, and predict for its test units.

    This is what a method's `fit` does by default. Before `Heads.fit`, many sparse covariates are condensed, and
    covariates that look like codes get an indicator for each value.

    Args:
        fold: The features, the covariates and the training units' labels. Both arms must have training units. To fit
            on features of your own, pass `dataclasses.replace(fold, features=...)`.

    Returns:
        The predictions `q0`, `q1` and `g`, in the order of `fold.test`.

    Example:
        The feature confounds the treatment, whose true effect is 2.

        >>> import numpy as np
        >>> import netbench
        >>> rng = np.random.default_rng(0)
        >>> features = rng.normal(size=(400, 1))
        >>> t = rng.binomial(1, np.where(features[:, 0] > 0, 0.8, 0.2))
        >>> y = 2 * t + 3 * features[:, 0] + rng.normal(scale=0.1, size=400)
        >>> fold = netbench.Fold(
        ...     graph=netbench.Graph.from_edges([], [], ids=400),
        ...     features=features,
        ...     covariates=np.empty((400, 0)),
        ...     train=np.arange(300),
        ...     t=t[:300],
        ...     y=y[:300],
        ...     test=np.arange(300, 400),
        ... )
        >>> nuisances = netbench.linear_heads(fold)
        >>> print(f"{np.mean(nuisances.q1 - nuisances.q0):.1f}")
        2.0
    """
    if fold.sparse_covariates is not None and fold.covariates.shape[1] > MAX_DENSE_COLUMNS:
        fold = _condense_covariates(fold)
    fold = _add_code_indicators(fold)

    heads = Heads.fit(fold)
    return heads.predict(fold, fold.test)


def limit_outcomes(fold: Fold, q: np.ndarray) -> np.ndarray:
    """Return predicted outcomes clipped as the standard heads clip theirs, so that no outlier gives an absurd one.

    The limits are 0 and 1 for a 0/1 outcome. For any other, they are half a width beyond the training outcomes' range.

    Args:
        fold: The fold that the predictions were fitted to.
        q: The predicted outcomes, in any shape.
    """
    if fold.binary:
        return q.clip(0, 1)
    return q.clip(*_widened_range(fold.y, OUTCOME_MARGIN))


def _widened_range(values: np.ndarray, margin: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of the values' range along their first axis, each moved out by `margin` times its width."""
    low = values.min(axis=0).astype(np.float64)
    high = values.max(axis=0).astype(np.float64)
    allowance = margin * (high - low)
    return low - allowance, high + allowance


def _condense_covariates(fold: Fold) -> Fold:
    """Return the fold with its covariates cut to their leading components and the columns that predict t or y."""
    matrix = csr_array(fold.covariates)
    condensed = with_selected(components(matrix), matrix, fold.train, fold.t, fold.y)
    return replace(fold, covariates=condensed)


def _add_code_indicators(fold: Fold) -> Fold:
    """Return the fold with an indicator for each value of each covariate that may hold codes, as for sites.

    Where the numbers are no codes, the indicators are idle and are penalised away.
    """
    if fold.covariates.shape[1] > MAX_COVARIATES_WITH_CODES:
        return fold

    indicators = []
    for column in fold.covariates.T:
        levels = np.unique(column[fold.train])
        if _may_be_codes(levels, n_units=len(fold.train)):
            indicators.append(column[:, None] == levels)

    if not indicators:
        return fold
    return replace(fold, covariates=np.hstack([fold.covariates, *indicators]))


def _may_be_codes(levels: np.ndarray, n_units: int) -> bool:
    """Return whether a covariate's distinct values among the training units are a few whole numbers."""
    max_levels = min(MAX_CODE_LEVELS, n_units / MIN_UNITS_PER_LEVEL)
    if not MIN_CODE_LEVELS <= len(levels) <= max_levels:
        return False
    # A missing value is filled with the mean, so one level need not be whole.
    n_fractional = int(np.count_nonzero(levels % 1))
    return n_fractional <= 1


@dataclass(frozen=True)
class _StandardisedDesign:
    """A design matrix whose columns have mean 0 and variance 1, with what it takes to undo that."""

    matrix: np.ndarray
    """The features and then the covariates, (units, columns)."""
    means: np.ndarray
    """Each column's original mean."""
    scales: np.ndarray
    """Each column's original standard deviation. It is infinite for a constant column, which so becomes 0."""
    limits: tuple[np.ndarray, np.ndarray]
    """The range of each original column within which a fit to `matrix` can be trusted."""

    def to_original_units(self, predictor: Linear) -> Linear:
        """Return a predictor that was fitted to `matrix` as a function of the original columns."""
        coefficients = predictor.weights / self.scales
        intercept = predictor.intercept - self.means @ coefficients
        return Linear(coefficients, intercept, predictor.penalty)


def _standardise(fold: Fold, nodes: np.ndarray) -> _StandardisedDesign:
    """Return the standardised features and covariates of these nodes.

    The matrix is in single precision unless there are covariates, which may explain all but a millionth of an outcome.
    """
    has_covariates = fold.covariates.shape[1] > 0
    x = fold.features[nodes]
    if has_covariates or x.dtype != np.float32:
        x = np.hstack([x, fold.covariates[nodes]], dtype=np.float64)

    # A held-out cluster is often far off in many features at once, so there the features get no margin.
    margins = np.full(x.shape[1], COLUMN_MARGIN)
    if fold.clusters is not None:
        margins[: fold.features.shape[1]] = 0
    limits = _widened_range(x, margins)

    n_rows = len(x)
    means = np.full(n_rows, 1 / n_rows, dtype=x.dtype) @ x
    x -= means

    sums_of_squares = np.einsum("ij,ij->j", x, x)
    scales = np.sqrt(sums_of_squares / n_rows)
    # A constant column leaves only the rounding of its mean, which must not be blown up into a feature.
    rounding_error = CONSTANT_COLUMN_TOLERANCE * np.finfo(x.dtype).eps * np.abs(means)
    scales[scales <= rounding_error] = np.inf
    x /= scales

    if not has_covariates:
        x = x.astype(np.float32, copy=False)
    return _StandardisedDesign(x, means.astype(np.float64), scales.astype(np.float64), limits)
