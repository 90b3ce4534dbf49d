"""An outcome as a function of a hidden number u for each node: the unit's own u, and the sum of its neighbours' u.

u is an index that is linear in all of the node's covariates, plus an idiosyncratic part that only its neighbours'
outcomes reveal. A unit's words and its neighbours' words therefore share their coefficients, which is what lets
thousands of coefficients be learnt.

The fit alternates two steps. With the function made linear, u is the posterior mean of a Gaussian process. The
function, which is called the readout, is then refitted on held-out values of u.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import netbench
from netbench_methods.aggregate.lanes import FULL_LANE, LANES, Lanes, multiply_lanes
from netbench_methods.aggregate.readout import KNOT_QUANTILES, Readout, fit_linear_or_curved, fit_readout
from netbench_methods.aggregate.solving import solve
from netbench_methods.features import covariate_matrix

IDIOSYNCRATIC_VARIANCE = 0.5
"""The prior variance of u's idiosyncratic part, where the variance of the covariates' index is 1."""
MIN_NOISE_VARIANCE = 0.6
"""The floor on the outcome's noise variance, on the scale of the Gaussian process."""
MIN_EXPLAINED_SHARE = 0.02
"""The floor on the share of variance that the first fit explained, which bounds the noise variance from above."""
MAX_ROUNDS = 4
"""The largest number of alternations between u and the readout."""
CONVERGENCE_TOLERANCE = 0.005
"""The change in held-out loss, as a share of that loss, at which the rounds stop."""
MIN_PRIOR_VARIANCE = 0.15
"""The least prior variance of a node's u, where the mean variance is about 1."""
BASELINE_QUANTILE = 0.1
"""The quantile of u above which a node's prior variance grows."""
MAX_QUANTILE_NODES = 2000
"""The number of nodes from which that quantile is estimated, at most."""


@dataclass(frozen=True)
class Posterior:
    """The posterior mean of the Gaussian process, with a column for each lane."""

    u: np.ndarray
    """Each node's hidden number, up to a factor, (nodes, lanes)."""
    index: np.ndarray
    """The part of u that is linear in the covariates, (nodes, lanes)."""
    dual_weights: np.ndarray
    """The solution of the kernel system, from which the next round starts, (units, lanes)."""


