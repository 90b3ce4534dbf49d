"""One gradient step on the edge loss of one window.

A window's contexts share their negatives (Ji et al. 2016), which makes the step three small dense
products. The products are written out for six targets, so that their operands stay in registers.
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
    load_splat,
    maximum,
    minimum,
    multiply,
    splat,
    store,
    store_sums,
    subtract,
)

TARGETS = 6
"""The number of targets in one step."""
STRIDE = LINE // 2
"""The number of floats set aside for one context's six errors, so that two contexts fill a cache line."""
MAX_TANH_ARGUMENT = 4.97
"""The bound on the argument of the Padé approximant, which reaches ±1 there."""


@inner
def _sigmoid(x: Any) -> Any:
    """Return ½ + ½ tanh(x / 2), by the [7/6] Padé approximant, which is within 1e-4 over the clamped range.

    tanh u ≈ u (u⁶ + 378 u⁴ + 17325 u² + 135135) / (28 u⁶ + 3150 u⁴ + 62370 u² + 135135).
    """
    u = multiply(x, splat(0.5))
    u = maximum(u, splat(-MAX_TANH_ARGUMENT))
    u = minimum(u, splat(MAX_TANH_ARGUMENT))
    u_squared = multiply(u, u)

    numerator = add(u_squared, splat(378.0))
    numerator = fma(numerator, u_squared, splat(17325.0))
    numerator = fma(numerator, u_squared, splat(135135.0))
    numerator = multiply(u, numerator)

    denominator = fma(u_squared, splat(28.0), splat(3150.0))
    denominator = fma(denominator, u_squared, splat(62370.0))
    denominator = fma(denominator, u_squared, splat(135135.0))

    tanh = divide(numerator, denominator)
    return fma(tanh, splat(0.5), splat(0.5))


@inner
def _accumulate_pair(context_a: Any, context_b: Any, target: Any, a_sum: Any, b_sum: Any) -> tuple[Any, Any]:
    """Return the two contexts' running inner products with one target.

    Targets are taken one at a time: with twelve sums and two contexts, AVX2 has no registers for more.
    """
    return fma(context_a, target, a_sum), fma(context_b, target, b_sum)


@inner
def _add_to_table(table: np.ndarray, position: int, change: Any) -> None:
    store(table, position, add(load(table, position), change))


@inner
def window_step(
    table: np.ndarray,
    width: int,
    contexts: np.ndarray,
    n_contexts: int,
    targets: np.ndarray,
    labels_and_rates: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Descend Σ_ij rate_j × CrossEntropy(label_j, σ(context_i · target_j)), in place.

    `contexts[:n_contexts]` and `targets[:6]` are the flat positions in `table` of vectors of `width` floats.
    The first cache line of `labels_and_rates` holds the labels and the second the rates, each at 0..5 and again at
    8..13. `errors` is scratch space for 8 × (n_contexts + 1) floats.
    """
    position0 = targets[0]
    position1 = targets[1]
    position2 = targets[2]
    position3 = targets[3]
    position4 = targets[4]
    position5 = targets[5]
    labels = load(labels_and_rates, 0)
    rates = load(labels_and_rates, LINE)
    zero = splat(0.0)

    # The logits, context_i · target_j, for two contexts a and b at a time. An odd last context is taken twice.
    for i in range(0, n_contexts, 2):
        position_a = contexts[i]
        position_b = contexts[min(i + 1, n_contexts - 1)]
        a0 = a1 = a2 = a3 = a4 = a5 = zero
        b0 = b1 = b2 = b3 = b4 = b5 = zero
        for column in range(0, width, LANES):
            context_a = load(table, position_a + column)
            context_b = load(table, position_b + column)
            a0, b0 = _accumulate_pair(context_a, context_b, load(table, position0 + column), a0, b0)
            a1, b1 = _accumulate_pair(context_a, context_b, load(table, position1 + column), a1, b1)
            a2, b2 = _accumulate_pair(context_a, context_b, load(table, position2 + column), a2, b2)
            a3, b3 = _accumulate_pair(context_a, context_b, load(table, position3 + column), a3, b3)
            a4, b4 = _accumulate_pair(context_a, context_b, load(table, position4 + column), a4, b4)
            a5, b5 = _accumulate_pair(context_a, context_b, load(table, position5 + column), a5, b5)
        store_sums(errors, i * STRIDE, (a0, a1, a2, a3, a4, a5, zero, zero, b0, b1, b2, b3, b4, b5))

    # Each logit is replaced by its error, rate_j × (label_j − σ(logit_ij)).
    for offset in range(0, n_contexts * STRIDE, LANES):
        probabilities = _sigmoid(load(errors, offset))
        residuals = subtract(labels, probabilities)
        store(errors, offset, multiply(rates, residuals))

    # Context i moves by Σ_j error_ij × target_j, and target j by Σ_i error_ij × context_i.
    for column in range(0, width, LANES):
        target0 = load(table, position0 + column)
        target1 = load(table, position1 + column)
        target2 = load(table, position2 + column)
        target3 = load(table, position3 + column)
        target4 = load(table, position4 + column)
        target5 = load(table, position5 + column)
        change0 = change1 = change2 = change3 = change4 = change5 = zero
        for i in range(n_contexts):
            context_position = contexts[i] + column
            first_error = i * STRIDE
            error0 = load_splat(errors, first_error)
            error1 = load_splat(errors, first_error + 1)
            error2 = load_splat(errors, first_error + 2)
            error3 = load_splat(errors, first_error + 3)
            error4 = load_splat(errors, first_error + 4)
            error5 = load_splat(errors, first_error + 5)

            context = load(table, context_position)
            change0 = fma(error0, context, change0)
            change1 = fma(error1, context, change1)
            change2 = fma(error2, context, change2)
            change3 = fma(error3, context, change3)
            change4 = fma(error4, context, change4)
            change5 = fma(error5, context, change5)

            context = fma(error0, target0, context)
            context = fma(error1, target1, context)
            context = fma(error2, target2, context)
            context = fma(error3, target3, context)
            context = fma(error4, target4, context)
            context = fma(error5, target5, context)
            store(table, context_position, context)

        # Targets are read again, because a target may also be a context or another target.
        _add_to_table(table, position0 + column, change0)
        _add_to_table(table, position1 + column, change1)
        _add_to_table(table, position2 + column, change2)
        _add_to_table(table, position3 + column, change3)
        _add_to_table(table, position4 + column, change4)
        _add_to_table(table, position5 + column, change5)
