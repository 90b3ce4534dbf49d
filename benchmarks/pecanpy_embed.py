"""One PecanPy embedding. Runs in PecanPy's own environment, and prints the seconds that it took.

Reading the edges is left out of the time, as it is for netbench.
"""

import time

import numpy as np
from embedding_flags import embedding_flags
from pecanpy import pecanpy


def main() -> None:
    options = embedding_flags(__doc__)

    # The modes that PecanPy recommends for a sparse, unweighted graph of this size.
    mode = pecanpy.FirstOrderUnweighted if options.p == options.q == 1 else pecanpy.SparseOTF
    graph = mode(p=options.p, q=options.q, workers=options.threads, random_state=0)
    graph.read_edg(options.edges, weighted=False, directed=False)
    start = time.perf_counter()
    vectors = graph.embed(dim=128, num_walks=options.walks, walk_length=80, window_size=10)
    print(time.perf_counter() - start)
    ordered = np.zeros((options.nodes, vectors.shape[1]), dtype=np.float32)
    ordered[np.array(graph.nodes, dtype=int)] = vectors
    np.save(options.out, ordered)


if __name__ == "__main__":
    main()
