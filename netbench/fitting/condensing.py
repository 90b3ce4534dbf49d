"""Turns thousands of sparse covariates into the few dense columns that heads can take."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from netbench.core.projection import regress_out

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_COMPONENTS = 64
MIN_SINGULAR_VALUE = 1e-4
"""Relative to the largest. A smaller component is rounding error."""
MAX_SELECTED_COLUMNS = 16
"""For the treatment, and as many for the outcome. With the components, they are few enough for a penalty each."""
SELECTION_ERROR_RATE = 0.05
"""The chance of selecting any column for a label that follows none."""


def tf_idf(matrix: csr_array) -> csr_array:
    """Return the square roots of the values, with rare columns weighted up, in rows of length 1. No label is used.

    Args:
        matrix: Sparse covariates, such as counts of words, (nodes, columns).

    Example:
        >>> from scipy.sparse import csr_array
        >>> from netbench import tf_idf
        >>> tf_idf(csr_array([[4.0, 0.0], [0.0, 9.0]])).toarray().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """
    from scipy.sparse import csr_array

    n_rows, n_columns = matrix.shape
    document_frequency = np.bincount(matrix.indices, minlength=n_columns)
    inverse_frequency = np.log1p(n_rows / (1 + document_frequency))
    values = np.sign(matrix.data) * np.sqrt(np.abs(matrix.data)) * inverse_frequency[matrix.indices]

    rows = np.repeat(np.arange(n_rows), np.diff(matrix.indptr))
    lengths = np.sqrt(np.bincount(rows, values**2, n_rows))
    values /= np.where(lengths > 0, lengths, 1)[rows]
    return csr_array((values.astype(np.float32), matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def components(matrix: csr_array) -> np.ndarray:
    """Return the leading components of `tf_idf`, and the logarithm of each row's total, which they leave out."""
    from sklearn.utils.extmath import randomized_svd
    from threadpoolctl import threadpool_limits

    count = min(MAX_COMPONENTS, *matrix.shape)
    # One thread, so that the last bits do not depend on the number of cores.
    with threadpool_limits(1):
        vectors, singular_values, _ = randomized_svd(tf_idf(matrix), count, n_iter=5, random_state=0)
    kept = singular_values > MIN_SINGULAR_VALUE * singular_values[0]
    scores = (vectors * singular_values)[:, kept]
    log_totals = np.log1p(abs(matrix).sum(axis=1))
    return np.column_stack([scores, log_totals])


def with_selected(dense: np.ndarray, matrix: csr_array, units: np.ndarray, t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return `dense`, then the sparse columns that clearly predict what it leaves of t or y.

    This is the double selection of Belloni, Chernozhukov and Hansen (2014). Components alone would lose a confounder
    that is one column among thousands.
    """
    from scipy.special import ndtri

    unit_rows = matrix[units]
    threshold = -ndtri(SELECTION_ERROR_RATE / 2 / matrix.shape[1])
    t_residuals = regress_out(t, dense[units])
    y_residuals = regress_out(y, np.column_stack([dense[units], t]))

    selected: list[int] = []
    for z_scores in _z_scores(unit_rows, [t_residuals, y_residuals]):
        strongest = np.argsort(-z_scores, kind="stable")[:MAX_SELECTED_COLUMNS]
        selected.extend(strongest[z_scores[strongest] > threshold])
    columns = np.unique(selected).astype(int)
    return np.hstack([dense, matrix[:, columns].toarray()])


def _z_scores(matrix: csr_array, responses: list[np.ndarray]) -> list[np.ndarray]:
    """Return, for each centred response, how many robust standard errors its covariance with each column is from 0."""
    means = matrix.mean(axis=0)
    squares = matrix.multiply(matrix)
    z_scores = []
    for response in responses:
        # Σ r² (x − mean)², expanded so that the columns stay sparse.
        uncentred = response**2 @ squares
        variances = uncentred - 2 * means * (response**2 @ matrix) + means**2 * (response @ response)
        variances = np.where(variances > 1e-9 * uncentred, variances, np.inf)
        z_scores.append(np.abs(response @ matrix) / np.sqrt(variances))
    return z_scores
