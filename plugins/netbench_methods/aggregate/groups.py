"""Ridge regression on covariates and their sums and means over neighbours, with a penalty for each group of columns."""

from dataclasses import dataclass
from typing import Self

import numpy as np

import netbench
from netbench_methods.aggregate.lanes import LANES, Lanes
from netbench_methods.features import covariates_by_hop, standardise

MAX_SEPARATE_COVARIATES = 100
"""Up to this many of a unit's own covariates each have a penalty, so that a strong one is not shrunk with the idle."""
PENALTY_UPDATES = 8
"""The number of MacKay's fixed-point updates."""
INITIAL_PENALTY_PER_COLUMN = 10.0
"""A group's penalty starts at this number times the group's number of columns."""
MIN_PENALTY_PER_UNIT = 1e-6
"""The floor on a penalty, for each training unit. It keeps the penalised Gram matrix positive definite."""
MAX_PENALTY = 1e9
"""The ceiling on a penalty."""
DROP_PENALTY_PER_UNIT = 100
"""A column whose penalty reaches this, for each training unit, would get next to no weight, and is left out."""

# The last two columns of a matrix of moments, after the design's own columns.
ONES = -2
TARGET = -1


@dataclass(frozen=True)
class GroupedRidge:
    """A design matrix whose columns fall into groups, each with its own ridge penalty."""

    design: np.ndarray
    """The standardised columns, (nodes, columns)."""
    groups: np.ndarray
    """Each column's group, numbered from 0."""

    @classmethod
    def build(cls, fold: netbench.Fold, hops: int) -> Self:
        """Return the design of the covariates, their sums and means at each hop, and two measures of degree."""
        strength = fold.graph.adjacency.sum(axis=1)
        log_degrees = np.log1p(fold.graph.degrees)
        blocks = [fold.covariates, *covariates_by_hop(fold, hops), strength[:, None], log_degrees[:, None]]
        design = np.hstack([standardise(block) for block in blocks])

        block_widths = [block.shape[1] for block in blocks]
        group_labels = np.repeat(np.arange(len(blocks)), block_widths)
        n_covariates = fold.covariates.shape[1]
        if n_covariates <= MAX_SEPARATE_COVARIATES:
            # Negative labels cannot clash with the blocks' labels.
            group_labels[:n_covariates] = -1 - np.arange(n_covariates)
        _, groups = np.unique(group_labels, return_inverse=True)
        return cls(design, groups)

    def predict_held_out(self, lanes: Lanes, nodes: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return every node's held-out prediction of the standardised `y`, which belongs to the training `nodes`."""
        from scipy.linalg import solve

        n_units = len(y)
        held_out_moments = self._moments_by_lane(lanes, nodes, y)
        total_moments = np.sum(held_out_moments, axis=0)
        penalties = self._choose_penalties(_centre_moments(total_moments), n_units)

        used_columns = np.flatnonzero(penalties < DROP_PENALTY_PER_UNIT * n_units)
        coefficients = np.zeros((len(penalties), LANES), dtype=np.float32)
        if len(used_columns) > 0:
            kept_columns = [*used_columns, ONES, TARGET]
            kept = np.ix_(kept_columns, kept_columns)
            for lane in range(LANES):
                moments = _centre_moments(total_moments[kept] - held_out_moments[lane][kept])
                penalised_gram = moments[:TARGET, :TARGET] + np.diag(penalties[used_columns])
                coefficients[used_columns, lane] = solve(penalised_gram, moments[:TARGET, TARGET], assume_a="pos")

        # The lanes' intercepts are left out: the mean of the other parts' labels would give a part's own mean away.
        predictions = lanes.select_held_out(self.design @ coefficients)
        return predictions - predictions[nodes].mean()

    def _moments_by_lane(self, lanes: Lanes, nodes: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
        """Return, for each lane, the cross-products of [design, 1, y] over the units that the lane holds out."""
        rows = np.column_stack([self.design[nodes], np.ones(len(y)), y])
        lane_of_row = lanes.of_node[nodes]
        moments = []
        for lane in range(LANES):
            held_out_rows = rows[lane_of_row == lane]
            moments.append(held_out_rows.T @ held_out_rows)
        return moments

    def _choose_penalties(self, moments: np.ndarray, n_units: int) -> np.ndarray:
        """Return each column's penalty, which maximises the marginal likelihood (MacKay 1992).

        `moments` holds the centred cross-products of the design's columns, and last of y.
        """
        from scipy.linalg.lapack import dtrtri

        gram = moments[:TARGET, :TARGET]
        cross_products = moments[:TARGET, TARGET]
        total_squares = moments[TARGET, TARGET]

        group_sizes = np.bincount(self.groups)
        penalties = group_sizes[self.groups] * INITIAL_PENALTY_PER_COLUMN
        for _ in range(PENALTY_UPDATES):
            # With L the Cholesky factor, the inverse of the penalised Gram matrix is L⁻ᵀL⁻¹.
            inverse_factor, _ = dtrtri(np.linalg.cholesky(gram + np.diag(penalties)), lower=True)
            coefficients = inverse_factor @ cross_products @ inverse_factor
            inverse_diagonal = np.einsum("ij,ij->j", inverse_factor, inverse_factor)
            degrees_of_freedom = np.maximum(1 - penalties * inverse_diagonal, 1e-12)

            residual_squares = total_squares - coefficients @ cross_products - penalties @ coefficients**2
            residual_freedom = n_units - 1 - degrees_of_freedom.sum()
            noise_variance = max(residual_squares, 0) / max(residual_freedom, 1)

            group_squares = np.bincount(self.groups, weights=coefficients**2)
            group_freedom = np.bincount(self.groups, weights=degrees_of_freedom)
            prior_variances = np.maximum(group_squares / group_freedom, 1e-30)
            group_penalties = np.clip(noise_variance / prior_variances, MIN_PENALTY_PER_UNIT * n_units, MAX_PENALTY)
            penalties = group_penalties[self.groups]
        return penalties


def _centre_moments(moments: np.ndarray) -> np.ndarray:
    """Return the cross-products of [design, y] about their means, from the raw cross-products of [design, 1, y]."""
    n_rows = max(moments[ONES, ONES], 1)
    other_rows = np.delete(moments, ONES, axis=0)
    column_sums = other_rows[:, ONES]
    cross_products = np.delete(other_rows, ONES, axis=1)
    return cross_products - np.outer(column_sums, column_sums) / n_rows
