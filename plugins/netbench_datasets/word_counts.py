"""BlogCatalog and Flickr (Tang and Liu 2009), with the words that Huang, Li and Hu (2017) gave their users."""

from typing import ClassVar

import numpy as np

import netbench
from netbench_datasets import download

LANE_REPOSITORY = "https://raw.githubusercontent.com/xhuang31/LANE/93afd69f23dc5160694dbf0fa212b2b02b3d6e41/"
"""The repository in which Huang, Li and Hu published the files, at a fixed commit."""


class WordCountsDataset(netbench.Dataset):
    """A MATLAB file with a network, each node's counts of words, and each node's group."""

    file: ClassVar[str]
    """The name of the published file."""
    checksum: ClassVar[str]
    """The published file's SHA-256."""

    def load(self, rng: np.random.Generator) -> netbench.Network:
        """Load the network, with the words as sparse covariates, after downloading it if need be."""
        import pandas as pd
        from scipy.io import loadmat
        from scipy.sparse import coo_array, csr_array

        (path,) = download.fetch(self.name, {self.file: self.checksum}, site=LANE_REPOSITORY)
        # The MATLAB reader can crash on a damaged file, so it is given none but the published file.
        if not download.has_checksum(path, self.checksum):
            raise download.damage_error(path, "its SHA-256 differs")
        variables = loadmat(path, variable_names=("Network", "Attributes", "Label"))

        adjacency = variables["Network"]
        source, target = coo_array(adjacency).nonzero()
        graph = netbench.Graph.from_edges(source, target, ids=adjacency.shape[0])

        groups = variables["Label"].ravel().astype(int)
        attributes = pd.DataFrame({"group": pd.Categorical(groups)})
        word_counts = csr_array(variables["Attributes"], dtype=np.float64)
        return netbench.Network(graph, attributes, confounders=("group",), covariates=word_counts)


class BlogCatalog(WordCountsDataset):
    """5,196 bloggers who are friends, with the keywords of their blogs as 8,189 sparse covariates."""

    name = "blogcatalog"
    file = "BlogCatalog.mat"
    checksum = "886e1d8dec043588247ef7188fe6459f2ba657b6b9211d73f255d28b42f06b0c"


class Flickr(WordCountsDataset):
    """7,575 Flickr users who follow each other, with their tags as 12,047 sparse covariates."""

    name = "flickr"
    file = "Flickr.mat"
    checksum = "1493f3f261395b232dd37845beae9215c0abccc9d63902a3cc0af7fd4f0972cd"
