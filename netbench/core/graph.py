"""The undirected graph that every step shares."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from netbench.core.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected graph, which cannot be changed. Build one with `Graph.from_edges`.

    Nodes are known by their positions, from 0 to `n_nodes` − 1. Their ids are only labels.

    Example:
        >>> import netbench
        >>> graph = netbench.Graph.from_edges([0, 1], [1, 2], ids=["ann", "bo", "cy"])
        >>> graph
        Graph(3 nodes, 2 edges)
        >>> graph.degrees.tolist()
        [1, 2, 1]
        >>> graph.ids[graph.degrees.argmax()]
        'bo'
    """

    adjacency: csr_array
    """The symmetric, read-only matrix of the edges' weights, (nodes, nodes), with sorted indices and no self-loops.

    The weights are positive float64 numbers, and are all 1 in an unweighted graph.
    """
    ids: np.ndarray
    """Each node's id, as text, (nodes,)."""
    named: csr_array | None = None
    """The links' direction, if they have one: row i holds the nodes that node i named. Only exposure follows it."""
    co_members: csr_array | None = None
    """In a network of people and their groups: a 1 for each two people who share a group, (nodes, nodes).

    Methods see the memberships in `adjacency`. Exposure and `links_among` take these pairs for neighbours instead.
    """

    def __post_init__(self) -> None:
        object.__setattr__(self, "ids", np.asarray(self.ids, dtype=object))
        self.ids.flags.writeable = False
        _make_read_only(self.adjacency)
        for matrix in (self.named, self.co_members):
            if matrix is not None:
                _make_read_only(matrix)

    @classmethod
    def from_edges(
        cls, source: ArrayLike, target: ArrayLike, ids: ArrayLike | int, weights: ArrayLike | None = None
    ) -> Graph:
        """Build a graph from a list of edges.

        Direction, self-loops and edges of weight 0 are dropped. A repeated edge keeps its largest weight.

        Args:
            source: The position in `ids` of one end of each edge, (edges,).
            target: The position of each edge's other end, (edges,).
            ids: Each node's id, which is turned into text. A number of nodes stands for the ids "0", "1" and so on.
            weights: Each edge's weight, (edges,). By default, every edge has weight 1.

        Returns:
            The graph, with its nodes in the order of `ids`.

        Raises:
            ValueError: If an end is not a node's position, or a weight is negative or not finite.

        Example:
            The first two edges are the same edge, and the third is a self-loop.

            >>> import netbench
            >>> graph = netbench.Graph.from_edges([0, 1, 2], [1, 0, 2], ids=3, weights=[0.5, 2.0, 1.0])
            >>> graph.adjacency.toarray().tolist()
            [[0.0, 2.0, 0.0], [2.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
        """
        from scipy.sparse import csr_array

        text_ids = _ids_as_text(ids)
        upper = _build_upper_triangle(source, target, weights, n_nodes=len(text_ids))
        adjacency = csr_array(upper + upper.T)
        return cls(adjacency, text_ids)

    def with_direction(self, source: ArrayLike, target: ArrayLike) -> Graph:
        """Return the same graph with a record of who named whom.

        Args:
            source: The position of the node that did the naming, for each pair.
            target: The position of the node that was named, for each pair.

        Returns:
            A graph whose `named` holds these pairs, with their edges' weights. Pairs that are not linked are dropped.
        """
        from scipy.sparse import csr_array

        sources = np.asarray(source)
        targets = np.asarray(target)
        is_named = csr_array((np.ones(len(sources), dtype=bool), (sources, targets)), shape=self.adjacency.shape)
        named = csr_array(self.adjacency.multiply(is_named))
        return Graph(self.adjacency, self.ids, named, self.co_members)

    @property
    def directed(self) -> csr_array:
        """The matrix whose row i holds the nodes to which node i is exposed: `named`, or else `neighbours`."""
        return self.neighbours if self.named is None else self.named

    @property
    def neighbours(self) -> csr_array:
        """The symmetric matrix of who is whose neighbour: `co_members` in a two-mode network, or else `adjacency`."""
        return self.adjacency if self.co_members is None else self.co_members

    @property
    def n_nodes(self) -> int:
        """The number of nodes, with or without edges."""
        return int(self.adjacency.shape[0])

    @property
    def n_edges(self) -> int:
        """The number of undirected edges."""
        return int(self.adjacency.nnz // 2)

    @property
    def degrees(self) -> np.ndarray:
        """Each node's number of neighbours, whatever the weights, (nodes,)."""
        return np.diff(self.adjacency.indptr)

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """List each edge once.

        Returns:
            The lower and the higher position of each edge's ends, as two arrays of shape (edges,).
        """
        columns = self.adjacency.indices
        nodes = np.arange(self.n_nodes, dtype=columns.dtype)
        rows = np.repeat(nodes, self.degrees)
        is_above_diagonal = rows < columns
        return rows[is_above_diagonal], columns[is_above_diagonal]

    def edge_index(self) -> np.ndarray:
        """List each edge in both directions, as PyTorch Geometric takes a graph.

        Returns:
            An int64 array, (2, 2 × edges), of the sources and then the targets. `adjacency.data` has the weights in the
            same order.

        Example:
            >>> import netbench
            >>> netbench.Graph.from_edges([0, 1], [1, 2], ids=3).edge_index().tolist()
            [[0, 1, 1, 2], [1, 0, 2, 1]]
        """
        sources = np.repeat(np.arange(self.n_nodes), self.degrees)
        return np.stack([sources, self.adjacency.indices], dtype=np.int64)

    def to_dgl(self) -> Any:
        """Return the graph as a `dgl.DGLGraph` on the CPU, whose edges are those of `edge_index`.

        Returns:
            A new graph, with the nodes in the same order, isolated ones included. `edata["weight"]` has the weights.

        Raises:
            InputError: If DGL is not installed.
        """
        # Without this, DGL writes a configuration file into the user's home.
        os.environ.setdefault("DGLBACKEND", "pytorch")
        try:
            import dgl
            import torch
        except ModuleNotFoundError as error:
            message = f"to_dgl needs {error.name}, which the extra netbench[torch] brings where DGL has a wheel."
            raise InputError(f"{message} edge_index works without it.") from None

        sources, targets = torch.from_numpy(self.edge_index())
        graph = dgl.graph((sources, targets), num_nodes=self.n_nodes)
        graph.edata["weight"] = torch.tensor(self.adjacency.data, dtype=torch.float32)
        return graph

    def links_among(self, nodes: np.ndarray | None = None) -> csr_array:
        """Return the unweighted matrix of `neighbours` among some of the nodes.

        Args:
            nodes: The positions of the nodes to keep, in the order wanted. By default, all the nodes.

        Returns:
            A float64 matrix, (len(nodes), len(nodes)), with a 1 for each link, whatever its weight. The matrix may
            be read-only.
        """
        if nodes is None or np.array_equal(nodes, np.arange(self.n_nodes)):
            return _without_weights(self.neighbours) if self._is_weighted else self.neighbours

        # Booleans are selected, because scipy would carry the float64 weights through both selections.
        links = _without_weights(self.neighbours, dtype=bool)
        links = links[nodes][:, nodes]
        return _without_weights(links)

    @cached_property
    def _is_weighted(self) -> bool:
        """Whether any two neighbours have a weight other than 1."""
        weights = self.neighbours.data
        return bool(weights.min(initial=1) < 1 or weights.max(initial=1) > 1)

    @cached_property
    def digest(self) -> str:
        """A hash of the links and weights. Ids play no part, so renaming nodes keeps the draws."""
        # Fixed types and a fixed byte order give the same hash on every machine.
        digest = hashlib.sha256()
        digest.update(np.ascontiguousarray(self.adjacency.indptr, "<i8").data)
        digest.update(np.ascontiguousarray(self.adjacency.indices, "<i4").data)
        digest.update(np.ascontiguousarray(self.adjacency.data, "<f8").data)
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges)"


