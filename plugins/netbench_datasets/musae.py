"""The layout that LastFM Asia and Twitch share: a CSV of edges and a CSV of targets, loose or in a zip.

The targets are the table of the nodes' attributes.
"""

from __future__ import annotations

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import netbench
from netbench_datasets import download

if TYPE_CHECKING:
    import pandas as pd

REPOSITORY = "benedekrozemberczki/MUSAE"
COMMIT = "5f901232957b6c9985d750aac48cda39a4b24285"
"""Where Rozemberczki, Allen and Sarkar publish their networks from Twitch and Wikipedia."""


@dataclass(frozen=True)
class Layout:
    """Where one network's files are, and what they must hold."""

    archive: str
    """The name of the zip that SNAP publishes."""
    checksum: str | None
    """The archive's SHA-256, where it is known."""
    folders: Sequence[str]
    """Where to look under the data folder. Downloads go to the first."""
    stems: Sequence[str]
    """What may precede `_edges.csv` and `_target.csv`. The first is the path inside the archive."""
    id_column: str
    """The column of the targets that holds the ids which the edges use."""
    attribute_columns: Sequence[str]
    """The columns of the targets to keep."""
    counts: tuple[int, int] | None
    """The numbers of nodes and edges, where they have been confirmed."""
    loose_files: download.Commit | None = None
    """The edges and the targets, where those are downloaded in place of the archive."""

    def find(self) -> list[Path]:
        """Return the two loose files, or else the archive alone, or else an empty list."""
        candidates = [[f"{stem}_edges.csv", f"{stem}_target.csv"] for stem in self.stems]
        candidates.append([self.archive])
        for names in candidates:
            for folder in self.folders:
                paths = download.find(folder, names)
                if paths:
                    return paths
        return []

    def find_or_download(self) -> list[Path]:
        """Return the files as `find` does, after downloading them if there are none."""
        paths = self.find()
        if paths:
            return paths
        if self.loose_files:
            return download.fetch_sources(self.folders[0], self.loose_files.sources)
        return download.fetch(self.folders[0], {self.archive: self.checksum})

    def read(self, sources: Sequence[Path]) -> netbench.Reading:
        """Read the network from the files that `find` gave, and check that it is the published network."""
        # An archive is the source of both tables.
        edges_path = sources[0]
        targets_path = sources[-1]
        edges = self._read_table(edges_path, "edges")
        targets = self._read_targets(targets_path)
        try:
            reading = netbench.read_network(edges, targets, netbench.ReadOptions(id=self.id_column))
        except netbench.InputError as error:
            raise download.damage_error(edges_path, error) from error

        counts = (reading.graph.n_nodes, reading.graph.n_edges)
        if self.counts is not None and counts != self.counts:
            cause = f"it has {_describe_counts(counts)}, not {_describe_counts(self.counts)}"
            raise download.damage_error(edges_path, cause)

        n_without_row = (~reading.eligible).sum()
        if n_without_row:
            raise download.damage_error(targets_path, f"{n_without_row:,} linked users have no row")
        return reading

    def _read_targets(self, path: Path) -> pd.DataFrame:
        """Return the ids and the wanted attributes, with one row for each id."""
        targets = self._read_table(path, "target")
        columns = [self.id_column, *self.attribute_columns]
        for column in columns:
            if column not in targets:
                raise download.damage_error(path, f'it has no column "{column}"')
        return targets.drop_duplicates(self.id_column)[columns]

    def _read_table(self, path: Path, table: str) -> pd.DataFrame:
        """Return the table "edges" or "target", from its own CSV file or from the archive."""
        import pandas as pd

        try:
            if path.suffix != ".zip":
                return pd.read_csv(path)
            member_name = f"{self.stems[0]}_{table}.csv"
            with zipfile.ZipFile(path) as archive, archive.open(member_name) as member:
                return pd.read_csv(member)
        except download.READ_ERRORS as error:
            raise download.damage_error(path, error) from error


def _describe_counts(counts: tuple[int, int]) -> str:
    """Return the numbers of nodes and edges in words."""
    n_nodes, n_edges = counts
    return f"{n_nodes:,} nodes and {n_edges:,} edges"
