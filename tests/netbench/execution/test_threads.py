from contextlib import closing

import numpy as np

import netbench
from builders import graph_of
from netbench.execution.jobs import Job
from netbench.execution.processes import Worker
from netbench.execution.store import Store
from netbench.planning.packing import pack_graph
from netbench.testing.isolation import as_sent


class Threads(netbench.Embedder):
    name = "threads"

    def embed(self, graph, rng):
        import numba
        import torch
        from threadpoolctl import threadpool_info

        most = max(torch.get_num_threads(), *(pool["num_threads"] for pool in threadpool_info()))
        return np.array([[most], [numba.config.NUMBA_NUM_THREADS]])


def test_starting_numbas_threads_leaves_the_other_libraries_with_one(tmp_path):
    store, job = Store(tmp_path), Job("threads", "prepare", "", 0, {"graph": "graph"}, {}, as_sent(Threads()))
    store.put("graph", pack_graph(graph_of([(0, 1)])))
    with closing(Worker(2)) as worker:
        for _ in range(2):
            assert not worker.call(job, store, None).error
            assert store.require("threads").arrays["features"].ravel().tolist() == [1, 2]
