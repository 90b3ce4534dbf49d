"""Smoothing along the links, with a penalty on the differences between linked nodes."""

from dataclasses import dataclass, field

import numpy as np

import netbench

PENALTIES = 2.0 ** np.arange(-2, 11)
"""The candidates for λ, where L is scaled to a mean degree of 1. The first hardly smooths at all."""
PROBED_VALUES = 20_000
"""The probes for a trace have about this many values in all, which holds its error under 1%."""
MAX_PROBES = 64
SEARCH_TOLERANCE = 1e-4
"""The relative residual at which conjugate gradients stop while λ is chosen."""
TOLERANCE = 1e-10


@dataclass
class Smoother:
    """S = (I + λL)⁻¹, for the graph's Laplacian L. Nodes that are no units have no values, and still carry the fit.

    Each link's weight is divided by the root of its ends' degrees. Otherwise hubs would be smoothed far more than the
    other nodes, and leave more bias.
    """

    graph: netbench.Graph
    units: np.ndarray
    rng: np.random.Generator
    _residual_shares: dict[float, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        from scipy.sparse import diags_array

        degrees = self.graph.adjacency.sum(axis=1)
        scaling = diags_array(1 / np.sqrt(np.where(degrees > 0, degrees, 1)))
        links = scaling @ self.graph.adjacency @ scaling
        totals = links.sum(axis=1)
        self._laplacian = (diags_array(totals) - links).tocsr() / totals.mean()
        # The probes are drawn by node, so that the order of the units changes nothing.
        n_probes = int(np.clip(PROBED_VALUES // len(self.units), 1, MAX_PROBES))
        self._probes = self.rng.choice([-1.0, 1.0], size=(n_probes, self.graph.n_nodes))[:, self.units]

    def residuals(self, columns: np.ndarray, penalty: float, tolerance: float = TOLERANCE) -> np.ndarray:
        """Return (I − S) columns, for columns of the shape (units, columns)."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import LinearOperator, cg

        is_unit = np.zeros(self.graph.n_nodes)
        is_unit[self.units] = 1
        system = (diags_array(is_unit) + penalty * self._laplacian).tocsr()
        diagonal = system.diagonal()
        diagonal[diagonal == 0] = 1

        # The columns are solved as one stacked system. Each is scaled, so that the tolerance holds for all of them.
        lengths = np.linalg.norm(columns, axis=0)
        lengths[lengths == 0] = 1
        by_node = np.zeros((self.graph.n_nodes, len(lengths)))
        by_node[self.units] = columns / lengths
        stacked = LinearOperator((by_node.size, by_node.size), lambda x: system @ x.reshape(by_node.shape), dtype=float)
        preconditioner = diags_array(np.repeat(1 / diagonal, len(lengths)))
        stacked_values = by_node.ravel()
        solution, _ = cg(stacked, stacked_values, rtol=tolerance, M=preconditioner)
        smooth = solution.reshape(by_node.shape)[self.units]
        return columns - lengths * smooth

    def residual_share(self, penalty: float) -> float:
        """Return tr(I − S) / n, from random probes (Hutchinson 1989)."""
        if penalty not in self._residual_shares:
            probes = self._probes.T
            products = probes * self.residuals(probes, penalty, SEARCH_TOLERANCE)
            self._residual_shares[penalty] = float(products.mean())
        return self._residual_shares[penalty]

    def choose_penalty(self, values: np.ndarray) -> float:
        """Return the first of `PENALTIES` beyond which generalised cross-validation gets no better."""
        best_penalty = PENALTIES[0]
        best_score = np.inf
        for penalty in PENALTIES:
            residuals = self.residuals(values[:, None], penalty, SEARCH_TOLERANCE)
            score = np.mean(residuals**2) / self.residual_share(penalty) ** 2
            if score >= best_score:
                break
            best_penalty = penalty
            best_score = score
        return float(best_penalty)
