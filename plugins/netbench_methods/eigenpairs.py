"""The leading eigenvectors of a large sparse matrix, by Chebyshev-filtered subspace iteration.

A basis is a table (nodes, vectors), and its image is the matrix times the basis. Both are overwritten wherever
possible, so that a large graph needs only two arrays of that size.
"""

import math
from typing import Any

import numpy as np

from netbench_methods import bfloat16
from netbench_methods.spreading import allocate_table, map_in_threads, multiply

EXTRA_VECTORS = 16
"""The number of vectors that are iterated beyond those asked for, so that the last of those converges too."""
ENTRIES_PER_BLOCK = 400_000
"""The table entries that a thread takes at a time. With fewer, threads wait for each other. More leave the cache."""
MAX_DEGREE = 6
"""The highest degree of the Chebyshev polynomial, which is the number of sparse products in a round."""
MAX_GROWTH = 2e5
"""The factor by which the first eigenvector may grow in a round. With more, rounding would erase the others."""
RANK_TOLERANCE = 1e-10
"""A direction of the basis is dropped if its eigenvalue in the Gram matrix is at most this share of the largest."""


def leading_eigenpairs(
    matrix: Any, count: int, iterations: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` eigenvalues of largest size with some extra ones, in no order, and their eigenvectors.

    The matrix is symmetric float32 CSR, with no negative entry. It takes about `iterations` × `MAX_DEGREE` products.
    """
    from numba import get_num_threads

    threads = get_num_threads()
    basis = _draw_random_basis(matrix, count + EXTRA_VECTORS, rng)
    basis = multiply(matrix, basis, threads=threads)

    remaining_products = iterations * MAX_DEGREE
    while remaining_products > 1:
        basis = _orthonormalise(basis, threads)
        image = multiply(matrix, basis, threads=threads)
        # These are Ritz values of the squared matrix, in which a vector's positive and negative parts cannot cancel.
        squared_values, rotation = np.linalg.eigh(_inner_products(image, image, threads))
        degree, cutoff = _choose_filter(squared_values)

        # Chebyshev's recurrence in A = matrix / cutoff: T₀ = I, T₁ = A, and Tₖ₊₁ = 2 A Tₖ − Tₖ₋₁.
        basis = _transform(basis, rotation, threads)
        image = _transform(image, rotation / cutoff, threads)
        for _ in range(min(degree, remaining_products) - 1):
            earlier_term = basis
            basis = image
            image = multiply(matrix, basis, subtract=earlier_term, threads=threads, scale=2 / cutoff)
            del earlier_term  # Only two tables may stay alive.
        basis = image
        remaining_products -= degree

    # The Rayleigh–Ritz step finds the eigenpairs within the span of the basis.
    basis = _orthonormalise(basis, threads)
    image = multiply(matrix, basis, threads=threads)
    eigenvalues, rotation = np.linalg.eigh(_inner_products(basis, image, threads))
    del image
    eigenvectors = np.empty(basis.shape, dtype=np.float32)
    return eigenvalues, _transform(basis, rotation, threads, out=eigenvectors)


def _choose_filter(squared_values: np.ndarray) -> tuple[int, float]:
    """Return the degree and the cutoff of a polynomial that stays within ±1 up to the cutoff, and grows fast beyond.

    `squared_values` are the squared Ritz values, in rising order. Below the cutoff the polynomial has roots, which
    would wipe out an eigenvector. So the cutoff is no larger than the smallest eigenvalue found, and the degree is
    lowered where the first eigenvalue is far larger.
    """
    largest_value = math.sqrt(squared_values[-1])
    squared_cutoff = max(squared_values[0], squared_values[-1] / MAX_GROWTH)
    cutoff = math.sqrt(squared_cutoff)

    # Beyond 1, the polynomial of degree k is cosh(k × acosh(x)).
    growth_rate = math.acosh(max(largest_value / cutoff, 1.1))
    safe_degree = int(math.acosh(MAX_GROWTH) / growth_rate)
    degree = min(MAX_DEGREE, max(2, safe_degree))
    return degree, cutoff


def _orthonormalise(basis: np.ndarray, threads: int) -> np.ndarray:
    """Return an orthonormal basis of the same span, written over `basis`. It may have fewer vectors."""
    gram = _inner_products(basis, basis, threads, precision=np.float64)
    lengths = np.sqrt(np.diagonal(gram)) + 1e-30
    cosines = gram / np.outer(lengths, lengths)
    variances, axes = np.linalg.eigh(cosines)

    keep = variances > RANK_TOLERANCE * variances.max()
    whitener = axes[:, keep] / np.sqrt(variances[keep]) / lengths[:, None]
    if bfloat16.is_encoded(basis):
        whitener = whitener.astype(np.float32)
    return _transform(basis, whitener, threads)


def _inner_products(a: np.ndarray, b: np.ndarray, threads: int, precision: type = np.float32) -> np.ndarray:
    """Return a.T @ b for two tables, summed over blocks of rows in a fixed order."""

    def multiply_block(rows: slice) -> np.ndarray:
        a_block: np.ndarray = bfloat16.decode(a[rows]).astype(precision, copy=False)
        if b is a:
            return a_block.T @ a_block
        b_block: np.ndarray = bfloat16.decode(b[rows]).astype(precision, copy=False)
        return a_block.T @ b_block

    block_products = map_in_threads(multiply_block, _row_blocks(a), threads)
    return np.sum(block_products, axis=0)


def _draw_random_basis(matrix: Any, n_vectors: int, rng: np.random.Generator) -> np.ndarray:
    """Return a table (nodes, n_vectors) whose first vector is constant, and whose other vectors are random."""
    basis = allocate_table(matrix, n_vectors)[:, :n_vectors]
    for rows in _row_blocks(basis):
        block = basis[rows]
        if bfloat16.is_encoded(basis):
            # Any random start serves, and uniform numbers come several times faster.
            uniform = rng.random(block.shape, dtype=np.float32) - 0.5
            block[:] = bfloat16.encode_for(block, uniform)
        else:
            block[:] = rng.standard_normal(block.shape, dtype=np.float32)

    # A constant is near the first eigenvector, so the first round already knows how fast that eigenvector grows.
    basis[:, 0] = bfloat16.encode_for(basis, np.ones(1))
    return basis


def _row_blocks(table: np.ndarray) -> list[slice]:
    rows_per_block = ENTRIES_PER_BLOCK // table.shape[1]
    first_rows = range(0, len(table), rows_per_block)
    return [slice(first, first + rows_per_block) for first in first_rows]


def _transform(table: np.ndarray, weights: np.ndarray, threads: int, out: np.ndarray | None = None) -> np.ndarray:
    """Return table @ weights, written into `out`, or over the table itself if there is no `out`."""
    if out is None:
        out = table
    result = out[:, : weights.shape[1]]

    def transform_block(rows: slice) -> None:
        block = bfloat16.decode(table[rows]) @ weights
        result[rows] = bfloat16.encode_for(result, block)

    map_in_threads(transform_block, _row_blocks(table), threads)
    return result
