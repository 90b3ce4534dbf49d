"""One gradient step on the edge loss of one window.

A window's contexts share their negatives (Ji et al. 2016), which makes the step three small dense
products. They are written out for six targets, so that their operands stay in registers.
"""

from typing import Any

import numpy as np

from netbench_methods.kernels.compiling import inner
from netbench_methods.kernels.simd import (
    LANES,
    LINE,
    add,
    divide,
    fma,
    load,
    maximum,
    minimum,
    multiply,
    splat,
    spread,
    store,
    store_sums,
    subtract,
)

TARGETS = 6
STRIDE = LINE // 2


@inner
def _sigmoid(x: Any) -> Any:
    """½ + ½ tanh(x / 2), by the [7/6] Padé approximant, which is within 1e-4 over the clamped range."""
    u = minimum(maximum(multiply(x, splat(0.5)), splat(-4.97)), splat(4.97))
    s = multiply(u, u)
    above = multiply(u, fma(fma(add(s, splat(378.0)), s, splat(17325.0)), s, splat(135135.0)))
    below = fma(fma(fma(s, splat(28.0), splat(3150.0)), s, splat(62370.0)), s, splat(135135.0))
    return fma(divide(above, below), splat(0.5), splat(0.5))


@inner
def _both(a: Any, b: Any, target: Any, a_sum: Any, b_sum: Any) -> tuple[Any, Any]:
    """One target at a time: with twelve sums and two contexts, AVX2 has no registers for more."""
    return fma(a, target, a_sum), fma(b, target, b_sum)


@inner
def window_step(
    rows: np.ndarray,
    width: int,
    contexts: np.ndarray,
    count: int,
    targets: np.ndarray,
    lanes: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Descend Σ_ij rate_j × CrossEntropy(label_j, σ(context_i · target_j)), in place.

    `contexts[:count]` and `targets[:6]` are the flat positions in `rows` of vectors of `width` floats.
    `lanes[0]` holds the labels and `lanes[1]` the rates, each at 0..5 and again at 8..13.
    `errors` is scratch space for 8 × (count + 1) floats.
    """
    t0, t1, t2, t3, t4, t5 = targets[0], targets[1], targets[2], targets[3], targets[4], targets[5]
    labels, rates, zero = load(lanes, 0), load(lanes, LINE), splat(0.0)

    for i in range(0, count, 2):
        first, second = contexts[i], contexts[min(i + 1, count - 1)]
        a0 = a1 = a2 = a3 = a4 = a5 = b0 = b1 = b2 = b3 = b4 = b5 = zero
        for d in range(0, width, LANES):
            a, b = load(rows, first + d), load(rows, second + d)
            a0, b0 = _both(a, b, load(rows, t0 + d), a0, b0)
            a1, b1 = _both(a, b, load(rows, t1 + d), a1, b1)
            a2, b2 = _both(a, b, load(rows, t2 + d), a2, b2)
            a3, b3 = _both(a, b, load(rows, t3 + d), a3, b3)
            a4, b4 = _both(a, b, load(rows, t4 + d), a4, b4)
            a5, b5 = _both(a, b, load(rows, t5 + d), a5, b5)
        store_sums(errors, i * STRIDE, (a0, a1, a2, a3, a4, a5, zero, zero, b0, b1, b2, b3, b4, b5))

    for e in range(0, count * STRIDE, LANES):
        store(errors, e, multiply(rates, subtract(labels, _sigmoid(load(errors, e)))))

    for d in range(0, width, LANES):
        v0, v1, v2 = load(rows, t0 + d), load(rows, t1 + d), load(rows, t2 + d)
        v3, v4, v5 = load(rows, t3 + d), load(rows, t4 + d), load(rows, t5 + d)
        a0 = a1 = a2 = a3 = a4 = a5 = zero
        for i in range(count):
            at, e = contexts[i] + d, i * STRIDE
            e0, e1, e2 = spread(errors, e), spread(errors, e + 1), spread(errors, e + 2)
            e3, e4, e5 = spread(errors, e + 3), spread(errors, e + 4), spread(errors, e + 5)
            a = load(rows, at)
            a0, a1, a2 = fma(e0, a, a0), fma(e1, a, a1), fma(e2, a, a2)
            a3, a4, a5 = fma(e3, a, a3), fma(e4, a, a4), fma(e5, a, a5)
            store(rows, at, fma(e5, v5, fma(e4, v4, fma(e3, v3, fma(e2, v2, fma(e1, v1, fma(e0, v0, a)))))))
        # Targets are read again, because one may also be a context or another target.
        store(rows, t0 + d, add(load(rows, t0 + d), a0))
        store(rows, t1 + d, add(load(rows, t1 + d), a1))
        store(rows, t2 + d, add(load(rows, t2 + d), a2))
        store(rows, t3 + d, add(load(rows, t3 + d), a3))
        store(rows, t4 + d, add(load(rows, t4 + d), a4))
        store(rows, t5 + d, add(load(rows, t5 + d), a5))
