"""One gradient step on the label loss of one unit."""

import math

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.simd import LANES, LINE, fma, load, splat, store, store_sums

HEAD_ROWS = 4
"""The heads as rows of the table: the weights of Q(0), Q(1) and logit g, then a row of their three intercepts."""
PROPENSITY_HEAD = 2
"""The place of logit g among the heads. The place of an outcome's head is its arm."""
INTERCEPT_ROW = 3
"""The place of the intercepts among the heads' rows."""


@inner
def _squared_length(table: np.ndarray, width: int, position: int, scratch: np.ndarray) -> float:
    squares = splat(0.0)
    for column in range(0, width, LANES):
        values = load(table, position + column)
        squares = fma(values, values, squares)
    store_sums(scratch, 0, (squares, squares))
    return scratch[0]


@inner
def stable_rates(
    table: np.ndarray,
    width: int,
    unit: int,
    heads: int,
    t: float,
    vector_rate: float,
    head_rate: float,
    scratch: np.ndarray,
) -> tuple[float, float]:
    """Return the two rates of `label_step`, lowered where a step would carry a prediction past its label.

    The loss's curvature is at most 2|w_q|² + |w_g|²/4 in the vector, and 2(|λ|² + 1) in a head. Each of the two steps
    may close half of the error. Past that, a large label weight would make training diverge.
    """
    q_length = _squared_length(table, width, heads + np.int64(t) * width, scratch)
    g_length = _squared_length(table, width, heads + PROPENSITY_HEAD * width, scratch)
    vector_curvature = 2 * q_length + g_length / 4
    head_curvature = 2 * (_squared_length(table, width, unit, scratch) + 1)
    vector_excess = max(1.0, 2 * vector_rate * vector_curvature)
    head_excess = max(1.0, 2 * head_rate * head_curvature)
    return vector_rate / vector_excess, head_rate / head_excess


@inner
def label_step(
    table: np.ndarray,
    width: int,
    unit: int,
    heads: int,
    t: float,
    y: float,
    binary: bool,
    vector_rate: float,
    head_rate: float,
    scratch: np.ndarray,
) -> None:
    """Descend (y − Q(t, λ))² + CrossEntropy(t, g(λ)), in place. A 0/1 outcome takes cross-entropy too.

    `unit` and `heads` are the flat positions in `table` of the unit's vector λ and of the first head. `scratch` has
    room for two cache lines.
    """
    arm = np.int64(t)
    outcome_head = heads + arm * width
    propensity_head = heads + PROPENSITY_HEAD * width
    intercepts = heads + INTERCEPT_ROW * width

    q_sum = splat(0.0)
    g_sum = splat(0.0)
    for column in range(0, width, LANES):
        vector = load(table, unit + column)
        q_sum = fma(vector, load(table, outcome_head + column), q_sum)
        g_sum = fma(vector, load(table, propensity_head + column), g_sum)

    # The first line of the scratch space takes the two inner products, and the second line the intercepts.
    store_sums(scratch, 0, (q_sum, g_sum))
    store(scratch, LINE, load(table, intercepts))
    q = scratch[0] + scratch[LINE + arm]
    logit_g = scratch[1] + scratch[LINE + PROPENSITY_HEAD]

    # Each error is minus the derivative of the loss in the head's output.
    q_error = y - 1 / (1 + math.exp(-q)) if binary else 2 * (y - q)
    g_error = t - 1 / (1 + math.exp(-logit_g))

    for column in range(0, width, LANES):
        vector = load(table, unit + column)
        q_weights = load(table, outcome_head + column)
        g_weights = load(table, propensity_head + column)
        new_vector = fma(splat(vector_rate * g_error), g_weights, vector)
        new_vector = fma(splat(vector_rate * q_error), q_weights, new_vector)
        new_q_weights = fma(splat(head_rate * q_error), vector, q_weights)
        new_g_weights = fma(splat(head_rate * g_error), vector, g_weights)
        store(table, unit + column, new_vector)
        store(table, outcome_head + column, new_q_weights)
        store(table, propensity_head + column, new_g_weights)

    scratch[LINE + arm] += head_rate * q_error
    scratch[LINE + PROPENSITY_HEAD] += head_rate * g_error
    store(table, intercepts, load(scratch, LINE))
