"""The choice of a ridge regression's penalties, from its training rows alone.

One penalty over a few covariates and many idle features would shrink the covariates, and bring their confounding back.
So each covariate gets a penalty of its own, as if there were no features, and the features then get a shared penalty.

Throughout, `x` is a standardised design matrix, (rows, columns), with the features first and the covariates last, and
`moments` are the moments of `x` under the rows' weights.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from netbench.core import design
from netbench.fitting.equations import PENALTIES, Equations, Moments

MIN_PENALTY = 1e-3
"""The smallest penalty on a covariate. It is above 0 so that collinear covariates can still be solved for."""

EXCLUDING_PENALTY = 1e12
"""A penalty so large that it leaves a column out of the regression."""

MAX_SEPARATE_PENALTIES = 100
"""The greatest number of blocks of covariates that get a penalty each. More blocks than this share one penalty."""

MIN_ROWS_PER_PENALTY = 3
"""With fewer rows than this for each block of covariates, the blocks share one penalty too."""

MAX_EVIDENCE_UPDATES = 20
"""The limit on the fixed-point updates of the covariates' penalties."""

EVIDENCE_TOLERANCE = 1e-3
"""The updates have converged when no penalty moves by more than this share of its diagonal entry of XᵀX + Λ."""

VALIDATION_PARTS = 5
"""The number of parts in the cross-validation that clusters or survey weights call for."""

MIN_CLUSTERS_FOR_CLUSTER_LABEL = 20
"""The clusters needed for features to predict a label that is constant in each. With fewer, chance fits pass."""

TINY = 1e-30
"""A floor for a divisor that may be 0."""


@dataclass(frozen=True)
class Structure:
    """What is known of a regression's columns and rows. By default, features alone on independent rows."""

    blocks: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    """Each covariate's block, numbered from 0. The indicators of one category's levels share a block."""
    clusters: np.ndarray | None = None
    """Each row's cluster, or None for independent rows."""
    weights: np.ndarray | None = None
    """Each row's survey weight, or None for equal weights."""

    def of_rows(self, rows: slice | np.ndarray) -> "Structure":
        """Return the structure of some of the rows, with their clusters numbered afresh from 0.

        The clusters are dropped if they say nothing: if each row is alone in its cluster, or all share one cluster.
        """
        weights = None if self.weights is None else self.weights[rows]
        if self.clusters is None:
            return Structure(self.blocks, None, weights)

        clusters = design.real_clusters(self.clusters[rows])
        if clusters is not None and not clusters.any():
            clusters = None
        return Structure(self.blocks, clusters, weights)

    def weights_or_ones(self, n_rows: int) -> np.ndarray:
        """Return each row's weight, which is 1 where there are no survey weights."""
        return np.ones(n_rows) if self.weights is None else self.weights


def find_blocks(covariates: np.ndarray) -> np.ndarray:
    """Return each covariate's block, numbered from 0.

    A run of 0/1 columns in which no row has two 1s holds the levels of one category, and is one block. Any other
    column is alone in its block.
    """
    starts_block = []
    # The rows that have a level of the current category so far, or None outside a category.
    has_level: np.ndarray | None = None
    for column in covariates.T:
        is_one = column == 1
        is_indicator = (is_one | (column == 0)).all()
        if not is_indicator:
            starts_block.append(True)
            has_level = None
        elif has_level is None or (has_level & is_one).any():
            starts_block.append(True)
            has_level = is_one
        else:
            starts_block.append(False)
            has_level = has_level | is_one
    return np.cumsum(starts_block, dtype=int) - 1


def choose_and_solve(
    x: np.ndarray, y: np.ndarray, moments: Moments, structure: Structure
) -> tuple[np.ndarray, np.ndarray]:
    """Return a penalty for each column, and the coefficients of the ridge regression of y under those penalties."""
    covariate_penalties = _choose_covariate_penalties(x, y, moments, structure)
    equations = Equations.of(x, y, moments, structure.weights_or_ones(len(y)))

    if structure.clusters is None and structure.weights is None:
        path, losses = equations.path(covariate_penalties)
        best = _last_argmin(losses)
        feature_penalty = PENALTIES[best]
        coefficients = path[:, best]
    else:
        feature_penalty = _cross_validate_feature_penalty(x, y, moments, structure, covariate_penalties)
        path, _ = equations.path(covariate_penalties, np.array([feature_penalty]))
        coefficients = path[:, 0]

    n_features = x.shape[1] - len(covariate_penalties)
    feature_penalties = np.full(n_features, feature_penalty)
    return np.concatenate([feature_penalties, covariate_penalties]), coefficients


