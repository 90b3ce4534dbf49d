"""The undirected graph that every step shares."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected graph. Build one with `Graph.from_edges`.

    `adjacency` is a symmetric, read-only `csr_array` of positive float64 weights (1 where there are
    none), with sorted indices and no self-loops. `ids[i]` is the id of node i, as text.

    Where links have a direction, row i of `named` holds those whom node i named. Only exposure follows it.
    """

    adjacency: csr_array
    ids: np.ndarray
    named: csr_array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "ids", np.asarray(self.ids, dtype=object))
        self.ids.flags.writeable = False
        for matrix in (self.adjacency, self.directed):
            # scipy sorts lazily and in place, which it could not do once the arrays are locked.
            matrix.sum_duplicates()
            for array in (matrix.data, matrix.indices, matrix.indptr):
                array.flags.writeable = False

    @classmethod
    def from_edges(
        cls, source: ArrayLike, target: ArrayLike, ids: ArrayLike | int, weights: ArrayLike | None = None
    ) -> Graph:
        """A graph from edges given as positions in `ids` (or in `range(ids)`, given a number of nodes).

        Direction, self-loops and edges of weight 0 are dropped. A repeated edge keeps its largest weight.
        """
        from scipy.sparse import csr_array

        given = range(ids) if isinstance(ids, int | np.integer) else np.asarray(ids, dtype=object)
        names = np.array([str(name) for name in given], dtype=object)
        n = len(names)
        a, b = np.asarray(source, dtype=np.int64), np.asarray(target, dtype=np.int64)
        w = np.ones(len(a)) if weights is None else np.asarray(weights, dtype=np.float64)
        if len(a) and (min(a.min(), b.min()) < 0 or max(a.max(), b.max()) >= n):
            raise ValueError(f"edge ends must be node positions from 0 to {n - 1}")
        if not (np.isfinite(w) & (w >= 0)).all():
            raise ValueError("edge weights must be finite and not negative")
        keep = (a != b) & (w > 0)
        pairs, w = (np.minimum(a, b) * n + np.maximum(a, b))[keep], w[keep]
        order = np.argsort(pairs)
        pairs = pairs[order]
        first = np.flatnonzero(np.diff(pairs, prepend=-1))
        w = np.maximum.reduceat(w[order], first) if len(first) else w
        low, high = np.divmod(pairs[first], max(n, 1))
        upper = csr_array((w, (low.astype(np.int32), high.astype(np.int32))), shape=(n, n))
        return cls(csr_array(upper + upper.T), names)

    def with_direction(self, source: ArrayLike, target: ArrayLike) -> Graph:
        """The same graph, in which each `source` named its `target`. Pairs that are not linked are dropped."""
        from scipy.sparse import csr_array

        ends = np.asarray(source), np.asarray(target)
        named = csr_array((np.ones(len(ends[0]), dtype=bool), ends), shape=self.adjacency.shape)
        return Graph(self.adjacency, self.ids, csr_array(self.adjacency.multiply(named)))

    @property
    def directed(self) -> csr_array:
        """Row i holds the nodes to which node i is exposed: `named`, or else all of its neighbours."""
        return self.adjacency if self.named is None else self.named

    @property
    def n_nodes(self) -> int:
        return int(self.adjacency.shape[0])

    @property
    def n_edges(self) -> int:
        return int(self.adjacency.nnz // 2)

    @property
    def degrees(self) -> np.ndarray:
        """Each node's number of neighbours, whatever the weights."""
        return np.diff(self.adjacency.indptr)

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The two ends of each edge, once, the lower position first."""
        rows = np.repeat(np.arange(self.n_nodes, dtype=self.adjacency.indices.dtype), self.degrees)
        upper = rows < self.adjacency.indices
        return rows[upper], self.adjacency.indices[upper]

    def links_among(self, nodes: np.ndarray | None = None) -> csr_array:
        """A 1 for each link among these nodes, in their order, whatever its weight. It may be read-only."""
        from scipy.sparse import csr_array

        links = self.adjacency
        if nodes is not None and not np.array_equal(nodes, np.arange(self.n_nodes)):
            # scipy would carry the weights through both selections.
            links = csr_array((np.ones(links.nnz, dtype=bool), links.indices, links.indptr), shape=links.shape)
            links = links[nodes][:, nodes]
        elif not self._weighted:
            return links
        return csr_array((np.ones(links.nnz), links.indices, links.indptr), shape=links.shape)

    @cached_property
    def _weighted(self) -> bool:
        return bool(self.adjacency.data.min(initial=1) < 1 or self.adjacency.data.max(initial=1) > 1)

    @cached_property
    def digest(self) -> str:
        """A hash of the links and weights. Ids play no part, so renaming nodes keeps the draws."""
        digest = hashlib.sha256()
        for array, kind in (
            (self.adjacency.indptr, "<i8"),
            (self.adjacency.indices, "<i4"),
            (self.adjacency.data, "<f8"),
        ):
            digest.update(np.ascontiguousarray(array, kind).data)
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges)"
