"""The leading eigenvectors of a large sparse matrix, by Chebyshev-filtered subspace iteration."""

from collections.abc import Callable
from typing import Any

import numpy as np

from netbench_methods.halves import floats, is_halved, stored_like
from netbench_methods.spreading import in_threads, product, zeros_for

SPARE = 16
BLOCK = 2048
DEGREE = 6


def leading_eigenpairs(
    matrix: Any, count: int, iterations: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A float32 matrix's `count` eigenvalues of largest size, some spare ones, and their vectors, in no order."""
    from numba import get_num_threads

    threads = get_num_threads()
    basis = product(matrix, _random_table(matrix, count + SPARE, rng), threads=threads)
    for _ in range(iterations):
        values, basis, image, turn = _rayleigh_ritz(matrix, basis, threads)
        # The polynomial stays within ±1 below the smallest eigenvalue found, and grows fast above it.
        edge = float(max(np.abs(values).min(), np.abs(values).max() / 2))
        basis, image = _turned(basis, turn, threads), _turned(image, turn / edge, threads)
        for _ in range(DEGREE - 1):
            basis, image = image, product(matrix, image, basis, threads, times=2 / edge)
        basis = image
    values, basis, image, turn = _rayleigh_ritz(matrix, basis, threads)
    del image
    return values, _turned(basis, turn, threads, np.empty(basis.shape, dtype=np.float32))


def _rayleigh_ritz(matrix: Any, basis: np.ndarray, threads: int) -> tuple[np.ndarray, ...]:
    """The best eigenvalues in the span of `basis`, an orthonormal basis, its image, and the turn to their vectors."""
    gram = sum(_by_block(lambda rows: (wide := floats(basis[rows]).astype(np.float64)).T @ wide, len(basis), threads))
    lengths = np.sqrt(np.diagonal(gram)) + 1e-30
    sizes, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    keep = sizes > 1e-10 * sizes.max()
    whitener = axes[:, keep] / np.sqrt(sizes[keep]) / lengths[:, None]
    basis = _turned(basis, whitener.astype(np.float32) if is_halved(basis) else whitener, threads)
    image = product(matrix, basis, threads=threads)
    values, turn = np.linalg.eigh(
        sum(_by_block(lambda rows: floats(basis[rows]).T @ floats(image[rows]), len(basis), threads))
    )
    return values, basis, image, turn


def _random_table(matrix: Any, columns: int, rng: np.random.Generator) -> np.ndarray:
    table = zeros_for(matrix, columns)[:, :columns]
    for block in np.split(table, range(BLOCK, len(table), BLOCK)):
        if is_halved(table):
            # Any random start serves, and uniform numbers come several times faster.
            block[:] = stored_like(block, rng.random(block.shape, dtype=np.float32) - 0.5)
        else:
            block[:] = rng.standard_normal(block.shape, dtype=np.float32)
    return table


def _by_block(work: Callable[[slice], Any], rows: int, threads: int) -> list[Any]:
    return in_threads(work, [slice(first, first + BLOCK) for first in range(0, rows, BLOCK)], threads)


def _turned(x: np.ndarray, turn: np.ndarray, threads: int, out: np.ndarray | None = None) -> np.ndarray:
    """x @ turn, written over x if there is no `out`, so that a large graph needs only two arrays of this size."""
    turned = (x if out is None else out)[:, : turn.shape[1]]

    def turn_block(rows: slice) -> None:
        turned[rows] = stored_like(turned, floats(x[rows]) @ turn)

    _by_block(turn_block, len(x), threads)
    return turned
