"""The networks on which `calibrated` is fitted: the arena's development half, and six that are in no arena."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import networkx as nx
import numpy as np
import pandas as pd

import netbench
from netbench.fitting.condensing import components
from netbench_datasets.cai import CaiInsurance
from netbench_datasets.files import Files
from netbench_datasets.lastfm import LastFMAsia
from netbench_datasets.people import KoreanVillages
from netbench_datasets.places import LucasHouses, UsCounties
from netbench_datasets.publications import VisCitations, WikiChameleon
from netbench_datasets.twitch import Twitch
from netbench_datasets.word_counts import BlogCatalog, Flickr

MIN_VALUES = 7
"""The fewest distinct values of an attribute that serves as an outcome."""
N_TOPICS = 4
"""How many components of a network's words become attributes."""
CAI_ATTRIBUTES = ("village", "region", "age", "agpop", "educ", "rice_inc", "ricearea_2010", "disaster_prob")
"""The households' traits from before the experiment."""


@dataclass(frozen=True, eq=False)
class Source:
    """A network that tasks are drawn on."""

    graph: netbench.Graph
    attributes: pd.DataFrame
    """Numbers and categories, for the nodes that have them all. The index holds those nodes' positions."""

    @property
    def outcomes(self) -> list[str]:
        """The attributes that are numbers of many values, or where there are none, all the numbers."""
        numbers = self.attributes.select_dtypes("number")
        return list(numbers.columns[numbers.nunique() >= MIN_VALUES]) or list(numbers.columns)

    @property
    def groupings(self) -> list[str]:
        """The attributes that are categories of many levels, which can serve as clusters."""
        categories = self.attributes.select_dtypes("category")
        return list(categories.columns[categories.nunique() >= 2 * MIN_VALUES])

    @cached_property
    def communities(self) -> np.ndarray:
        """Each node's community by the Louvain method, for the nodes of `attributes`."""
        graph = nx.from_scipy_sparse_array(self.graph.adjacency)
        numbers = np.empty(self.graph.n_nodes, dtype=int)
        for number, members in enumerate(nx.community.louvain_communities(graph, seed=0)):
            numbers[list(members)] = number
        return numbers[self.attributes.index]


def loaded(dataset: netbench.Dataset, *kept: str) -> netbench.Network:
    """Return a dataset's network, with only the attributes `kept` if any are named."""
    network = dataset.load(np.random.default_rng(0))
    if not kept:
        return network
    return replace(network, attributes=network.attributes[list(kept)])


def with_word_attributes(dataset: netbench.Dataset) -> netbench.Network:
    """Return a network whose attributes include the log of each node's number of words, and their main components."""
    network = loaded(dataset)
    assert network.covariates is not None
    topics = components(network.covariates)[:, :N_TOPICS]
    attributes = network.attributes.assign(log_words=np.log1p(network.covariates.sum(axis=1)))
    for number, topic in enumerate(topics.T):
        attributes[f"topic_{number}"] = topic
    return replace(network, attributes=attributes)


def emails() -> netbench.Network:
    """Return SNAP's email-Eu-core, with each person's department."""
    folder = netbench.data_folder() / "email-eu-core"
    network = loaded(Files(edges=folder / "email-Eu-core.txt.gz", nodes=folder / "email-Eu-core-department-labels.txt"))
    return replace(network, attributes=network.attributes.astype("category"))


def pokec_subset() -> netbench.Network:
    """Return the paper's three districts of Pokec, with their two-level attributes as 0 and 1."""
    folder = netbench.data_folder() / "pokec-subset"
    network = loaded(Files(edges=folder / "links.tsv.gz", nodes=folder / "users.csv"))
    codes = network.attributes.apply(lambda column: column.cat.codes)
    return replace(network, attributes=codes.where(network.attributes.notna()))


LOADERS: dict[str, Callable[[], netbench.Network]] = {
    "pokec-subset": pokec_subset,
    "us-counties": lambda: loaded(UsCounties()),
    "lucas-houses": lambda: loaded(LucasHouses()),
    "vis-citations": lambda: loaded(VisCitations()),
    "twitch-engb": lambda: loaded(Twitch(language="ENGB")),
    "wiki-chameleon": lambda: loaded(WikiChameleon()),
    "korean-villages": lambda: loaded(KoreanVillages()),
    "lastfm-asia": lambda: loaded(LastFMAsia(), "country"),
    "blogcatalog": lambda: with_word_attributes(BlogCatalog()),
    "flickr": lambda: with_word_attributes(Flickr()),
    "cai-insurance": lambda: loaded(CaiInsurance(), *CAI_ATTRIBUTES),
    "email-eu-core": emails,
}


@cache
def source(name: str) -> Source:
    """Return the network of this name."""
    network = LOADERS[name]()
    return Source(network.graph, network.attributes.reset_index(drop=True).dropna())
