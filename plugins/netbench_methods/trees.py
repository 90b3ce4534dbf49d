"""The predictions of scikit-learn's boosted trees on many binned rows, several times faster than its own."""

import contextlib
from typing import Any

import numpy as np

FEWEST_ROWS = 4000
CHECKED_ROWS = 64


def predict(model: Any, x: np.ndarray) -> np.ndarray:
    """`model.predict(x)`, for rows of bins.

    scikit-learn walks each row down each tree, and mispredicts a branch at every step. Its trees are private, so
    its own answer is used wherever they cannot be read, or give another answer on the first rows.
    """
    if len(x) >= FEWEST_ROWS and x.dtype == np.uint8:
        with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError, RecursionError):
            quick = by_columns(model, x)
            if np.array_equal(quick[:CHECKED_ROWS], model.predict(x[:CHECKED_ROWS])):
                return quick
    return model.predict(x)


def by_columns(model: Any, x: np.ndarray) -> np.ndarray:
    """Makes every split on every row at once, a byte to a row."""
    columns, total = np.ascontiguousarray(x.T), np.full(len(x), model._baseline_prediction.item())
    for (tree,) in model._predictors:
        total += tree.nodes["value"].take(_leaves(tree.nodes, 0, columns))
    return total


def _leaves(nodes: np.ndarray, position: int, columns: np.ndarray) -> np.ndarray:
    """The position of the leaf that each row reaches from this node."""
    node = nodes[position]
    if node["is_leaf"]:
        return np.array([position], dtype=np.min_scalar_type(len(nodes)))
    left, right = (_leaves(nodes, node[side], columns) for side in ("left", "right"))
    goes_left = columns[node["feature_idx"]] <= int(node["num_threshold"])
    # The difference may wrap round, and the sum then wraps back. np.where is ten times slower.
    return right + goes_left.view(np.uint8) * (left - right)
