"""The Wasserstein distance between two samples, by Sinkhorn's iterations (Cuturi 2013)."""

import torch

SHARPNESS = 20.0
"""The mean distance over the weight of the entropy. The larger it is, the nearer the plan is to the exact plan."""
SINKHORN_ITERATIONS = 20
"""The number of times that the plan's rows and columns are rescaled."""
MIN_SQUARED_DISTANCE = 1e-12
"""The floor on a squared distance, which keeps the gradient of its square root finite."""
MIN_LOG_KERNEL = -30
"""The floor on the logarithm of the kernel's entries, which keeps them from underflowing."""


def wasserstein(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    """Return the mean distance by which the best transport plan moves the rows of `a` to the rows of `b`.

    The gradient holds that plan fixed.
    """
    a_squared_lengths = (a * a).sum(1, keepdim=True)
    b_squared_lengths = (b * b).sum(1)
    squared_distances = a_squared_lengths + b_squared_lengths - 2 * a @ b.T
    distances = squared_distances.clamp_min(MIN_SQUARED_DISTANCE).sqrt()
    with torch.no_grad():
        plan = _find_transport_plan(distances)
    return (plan * distances).sum()


def _find_transport_plan(distances: torch.Tensor) -> torch.Tensor:
    """Return the entropy-regularised plan between two uniform distributions. Its entries sum to 1."""
    n_rows, n_columns = distances.shape
    # A shift of a row or a column leaves the plan as it is, and keeps an outlier's kernel from vanishing.
    costs = distances - distances.amin(1, keepdim=True)
    costs = costs - costs.amin(0)
    log_kernel = costs * (-SHARPNESS / distances.mean())
    kernel = log_kernel.clamp_min(MIN_LOG_KERNEL).exp()

    column_scale = torch.ones_like(kernel[0])
    for _ in range(SINKHORN_ITERATIONS):
        row_scale = 1 / (n_rows * (kernel @ column_scale))
        column_scale = 1 / (n_columns * (row_scale @ kernel))
    return row_scale[:, None] * kernel * column_scale