def _last_argmin(losses: np.ndarray) -> int:
    """Return the position of the least loss. A tie goes to the last position, which has the largest penalty."""
    places_from_end = int(np.argmin(losses[::-1]))
    return len(losses) - 1 - places_from_end


def _choose_covariate_penalties(x: np.ndarray, y: np.ndarray, moments: Moments, structure: Structure) -> np.ndarray:
    """Return a penalty for each covariate, chosen in a regression on the covariates alone."""
    n_covariates = len(structure.blocks)
    if n_covariates == 0:
        return np.empty(0)

    covariates = x[:, x.shape[1] - n_covariates :]
    covariate_moments = moments.of_last_columns(n_covariates)
    last_block = structure.blocks[-1]
    if last_block < min(MAX_SEPARATE_PENALTIES, len(y) / MIN_ROWS_PER_PENALTY):
        return _maximise_evidence(covariates, y, covariate_moments, structure)

    # There are too many blocks to learn a penalty for each, so the covariates share a penalty as features do.
    as_features = replace(structure, blocks=np.empty(0, dtype=int))
    shared_penalties, _ = choose_and_solve(covariates, y, covariate_moments, as_features)
    return shared_penalties


def _maximise_evidence(x: np.ndarray, y: np.ndarray, moments: Moments, structure: Structure) -> np.ndarray:
    """Return the penalties, one to a block, that maximise the marginal likelihood (MacKay 1992).

    Here `x` holds the covariates alone. Each update sets a penalty to the variance of the noise over the prior
    variance of its block's coefficients.
    """
    n_rows = len(y)
    blocks = structure.blocks
    weights = structure.weights_or_ones(n_rows)
    equations = Equations.of(x, y, moments, weights)
    gram = moments.centred
    penalties = np.ones(len(blocks))

    first_coefficients = np.linalg.solve(gram + np.diag(penalties), equations.xty)
    design_effects = _design_effects(x - moments.mean, y - equations.y_mean, first_coefficients, structure.clusters)
    intercept_effect = design_effects[0]
    coefficient_effects = design_effects[1:]
    inflation = _variance_inflation(design_effects, weights)

    for _ in range(MAX_EVIDENCE_UPDATES):
        inverse = np.linalg.inv(gram + np.diag(penalties))
        coefficients = inverse @ equations.xty
        # MacKay's γ: the share of a degree of freedom that each coefficient uses.
        degrees = np.maximum(1 - penalties * inverse.diagonal(), 1e-12)

        residual_squares = max(equations.yty - coefficients @ equations.xty - penalties @ coefficients**2, 0)
        residual_degrees = max(n_rows - intercept_effect - degrees @ coefficient_effects, 1)
        noise_variance = residual_squares / moments.count * n_rows / residual_degrees

        prior_variances = np.bincount(blocks, coefficients**2) / np.bincount(blocks, degrees)
        prior_variances = np.maximum(prior_variances, TINY)

        previous = penalties
        penalties = np.clip(noise_variance * inflation / prior_variances[blocks], MIN_PENALTY, EXCLUDING_PENALTY)
        has_converged = np.abs(penalties - previous) <= EVIDENCE_TOLERANCE * (gram.diagonal() + previous)
        if has_converged.all():
            break
    return penalties


