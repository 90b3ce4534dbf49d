"""The predictions of scikit-learn's boosted trees on many binned rows, several times faster than its own."""

import contextlib
from typing import Any

import numpy as np

MIN_ROWS_FOR_COLUMNWISE = 4000
"""With fewer rows than this, scikit-learn's own prediction is used."""
CHECKED_ROWS = 64
"""The number of rows on which the fast prediction must equal scikit-learn's."""


def predict(model: Any, bins: np.ndarray) -> np.ndarray:
    """Return `model.predict(bins)`, for a fitted `HistGradientBoostingRegressor`.

    scikit-learn walks each row down each tree, and the processor mispredicts a branch at every step. Splitting whole
    columns avoids that, but reads scikit-learn's private tables. So scikit-learn's own answer is used wherever those
    tables cannot be read, or give another answer on the first rows.
    """
    if len(bins) >= MIN_ROWS_FOR_COLUMNWISE and bins.dtype == np.uint8:
        with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError, RecursionError):
            predictions = predict_columnwise(model, bins)
            expected = model.predict(bins[:CHECKED_ROWS])
            if np.array_equal(predictions[:CHECKED_ROWS], expected):
                return predictions
    return model.predict(bins)


def predict_columnwise(model: Any, bins: np.ndarray) -> np.ndarray:
    """Return the model's predictions, by making every split on every row at once, with one byte for each row."""
    columns = np.ascontiguousarray(bins.T)
    predictions = np.full(len(bins), model._baseline_prediction.item())
    for (tree,) in model._predictors:
        leaves = _find_leaves(tree.nodes, 0, columns)
        predictions += tree.nodes["value"].take(leaves)
    return predictions


def _find_leaves(nodes: np.ndarray, position: int, columns: np.ndarray) -> np.ndarray:
    """Return the position of the leaf that each row reaches, starting from the tree's node at `position`."""
    node = nodes[position]
    if node["is_leaf"]:
        return np.array([position], dtype=np.min_scalar_type(len(nodes)))

    left_leaves = _find_leaves(nodes, node["left"], columns)
    right_leaves = _find_leaves(nodes, node["right"], columns)
    goes_left = columns[node["feature_idx"]] <= int(node["num_threshold"])
    # This is np.where(goes_left, left_leaves, right_leaves), which is ten times slower. The unsigned difference may
    # wrap round, and the sum then wraps back.
    return right_leaves + goes_left.view(np.uint8) * (left_leaves - right_leaves)
