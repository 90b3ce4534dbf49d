"""One gradient step on the label loss of one unit."""

import math

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.simd import LANES, LINE, fma, load, splat, store, store_sums

HEAD_ROWS = 4
"""The heads as rows of the table: the weights of Q(0), Q(1) and logit g, then their three intercepts."""


@inner
def label_step(
    rows: np.ndarray,
    width: int,
    unit: int,
    heads: int,
    t: float,
    y: float,
    binary: bool,
    rate: float,
    head_rate: float,
    scratch: np.ndarray,
) -> None:
    """Descend (y − Q(t, λ))² + CrossEntropy(t, g(λ)), in place. A 0/1 outcome takes cross-entropy too.

    `unit` and `heads` are flat positions in `rows`. The vector moves at `rate`, the heads at `head_rate`.
    `scratch` has room for two lines.
    """
    arm = np.int64(t)
    outcome, treatment, intercepts = heads + arm * width, heads + 2 * width, heads + 3 * width
    q_sum = g_sum = splat(0.0)
    for d in range(0, width, LANES):
        vector = load(rows, unit + d)
        q_sum = fma(vector, load(rows, outcome + d), q_sum)
        g_sum = fma(vector, load(rows, treatment + d), g_sum)
    store_sums(scratch, 0, (q_sum, g_sum))
    store(scratch, LINE, load(rows, intercepts))
    q = scratch[0] + scratch[LINE + arm]
    q_error = y - 1 / (1 + math.exp(-q)) if binary else 2 * (y - q)
    g_error = t - 1 / (1 + math.exp(-scratch[1] - scratch[LINE + 2]))
    for d in range(0, width, LANES):
        vector, w_q, w_g = load(rows, unit + d), load(rows, outcome + d), load(rows, treatment + d)
        store(rows, unit + d, fma(splat(rate * q_error), w_q, fma(splat(rate * g_error), w_g, vector)))
        store(rows, outcome + d, fma(splat(head_rate * q_error), vector, w_q))
        store(rows, treatment + d, fma(splat(head_rate * g_error), vector, w_g))
    scratch[LINE + arm] += head_rate * q_error
    scratch[LINE + 2] += head_rate * g_error
    store(rows, intercepts, load(scratch, LINE))
