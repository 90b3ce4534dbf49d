"""The random draws and scores that several simulators share."""

from typing import Any

import numpy as np

NO_COVARIATES_MESSAGE = "the dataset has no covariate that varies. Give it some with its option covariates."


def draw_bernoulli(probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return 1.0 with each of these probabilities, and otherwise 0.0."""
    is_one = rng.random(len(probabilities)) < probabilities
    return is_one.astype(float)


def scale_to_unit_variance(values: np.ndarray) -> np.ndarray:
    """Return the values over their standard deviation, or as they are if they do not vary."""
    deviation = values.std()
    if deviation == 0:
        return values
    return values / deviation


def draw_covariate_score(
    covariates: Any, nodes: np.ndarray, rng: np.random.Generator, codes: bool = False
) -> np.ndarray:
    """Return a sum of the covariates with random signs, of mean 0 and variance 1, or zeros if no covariate varies.

    Args:
        covariates: The network's covariates: an array, a sparse matrix or None. Dense columns are standardised first.
        nodes: The positions of the nodes to score.
        rng: The source of the signs.
        codes: Whether a dense column of whole numbers holds codes. Its values are then relabelled at random.
    """
    if covariates is None:
        return np.zeros(len(nodes))
    is_sparse = hasattr(covariates, "nnz")
    if is_sparse:
        return _draw_sparse_score(covariates[nodes], rng)

    score = np.zeros(len(nodes))
    for column in covariates[nodes].T:
        if codes and np.all(column % 1 == 0):
            levels, level_of_node = np.unique(column, return_inverse=True)
            column = rng.permutation(len(levels))[level_of_node]
        if np.ptp(column) > 0:
            sign = rng.choice([-1, 1])
            score += sign * (column - column.mean()) / column.std()
    return scale_to_unit_variance(score)


def _draw_sparse_score(covariates: Any, rng: np.random.Generator) -> np.ndarray:
    """Return the standardised sum of a sparse matrix's columns with random signs, or zeros if the sum is constant."""
    signs = rng.choice([-1.0, 1.0], size=covariates.shape[1])
    score = covariates @ signs
    centred = score - score.mean()
    deviation = score.std()
    if deviation == 0:
        return centred
    return centred / deviation
