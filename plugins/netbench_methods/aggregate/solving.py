"""Preconditioned conjugate gradients, in every lane at once."""

from collections.abc import Callable

import numpy as np

from netbench_methods.aggregate.lanes import LANES

SKETCH_RANK = 64
"""The number of random probes from which the preconditioner learns the matrix's strong directions."""
SKETCH_TOLERANCE = 1e-6
"""A direction of the sketch is dropped if its eigenvalue is at most this share of the largest."""
STEPS = 12
"""The number of steps of conjugate gradients."""

LinearMap = Callable[[np.ndarray], np.ndarray]
"""A matrix, as a function on arrays (rows, lanes)."""


def solve(
    multiply: LinearMap, y: np.ndarray, mask: np.ndarray, start: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return G⁻¹y in each lane, on the rows that `mask` marks with 1, where `multiply` multiplies by G.

    G is positive definite, and apart from a few strong directions its diagonal is near 1. `mask`, the first guess
    `start` and the solution are (rows, lanes). The solution is 0 on the rows that a lane leaves out.
    """
    precondition = _build_preconditioner(multiply, mask, rng)
    solution = start * mask
    residual = (y[:, None] - multiply(solution)) * mask
    direction = np.zeros_like(solution)
    previous_squared_norm = np.ones(LANES, dtype=np.float32)

    for _ in range(STEPS):
        preconditioned = precondition(residual)
        squared_norm = _dot_by_lane(residual, preconditioned)
        beta = _divide_unless_converged(squared_norm, previous_squared_norm)
        direction = preconditioned + beta * direction

        image = multiply(direction) * mask
        curvature = _dot_by_lane(direction, image)
        alpha = _divide_unless_converged(squared_norm, curvature)
        solution += alpha * direction
        residual -= alpha * image
        previous_squared_norm = squared_norm
    return solution


def _dot_by_lane(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", a, b)


def _divide_unless_converged(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Return the ratio, or 0 in a lane that has converged, whose denominator has vanished."""
    return numerator / np.where(denominator > 1e-20, denominator, np.inf)


def _build_preconditioner(multiply: LinearMap, mask: np.ndarray, rng: np.random.Generator) -> LinearMap:
    """Return the inverse of I + UUᵀ, where UUᵀ is a Nyström sketch of G (Frangella, Tropp and Udell 2023).

    Each lane inverts the sketch on its own rows. One inverse for all lanes would leave the strong directions far from
    solved.
    """
    # With Ω the probes, the sketch is GΩ (ΩᵀGΩ)⁻¹ ΩᵀG.
    probe_batches = rng.standard_normal((SKETCH_RANK // LANES, len(mask), LANES), dtype=np.float32)
    images = np.hstack([multiply(batch) for batch in probe_batches], dtype=np.float64)
    core = np.hstack(list(probe_batches)).T @ images
    eigenvalues, eigenvectors = np.linalg.eigh(core)
    keep = eigenvalues > SKETCH_TOLERANCE * eigenvalues[-1]
    inverse_root = eigenvectors[:, keep] / np.sqrt(eigenvalues[keep])
    u = images @ inverse_root

    # By Woodbury's identity, (I + UUᵀ)⁻¹ = I − U (I + UᵀU)⁻¹ Uᵀ.
    capacitance = u.T @ u + np.eye(u.shape[1])
    lane_capacitances = []
    for lane_mask in mask.T:
        held_out_rows = u[lane_mask == 0]
        lane_capacitances.append(capacitance - held_out_rows.T @ held_out_rows)
    inverses = np.linalg.inv(lane_capacitances)
    u = u.astype(np.float32)

    def precondition(residual: np.ndarray) -> np.ndarray:
        projections = residual.T @ u
        weights = (inverses @ projections[:, :, None])[:, :, 0]
        return (residual - u @ weights.T.astype(np.float32)) * mask

    return precondition