@dataclass(frozen=True)
class LatentModel:
    """The data and options that the fits to both arms share."""

    covariates: Any
    """The covariates as a float32 CSR matrix, (nodes, columns)."""
    covariates_transposed: Any
    """Their transpose, also as CSR."""
    links: Any
    """The float32 adjacency matrix, scaled to a mean weight of 1."""
    strength: np.ndarray
    """Each node's weighted degree in `links`."""
    lanes: Lanes
    """The lanes in which the nodes are held out."""
    curved: bool
    """Whether the readout may be curved."""

    @classmethod
    def build(cls, fold: netbench.Fold, lanes: Lanes, curved: bool) -> Self:
        """Return the model for a fold whose graph has at least one link."""
        covariates = covariate_matrix(fold)
        links = fold.graph.adjacency.astype(np.float32)
        links.data /= fold.graph.adjacency.data.mean()
        return cls(
            covariates=covariates,
            covariates_transposed=covariates.T.tocsr(),
            links=links,
            strength=links.sum(axis=1),
            lanes=lanes,
            curved=curved,
        )

    def predict_held_out(
        self, nodes: np.ndarray, y: np.ndarray, unexplained_share: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Return every node's held-out prediction of the standardised `y`, which belongs to the training `nodes`.

        `unexplained_share` is the share of y's variance that a first fit left. It sets the noise variance.
        """
        n_nodes = len(self.strength)
        explained_share = max(1 - unexplained_share, MIN_EXPLAINED_SHARE)
        noise_variance = max(MIN_NOISE_VARIANCE, 2 * unexplained_share / explained_share)

        # In the first round, a node's own u and its neighbours' sum have about the same variance.
        best = Readout(
            prediction=np.zeros(n_nodes),
            own_slope=np.ones(n_nodes),
            neighbour_slope=np.full(n_nodes, self.strength.mean() ** -0.5),
            loss=np.inf,
        )
        working_response = y
        dual_weights = np.zeros((len(y), LANES), dtype=np.float32)
        equal_deviations = np.ones((n_nodes, LANES), dtype=np.float32)
        prior_deviations = equal_deviations

        for round_number in range(MAX_ROUNDS):
            posterior = self._solve_posterior(
                nodes,
                working_response,
                readout=best,
                prior_deviations=prior_deviations,
                noise_variance=noise_variance,
                initial_dual_weights=dual_weights,
                rng=rng,
            )
            if round_number == 0:
                first_index = posterior.index
            own_u, neighbour_sum = self._held_out_own_and_sum(posterior.u)
            readout = fit_readout(own_u, neighbour_sum, self.strength, nodes, y, self.curved)

            best_loss = best.loss or 1
            relative_gain = 1 - readout.loss / best_loss
            improved = relative_gain > 0
            if improved:
                best = readout
                best_columns = [readout.prediction, own_u, neighbour_sum]
                dual_weights = posterior.dual_weights
                # As in Gauss–Newton, the next round fits y less the part of the readout that its slopes leave out.
                linear_part = readout.own_slope * own_u + readout.neighbour_slope * neighbour_sum
                working_response = y + (linear_part - readout.prediction)[nodes]

            converged = abs(relative_gain) < CONVERGENCE_TOLERANCE
            # A worse round is tried again with equal prior variances, unless it had them already.
            cannot_improve = relative_gain < 0 and prior_deviations is equal_deviations
            if converged or cannot_improve:
                break
            prior_deviations = _skewed_deviations(posterior.u) if improved else equal_deviations

        if not self.curved:
            return best.prediction
        return self._correct_by_hinges(best_columns, first_index, nodes, y)

    def _solve_posterior(
        self,
        nodes: np.ndarray,
        response: np.ndarray,
        readout: Readout,
        prior_deviations: np.ndarray,
        noise_variance: float,
        initial_dual_weights: np.ndarray,
        rng: np.random.Generator,
    ) -> Posterior:
        """Return the posterior mean of u in each lane, where the response is linear in u, with the readout's slopes.

        With J the slopes and K the prior covariance of u, the mean is K Jᵀ (J K Jᵀ + noise × I + 11ᵀ)⁻¹ response.
        The last term of the sum is an intercept.
        """
        jacobian, row_scale = self._build_scaled_jacobian(nodes, readout, prior_deviations, noise_variance)
        jacobian_transposed = jacobian.T.tocsr()
        scaled_noise = noise_variance * row_scale[:, None] ** 2
        noise_by_lane = np.repeat(scaled_noise, LANES, axis=1).astype(np.float32)

        def multiply_by_kernel(weights: np.ndarray) -> np.ndarray:
            by_node = multiply_lanes(jacobian_transposed, weights)
            by_node = self._multiply_by_prior_covariance(by_node, prior_deviations)[0]
            image = multiply_lanes(jacobian, by_node)
            image += noise_by_lane * weights
            image += np.outer(row_scale, row_scale @ weights)
            return image

        scaled_weights = solve(
            multiply_by_kernel,
            y=(row_scale * response).astype(np.float32),
            mask=self.lanes.training_mask(nodes).astype(np.float32),
            start=initial_dual_weights / row_scale[:, None],
            rng=rng,
        )
        node_weights = multiply_lanes(jacobian_transposed, scaled_weights)
        u, index = self._multiply_by_prior_covariance(node_weights, prior_deviations)
        return Posterior(u, index, dual_weights=scaled_weights * row_scale[:, None])

    def _build_scaled_jacobian(
        self, nodes: np.ndarray, readout: Readout, prior_deviations: np.ndarray, noise_variance: float
    ) -> tuple[Any, np.ndarray]:
        """Return the slopes of the units' outcomes in every node's u, (units, nodes), and the scale of each row.

        The rows are scaled so that the kernel matrix has a diagonal near 1, as `solve` assumes. Both are float32.
        """
        from scipy.sparse import csr_array, diags_array

        n_units = len(nodes)
        rows = np.arange(n_units, dtype=np.int32)
        columns = nodes.astype(np.int32)
        own_slopes = csr_array((readout.own_slope[nodes], (rows, columns)), shape=(n_units, len(self.strength)))
        jacobian = own_slopes + diags_array(readout.neighbour_slope[nodes]) @ self.links[nodes]

        # Dividing by this normaliser gives the average row a squared length of 2, whatever the slopes' units.
        squared_slopes = jacobian.power(2)
        normaliser = squared_slopes.sum() / (2 * n_units)
        if normaliser == 0:
            normaliser = 1.0

        prior_variances = prior_deviations[:, FULL_LANE] ** 2
        signal_variance = (1 + IDIOSYNCRATIC_VARIANCE) * (squared_slopes @ prior_variances) / normaliser
        row_scale = (signal_variance + noise_variance) ** -0.5
        jacobian = diags_array(row_scale / np.sqrt(normaliser)) @ jacobian
        return jacobian.tocsr().astype(np.float32), row_scale.astype(np.float32)

    def _multiply_by_prior_covariance(
        self, v: np.ndarray, prior_deviations: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return K v, and the covariates' index XXᵀS v, for an array `v` of shape (nodes, lanes).

        The prior covariance of u is K = S (XXᵀ + IDIOSYNCRATIC_VARIANCE × I) S + 11ᵀ, where X holds the covariates
        and the diagonal matrix S the prior deviations. K v is written over `v`, which the products then need not copy.
        """
        column_sums = np.ones(len(v), dtype=v.dtype) @ v
        v *= prior_deviations
        coefficients = multiply_lanes(self.covariates_transposed, v)
        index = multiply_lanes(self.covariates, coefficients)
        v *= IDIOSYNCRATIC_VARIANCE
        v += index
        v *= prior_deviations
        v += column_sums
        return v, index

    def _held_out_own_and_sum(self, by_lane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each node's value, and the sum of its neighbours' values, in the lane that held the node out."""
        neighbour_sums = multiply_lanes(self.links, by_lane)
        return self.lanes.select_held_out(by_lane), self.lanes.select_held_out(neighbour_sums)

    def _correct_by_hinges(
        self, readout_columns: list[np.ndarray], index: np.ndarray, nodes: np.ndarray, y: np.ndarray
    ) -> np.ndarray:
        """Return the readout's prediction, corrected by a piecewise linear function of the covariates' index.

        The function enters for the node itself, and summed over its neighbours. `readout_columns` holds the
        prediction, then the u and the sum of u on which the prediction rests.
        """
        own_index, index_sum = self._held_out_own_and_sum(index)
        intercept = np.ones(len(own_index))
        columns = [intercept, *readout_columns, self.strength, own_index, index_sum]
        knots = np.quantile(own_index[nodes], KNOT_QUANTILES).astype(np.float32)
        for knot in knots:
            own_hinge, hinge_sum = self._held_out_own_and_sum(np.maximum(index - knot, 0))
            columns += [own_hinge, hinge_sum]

        # Without a clear gain, only the intercept and the prediction are used.
        design = np.column_stack(columns)
        coefficients, _ = fit_linear_or_curved(design[nodes], y, n_linear=2)
        return design @ coefficients


def _skewed_deviations(u: np.ndarray) -> np.ndarray:
    """Return prior standard deviations that grow along u's long tail, as those of counts and shares do."""
    u = u - u.mean(axis=0)
    # Each lane is turned so that its long tail points upwards.
    third_moments = (u * u * u).sum(axis=0)
    u *= np.sign(third_moments)

    stride = 1 + len(u) // MAX_QUANTILE_NODES
    baseline = np.quantile(u[::stride], BASELINE_QUANTILE, axis=0)
    excess = np.maximum(u - baseline, 0)
    mean_excess = np.maximum(excess.mean(axis=0), 1e-20)
    return np.sqrt(excess / mean_excess + MIN_PRIOR_VARIANCE).astype(np.float32)
