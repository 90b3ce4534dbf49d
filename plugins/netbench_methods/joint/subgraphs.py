"""The subgraphs of joint training: random walks, each with its negative samples."""

from dataclasses import dataclass

import numpy as np

import netbench
from netbench_methods.kernels.training import build_noise_table
from netbench_methods.kernels.walks import Walker


@dataclass(frozen=True)
class Batch:
    """Some subgraphs. `walks` and `negatives` hold positions in `nodes`, and a step touches only those vectors."""

    nodes: np.ndarray
    """The distinct nodes of the batch."""
    walks: np.ndarray
    """(subgraphs, nodes of a walk)."""
    negatives: np.ndarray
    """(subgraphs, nodes of a walk, negative samples of each)."""

    @classmethod
    def of(cls, walks: np.ndarray, negatives: np.ndarray) -> "Batch":
        """Return the batch whose walks and negative samples are these node positions."""
        is_met = np.bincount(np.concatenate([walks.ravel(), negatives.ravel()])) > 0
        places = np.cumsum(is_met) - 1
        return cls(np.flatnonzero(is_met), places[walks], places[negatives])

    def visits(self, with_negatives: bool) -> np.ndarray:
        """Return how often each of `nodes` is in a walk, or with `with_negatives`, in a walk or among its negatives."""
        visits = np.bincount(self.walks.ravel(), minlength=len(self.nodes))
        if with_negatives:
            visits += np.bincount(self.negatives.ravel(), minlength=len(self.nodes))
        return visits


class Sampler:
    """Draws batches on a graph that has links. Walks start at any linked node, and negatives follow degree^0.75."""

    def __init__(self, graph: netbench.Graph, walker: Walker, rng: np.random.Generator) -> None:
        self._walker = walker
        self._rng = rng
        self._linked_nodes = np.flatnonzero(graph.degrees)
        self._noise_table = build_noise_table(graph, rng)

    def draw(self, n_subgraphs: int, nodes_per_walk: int, n_negatives: int) -> Batch:
        """Return a new batch."""
        starts = self._rng.choice(self._linked_nodes, n_subgraphs)
        walks = self._walker.walk(starts, nodes_per_walk, self._rng)
        negatives = self._rng.choice(self._noise_table, (*walks.shape, n_negatives))
        return Batch.of(walks, negatives)
