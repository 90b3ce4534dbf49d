"""The checks of a dataset."""

import numpy as np

from netbench.core.contracts import checked_network
from netbench.core.interfaces import Dataset
from netbench.core.records import Network
from netbench.testing.findings import Checklist, Failure


def load(dataset: Dataset) -> Network:
    return checked_network(dataset, dataset.load(np.random.default_rng(0)))


def check_dataset(dataset: Dataset, checklist: Checklist) -> None:
    if (network := checklist.first_call(lambda: load(dataset), None, ("valid graph",))) is None:
        return
    eligible = np.asarray(network.eligible)
    with checklist.check(
        "links and units", "Pass edges as node positions, and mark some nodes as eligible."
    ) as remarks:
        sizes = f"{network.graph.n_nodes:,} nodes, {network.graph.n_edges:,} edges and {eligible.sum():,} units"
        if not network.graph.n_edges or not eligible.any():
            raise Failure(f"It has {sizes}.")
        remarks.append(f"{sizes}.")
    with checklist.check("confounders vary", "List as confounders only attributes that differ between units."):
        for name in network.confounders:
            if eligible.any() and network.attributes.loc[eligible, name].nunique() < 2:
                raise Failure(f'"{name}" has fewer than two values among the units.')
    # Notes may differ: a first load can tell of a download.
    checklist.same_seed(_content(network), lambda: _content(load(dataset)))


def _content(network: Network) -> list[object]:
    return [network.graph, network.attributes, network.confounders, network.covariates, network.eligible]
