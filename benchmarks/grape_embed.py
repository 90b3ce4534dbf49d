"""One GRAPE embedding, of one epoch. Runs in GRAPE's own environment, and prints the seconds that it took.

Reading the edges is left out of the time, as it is for netbench.
"""

import os
import time

import numpy as np
from embedding_flags import embedding_flags


def main() -> None:
    options = embedding_flags(__doc__)
    os.environ["RAYON_NUM_THREADS"] = str(options.threads)
    from ensmallen import Graph, models

    columns = {"sources_column_number": 0, "destinations_column_number": 1}
    graph = Graph.from_csv(
        directed=False, edge_path=options.edges, edge_list_separator="\t", edge_list_header=False, **columns
    )
    # GRAPE's own switch for more speed at the price of memory.
    graph.enable()
    model = models.SkipGram(
        embedding_size=128,
        window_size=10,
        number_of_negative_samples=5,
        walk_length=80,
        iterations=options.walks,
        return_weight=1 / options.p,
        explore_weight=1 / options.q,
        epochs=1,
        learning_rate=options.rate,
        random_state=0,
        verbose=False,
    )
    start = time.perf_counter()
    vectors = model.fit_transform(graph)[0]
    print(time.perf_counter() - start)
    ordered = np.zeros((options.nodes, vectors.shape[1]), dtype=np.float32)
    ordered[np.array(graph.get_node_names(), dtype=int)] = vectors
    np.save(options.out, ordered)


if __name__ == "__main__":
    main()
