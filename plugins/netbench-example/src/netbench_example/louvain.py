"""Communities of high modularity as features (Blondel et al. 2008)."""

import numpy as np
from pydantic import Field

import netbench


class Louvain(netbench.Embedder):
    """Each node's Louvain community, and the share of its links that go to each community.

    The shares soften the partition: they tell a node on a border from one at the core.
    """

    name = "louvain"
    resolution: float = Field(default=1.0, gt=0)
    """Above 1 favours smaller communities."""
    communities: int = Field(default=64, ge=1)
    """The most communities that get columns. The largest do, and a node on its own gets none."""

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        if not graph.n_edges:
            return np.zeros((graph.n_nodes, 2))

        communities = self._largest_communities(graph, rng)
        memberships = np.zeros((graph.n_nodes, max(1, len(communities))))
        for column, nodes in enumerate(communities):
            memberships[nodes, column] = 1

        link_weights = graph.adjacency.sum(axis=1)[:, None]
        link_shares = graph.adjacency @ memberships / np.where(link_weights > 0, link_weights, 1)
        return np.hstack([memberships, link_shares])

    def _largest_communities(self, graph: netbench.Graph, rng: np.random.Generator) -> list[list[int]]:
        """Return the nodes of each community that gets a column, the largest community first."""
        import networkx as nx

        seed = int(rng.integers(2**31))
        networkx_graph = nx.from_scipy_sparse_array(graph.adjacency)
        partition = nx.community.louvain_communities(networkx_graph, resolution=self.resolution, seed=seed)
        communities = [sorted(nodes) for nodes in partition if len(nodes) > 1]
        communities.sort(key=len, reverse=True)
        return communities[: self.communities]