def _variance_inflation(design_effects: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the factor by which weights (Kish 1965) and clusters raise the variance of each coefficient.

    `design_effects` are those of the clusters, with the intercept's first.
    """
    intercept_effect = design_effects[0]
    coefficient_effects = design_effects[1:]

    # The noise of a few clusters is itself poorly known, as Student's t allows for.
    degrees = max((len(weights) - design_effects.sum()) / intercept_effect, 1)
    small_sample_factor = (design.critical_value(degrees) / design.Z95) ** 2

    from_weights = weights @ weights / weights.sum()
    from_clusters = 1 + (coefficient_effects - 1) * small_sample_factor
    return from_weights * from_clusters


def _design_effects(x: np.ndarray, y: np.ndarray, coefficients: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """Return the factor by which clusters raise the variance of the intercept, then of each coefficient.

    The factor is 1 + (m − 1) ρₓ ρₑ, where m is the clusters' size, and ρₓ and ρₑ are the intraclass correlations of the
    column and of the errors (Moulton 1986). `x` and `y` must be centred.
    """
    if clusters is None:
        return np.ones(1 + x.shape[1])

    # The intercept's column has ρ = 1, so its excess is m − 1.
    intercept_excess = _excess_variance(np.ones(len(y)), clusters)
    column_excesses = [_excess_variance(column, clusters) for column in x.T]
    excesses = np.array([intercept_excess, *column_excesses])

    residuals = y - x @ coefficients
    error_excess = max(_excess_variance(y, clusters), _excess_variance(residuals, clusters))
    error_correlation = min(error_excess / excesses[0], 1)
    return 1 + excesses * error_correlation


def _excess_variance(values: np.ndarray, clusters: np.ndarray) -> float:
    """Return (m − 1) ρ, the clusters' size less one times the values' intraclass correlation, or 0 if that is less."""
    cluster_sums = np.bincount(clusters, values)
    variance_ratio = np.sum(cluster_sums**2) / max(values @ values, TINY)
    return max(float(variance_ratio) - 1, 0)


def _cross_validate_feature_penalty(
    x: np.ndarray, y: np.ndarray, moments: Moments, structure: Structure, covariate_penalties: np.ndarray
) -> float:
    """Return the features' penalty with the least held-out loss, or exclude the features unless they clearly help.

    Whole clusters are held out. Leaving out single rows would reward features for telling the clusters apart.
    """
    parts = design.deal(y > y.mean(), structure.clusters, VALIDATION_PARTS, np.random.default_rng(0))
    has_features = x.shape[1] > len(covariate_penalties)
    has_several_parts = parts.any()
    if not has_features or not has_several_parts or _has_too_few_clusters(y, structure.clusters):
        return EXCLUDING_PENALTY

    weights = structure.weights_or_ones(len(y))
    # The last candidate is the baseline, which has no features.
    candidates = np.append(PENALTIES, EXCLUDING_PENALTY)
    errors = np.empty((len(y), len(candidates)))
    for part in np.unique(parts):
        is_held_out = parts == part
        training_moments = moments - Moments.of(x[is_held_out], weights[is_held_out])
        training_weights = weights * ~is_held_out
        training = Equations.of(x, y, training_moments, training_weights)
        path, _ = training.path(covariate_penalties, candidates)

        predictions = training.y_mean + (x[is_held_out] - training_moments.mean) @ path
        # The mean of a few other clusters is too easy to beat, so the baseline has the mean of all the rows.
        overall_mean = np.average(y, weights=weights)
        predictions[:, -1] = overall_mean + (x[is_held_out] - moments.mean) @ path[:, -1]
        errors[is_held_out] = y[is_held_out, None] - predictions

    losses = weights @ errors**2
    best = int(np.argmin(losses))
    if _beats_baseline(errors[:, best], errors[:, -1], structure):
        return float(candidates[best])
    return EXCLUDING_PENALTY


def _beats_baseline(errors: np.ndarray, baseline_errors: np.ndarray, structure: Structure) -> bool:
    """Return whether a fit's squared errors are clearly below the baseline's, over the clusters or else within them.

    The second test is for a few clusters, which still hold many units to judge by.
    """
    clusters = structure.clusters
    if design.is_clear_gain(baseline_errors**2 - errors**2, clusters, structure.weights):
        return True
    if clusters is None:
        return False

    errors = errors - design.cluster_means(errors, clusters)[clusters]
    baseline_errors = baseline_errors - design.cluster_means(baseline_errors, clusters)[clusters]
    # Calling each unit a cluster keeps the stricter significance level that clusters get.
    singletons = np.arange(len(errors))
    return design.is_clear_gain(baseline_errors**2 - errors**2, singletons, structure.weights)


def _has_too_few_clusters(y: np.ndarray, clusters: np.ndarray | None) -> bool:
    """Return whether y is constant within each cluster, and the clusters are too few to learn such a label from."""
    if clusters is None:
        return False
    n_clusters = clusters.max() + 1
    return n_clusters < MIN_CLUSTERS_FOR_CLUSTER_LABEL and design.goes_by_cluster(y, clusters)