def _make_read_only(matrix: csr_array) -> None:
    """Sort a sparse matrix's indices, and lock its arrays."""
    # scipy sorts lazily and in place, which it could not do once the arrays are locked.
    matrix.sum_duplicates()
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False


def _without_weights(matrix: csr_array, dtype: type = np.float64) -> csr_array:
    """Return a matrix with a 1 for each stored entry of `matrix`. The two matrices share their indices."""
    from scipy.sparse import csr_array

    ones: np.ndarray = np.ones(matrix.nnz, dtype=dtype)
    return csr_array((ones, matrix.indices, matrix.indptr), shape=matrix.shape)


def _ids_as_text(ids: ArrayLike | int) -> np.ndarray:
    """Return each node's id as a string, given the ids or the number of nodes."""
    labels = range(ids) if isinstance(ids, int | np.integer) else np.asarray(ids, dtype=object)
    return np.array([str(label) for label in labels], dtype=object)


def _check_edges(sources: np.ndarray, targets: np.ndarray, weights: np.ndarray, n_nodes: int) -> None:
    """Raise `ValueError` unless every end is a node's position, and every weight is finite and not negative."""
    if len(sources):
        lowest = min(sources.min(), targets.min())
        highest = max(sources.max(), targets.max())
        if lowest < 0 or highest >= n_nodes:
            raise ValueError(f"edge ends must be node positions from 0 to {n_nodes - 1}")

    is_valid_weight = np.isfinite(weights) & (weights >= 0)
    if not is_valid_weight.all():
        raise ValueError("edge weights must be finite and not negative")


def _build_upper_triangle(source: ArrayLike, target: ArrayLike, weights: ArrayLike | None, n_nodes: int) -> csr_array:
    """Return the part of the adjacency matrix that is above its diagonal, for the arguments of `Graph.from_edges`."""
    from scipy.sparse import csr_array

    sources = np.asarray(source, dtype=np.int64)
    targets = np.asarray(target, dtype=np.int64)
    edge_weights = np.ones(len(sources)) if weights is None else np.asarray(weights, dtype=np.float64)
    _check_edges(sources, targets, edge_weights, n_nodes)

    # An edge's key is its place in the flattened matrix, above the diagonal, so both directions have the same key.
    is_kept = (sources != targets) & (edge_weights > 0)
    keys = np.minimum(sources, targets) * n_nodes + np.maximum(sources, targets)
    keys = keys[is_kept]
    edge_weights = edge_weights[is_kept]

    # Sorting puts the repeats of an edge in one run, which keeps its largest weight.
    order = np.argsort(keys)
    keys = keys[order]
    run_starts = np.flatnonzero(np.diff(keys, prepend=-1))
    if len(run_starts):
        edge_weights = np.maximum.reduceat(edge_weights[order], run_starts)

    rows, columns = np.divmod(keys[run_starts], max(n_nodes, 1))
    rows = rows.astype(np.int32)
    columns = columns.astype(np.int32)
    return csr_array((edge_weights, (rows, columns)), shape=(n_nodes, n_nodes))
