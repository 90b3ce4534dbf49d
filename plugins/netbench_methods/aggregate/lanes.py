"""Sixteen fits side by side: fifteen that each hold a part of the training units out, and one that holds none out.

Each fit is a column of an array, and is called a lane, because the sixteen fill one cache line and are computed
together in the processor's vector lanes.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import netbench

LANES = 16
"""The number of fits."""
FULL_LANE = LANES - 1
"""The position of the lane that is fitted to all of the training units."""
MIN_KERNEL_ENTRIES = 50_000
"""The entries of the smallest sparse matrix whose products repay loading numba."""


@dataclass(frozen=True)
class Lanes:
    """The assignment of nodes to the lanes that hold them out."""

    of_node: np.ndarray
    """The lane that predicts each node, which never saw that node's label."""

    @classmethod
    def draw(cls, fold: netbench.Fold, rng: np.random.Generator) -> Self:
        """Deal the training units among the first fifteen lanes. The full lane predicts every other node."""
        lane_of_node = np.full(fold.graph.n_nodes, FULL_LANE)
        lane_of_node[fold.train] = fold.parts(LANES - 1, rng)
        return cls(lane_of_node)

    def training_mask(self, nodes: np.ndarray) -> np.ndarray:
        """Return whether each lane is fitted to each of the training `nodes`, (nodes, lanes)."""
        return self.of_node[nodes, None] != np.arange(LANES)

    def select_held_out(self, by_lane: np.ndarray) -> np.ndarray:
        """Return each node's value in the lane that held the node out, from an array (nodes, lanes)."""
        nodes = np.arange(len(by_lane))
        return by_lane[nodes, self.of_node]


def multiply_lanes(matrix: Any, by_lane: np.ndarray) -> np.ndarray:
    """Return matrix @ by_lane, for a float32 CSR matrix and a float32 column for each lane."""
    if matrix.nnz < MIN_KERNEL_ENTRIES:
        return matrix @ by_lane

    from netbench_methods.kernels.compiling import aligned_zeros, as_table
    from netbench_methods.kernels.products import multiply_narrow

    product = aligned_zeros(matrix.shape[0], LANES)
    multiply_narrow(matrix.indptr, matrix.indices, matrix.data, as_table(by_lane), product)
    return product
