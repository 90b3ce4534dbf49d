"""The checks of a dataset."""

import numpy as np

from netbench.core.contracts import checked_network
from netbench.core.interfaces import Dataset
from netbench.core.records import Network
from netbench.testing.checklist import Checklist, Failure


def load(dataset: Dataset) -> Network:
    """Return a dataset's network for the seed 0, under the contract that a run applies."""
    return checked_network(dataset, dataset.load(np.random.default_rng(0)))


def check_dataset(dataset: Dataset, checklist: Checklist) -> None:
    """Check that a dataset gives a valid network with links and units, and the same one every time."""
    network = checklist.first_call(lambda: load(dataset), inputs=None, contract_checks=("valid graph",))
    if network is None:
        return
    graph = network.graph
    eligible = np.asarray(network.eligible)

    advice = "Pass edges as node positions, and mark some nodes as eligible."
    with checklist.check("links and units", advice) as remarks:
        sizes = f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges and {eligible.sum():,} units"
        if not graph.n_edges or not eligible.any():
            raise Failure(f"It has {sizes}.")
        remarks.append(f"{sizes}.")

    with checklist.check("confounders vary", "List as confounders only attributes that differ between units."):
        for name in network.confounders:
            if eligible.any() and network.attributes.loc[eligible, name].nunique() < 2:
                raise Failure(f'"{name}" has fewer than two values among the units.')

    checklist.same_seed(_content(network), lambda: _content(load(dataset)))


def _content(network: Network) -> list[object]:
    """Return all of a network but its notes, which may differ: a first load can tell of a download."""
    return [network.graph, network.attributes, network.confounders, network.covariates, network.eligible]
