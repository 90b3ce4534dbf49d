"""The shared loader of networks that are published as a few files at a fixed commit."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import netbench
from netbench_datasets import download
from netbench_datasets.download import Commit, Source
from netbench_datasets.prepared import cached_network

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

Files = Mapping[str, Path]
"""The path of each of a dataset's files, by the file's name."""


@dataclass(frozen=True)
class Tables:
    """A network as its cleaning leaves it."""

    nodes: pd.DataFrame
    """The attributes, indexed by the nodes' ids. Text becomes categories, and all else becomes floats."""
    source: ArrayLike
    """The id at one end of each link. A link with an end that is no node is dropped."""
    target: ArrayLike
    """The id at the other end of each link."""


class PublishedDataset(netbench.Dataset):
    """A network that is downloaded, checked by its sums, cleaned once and then kept in the cache.

    A subclass describes its files and counts, and cleans the files in `read`. Its docstring gives the credit and terms.
    The arena's draws depend on every value and on the order of the nodes, so a correction needs a new name.
    """

    commits: ClassVar[tuple[Commit, ...]]
    counts: ClassVar[tuple[int, int]]
    """The numbers of nodes and links."""
    confounders: ClassVar[tuple[str, ...]]
    """The attributes that a simulator hides when it names none."""

    @abstractmethod
    def read(self, files: Files) -> Tables:
        """Return the nodes and links in the published files."""

    @property
    def sources(self) -> list[Source]:
        """The published files."""
        return [source for commit in self.commits for source in commit.sources]

    def absence(self) -> str:
        """Return a sentence if the files are not on this machine, or else ""."""
        if download.find(self.name, [source.name for source in self.sources]):
            return ""
        return f"its files are not in {netbench.data_folder() / self.name}. Without optional, they would be downloaded."

    def load(self, rng: np.random.Generator) -> netbench.Network:
        """Load the network, after downloading its files if need be."""
        paths = download.fetch_sources(self.name, self.sources)
        return cached_network(self.name, paths, build=lambda: self._build(paths))

    def _build(self, paths: list[Path]) -> netbench.Network:
        files = {}
        for source, path in zip(self.sources, paths, strict=True):
            # A file that was put in place by hand has not been checked yet.
            if not download.has_checksum(path, str(source.checksum)):
                raise download.damage_error(path, "its SHA-256 differs")
            files[source.name] = path

        tables = self.read(files)
        nodes = tables.nodes.sort_index()
        source_positions = nodes.index.get_indexer(tables.source)
        target_positions = nodes.index.get_indexer(tables.target)
        joins_nodes = (source_positions >= 0) & (target_positions >= 0)
        graph = netbench.Graph.from_edges(source_positions[joins_nodes], target_positions[joins_nodes], nodes.index)
        if (graph.n_nodes, graph.n_edges) != self.counts:
            raise netbench.PluginError(
                f"{self.name} was read as {graph.n_nodes:,} nodes and {graph.n_edges:,} links, and should have "
                f"{self.counts[0]:,} and {self.counts[1]:,}. The files are right, so please report this."
            )
        attributes = nodes.apply(_as_floats_or_categories).reset_index(drop=True)
        return netbench.Network(graph, attributes, self.confounders)


def _as_floats_or_categories(column: pd.Series) -> pd.Series:
    import pandas as pd

    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    return column.astype(object).astype("category")


def read_workspace(path: Path) -> dict[str, Any]:
    """Return the objects that R saved in a file, by name."""
    import rdata

    with warnings.catch_warnings():
        # rdata warns of each R class that it converts to a plain list, which is all that is wanted here.
        warnings.simplefilter("ignore")
        return dict(rdata.read_rda(path))
