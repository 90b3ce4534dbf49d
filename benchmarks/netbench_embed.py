"""One node2vec embedding, with its kernels already compiled. Prints the seconds, and their share of the cores' peak.

The share counts the skip-gram's products against the whole time, with the walks.
"""

import time

import numba
import numpy as np
from embedding_flags import embedding_flags
from peak import multiply_adds_per_second

import netbench
from netbench_methods.node2vec import Node2Vec


def multiply_adds(method: Node2Vec, nodes: int) -> float:
    """Three products for each pair of a context and a target. A window's reach is uniform."""
    place, reach = np.arange(method.walk_length), np.arange(1, method.window + 1)[:, None]
    contexts = (np.minimum(place, reach) + np.minimum(place[::-1], reach)).mean(axis=0).sum()
    return float(nodes * method.walks * contexts * (1 + method.negatives) * method.dimensions * 3)


def main() -> None:
    options = embedding_flags(__doc__)
    source, target = np.loadtxt(options.edges, dtype=int).T
    graph = netbench.Graph.from_edges(source, target, options.nodes)
    numba.set_num_threads(options.threads)
    method = Node2Vec(walks=options.walks, p=options.p, q=options.q, learning_rate=options.rate)
    method.embed(netbench.Graph.from_edges([0], [1], 2), np.random.default_rng(0))
    start = time.perf_counter()
    vectors = method.embed(graph, np.random.default_rng(0))
    seconds = time.perf_counter() - start
    np.save(options.out, vectors)
    print(seconds, multiply_adds(method, graph.n_nodes) / seconds / multiply_adds_per_second(options.threads))


if __name__ == "__main__":
    main()
