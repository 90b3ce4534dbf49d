"""The leading eigenvectors of a large sparse matrix, by Chebyshev-filtered subspace iteration."""

import math
from typing import Any

import numpy as np

from netbench_methods.halves import floats, is_halved, stored_like
from netbench_methods.spreading import in_threads, product, zeros_for

SPARE = 16
BLOCK = 400_000
"""Entries. With fewer, the threads wait for each other, and with more they leave the cache."""
DEGREE = 6
MOST_GROWTH = 2e5
"""Of the first eigenvector in one round. With more, rounding would leave nothing of the others."""


def leading_eigenpairs(
    matrix: Any, count: int, iterations: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` eigenvalues of largest size, some spare ones, and their vectors, in no order.

    The matrix is float32, with no negative entry. There are about `iterations` × `DEGREE` products.
    """
    from numba import get_num_threads

    threads, left = get_num_threads(), iterations * DEGREE
    basis = product(matrix, _random_table(matrix, count + SPARE, rng), threads=threads)
    while left > 1:
        basis, image = _with_image(matrix, basis, threads)
        # Those of the squared matrix, in which a vector's positive and negative parts cannot cancel.
        squares, turn = np.linalg.eigh(_inner(image, image, threads))
        degree, edge = _filter(squares)
        basis, image = _turned(basis, turn, threads), _turned(image, turn / edge, threads)
        for _ in range(min(degree, left) - 1):
            basis, image = image, product(matrix, image, basis, threads, times=2 / edge)
        basis, left = image, left - degree
    basis, image = _with_image(matrix, basis, threads)
    values, turn = np.linalg.eigh(_inner(basis, image, threads))
    del image
    return values, _turned(basis, turn, threads, np.empty(basis.shape, dtype=np.float32))


def _filter(squares: np.ndarray) -> tuple[int, float]:
    """The degree of a polynomial that stays within ±1 up to the edge, and grows fast beyond it.

    Inside the edge it has roots, which would wipe out an eigenvector. So the edge is no larger than the smallest
    eigenvalue found, and it is the degree that gives way where the first is far larger.
    """
    largest = math.sqrt(squares[-1])
    edge = math.sqrt(max(squares[0], squares[-1] / MOST_GROWTH))
    growth = math.acosh(max(largest / edge, 1.1))
    return min(DEGREE, max(2, int(math.acosh(MOST_GROWTH) / growth))), edge


def _with_image(matrix: Any, basis: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis of the same span, written over this one, and the matrix times that."""
    gram = _inner(basis, basis, threads, np.float64)
    lengths = np.sqrt(np.diagonal(gram)) + 1e-30
    sizes, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    keep = sizes > 1e-10 * sizes.max()
    whitener = axes[:, keep] / np.sqrt(sizes[keep]) / lengths[:, None]
    basis = _turned(basis, whitener.astype(np.float32) if is_halved(basis) else whitener, threads)
    return basis, product(matrix, basis, threads=threads)


def _inner(a: np.ndarray, b: np.ndarray, threads: int, precision: type = np.float32) -> np.ndarray:
    """a.T @ b."""

    def of_block(rows: slice) -> np.ndarray:
        left: np.ndarray = floats(a[rows]).astype(precision, copy=False)
        return left.T @ (left if b is a else floats(b[rows]).astype(precision, copy=False))

    return np.sum(in_threads(of_block, _blocks(a), threads), axis=0)


def _random_table(matrix: Any, columns: int, rng: np.random.Generator) -> np.ndarray:
    table = zeros_for(matrix, columns)[:, :columns]
    for block in (table[rows] for rows in _blocks(table)):
        if is_halved(table):
            # Any random start serves, and uniform numbers come several times faster.
            block[:] = stored_like(block, rng.random(block.shape, dtype=np.float32) - 0.5)
        else:
            block[:] = rng.standard_normal(block.shape, dtype=np.float32)
    # A constant is near the first eigenvector, so the first round already knows how fast that grows.
    table[:, 0] = stored_like(table, np.ones(1))
    return table


def _blocks(table: np.ndarray) -> list[slice]:
    rows = BLOCK // table.shape[1]
    return [slice(first, first + rows) for first in range(0, len(table), rows)]


def _turned(x: np.ndarray, turn: np.ndarray, threads: int, out: np.ndarray | None = None) -> np.ndarray:
    """x @ turn, written over x if there is no `out`, so that a large graph needs only two arrays of this size."""
    turned = (x if out is None else out)[:, : turn.shape[1]]

    def turn_block(rows: slice) -> None:
        turned[rows] = stored_like(turned, floats(x[rows]) @ turn)

    in_threads(turn_block, _blocks(x), threads)
    return turned
