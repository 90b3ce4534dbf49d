"""Embeddings that were made elsewhere."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

import netbench


class Vectors(netbench.Embedder):
    """Each node's vector from a file, with the standard heads.

    It reads a table of ids and numbers (as `netbench embed`, word2vec and node2vec write), an .npz file with
    `IDs` and `data` (as PecanPy writes), or an .npy file with a row for each node in the order of their ids.
    """

    name = "vectors"
    path: Path
    """The file of vectors."""
    id: str | None = None
    """A table's column of ids. Default: the one called id, or else the first."""
    absent: Literal["refuse", "mean"] = "refuse"
    """What to do where a linked node has no vector. A node with no links always gets the mean one."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where numbers such as 1,234 leave it open."""

    def notes(self) -> Sequence[str]:
        return [
            f"The vectors in {self.path.name} are taken on trust. If the treatment or the outcome went into them, no "
            "prediction is held out. Their seconds leave out the time that they took to make."
        ]

    def check(self) -> None:
        try:
            self._read()
        except netbench.InputError as error:
            raise netbench.OptionError(str(error), "path") from None

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        import pandas as pd

        ids, vectors = self._read()
        if ids is None:
            if len(vectors) != graph.n_nodes:
                raise netbench.InputError(
                    f"{self.path}: it has {len(vectors):,} rows and no ids, and the graph has {graph.n_nodes:,} nodes. "
                    "Save a table with each node's id and then its vector."
                )
            return vectors
        rows = pd.Index(ids, dtype=object).get_indexer(graph.ids)
        lacking = graph.ids[(rows < 0) & (graph.degrees > 0)]
        # Ids that count from 1 against ids that count from 0 leave a single node lacking, and all others wrong.
        if (rows < 0).all() or (len(lacking) and self.absent == "refuse"):
            example = next(iter(lacking), graph.ids[0])
            strays = np.setdiff1d(np.arange(len(ids)), rows)
            stray = (
                f' It has "{ids[strays[0]]}", which the graph does not: check that both use the same ids.'
                if len(strays)
                else ""
            )
            raise netbench.InputError(
                f'{self.path}: it has no vector for {len(lacking):,} of the linked nodes, such as "{example}".{stray} '
                "To give them the mean vector, set absent to mean."
            )
        return np.where((rows < 0)[:, None], vectors[rows[rows >= 0]].mean(axis=0), vectors[rows])

    def _read(self) -> tuple[Sequence[str] | None, np.ndarray]:
        if self.path.suffix.lower() not in (".npy", ".npz"):
            table = netbench.read_vectors(self.path, netbench.ReadOptions(id=self.id, decimal=self.decimal))
            return list(table.index), table.to_numpy()
        try:
            with self.path.open("rb") as file:
                loaded = np.load(file, allow_pickle=False)
                ids, vectors = (None, loaded) if isinstance(loaded, np.ndarray) else (loaded["IDs"], loaded["data"])
        except Exception as error:
            cause = getattr(error, "strerror", None) or "it is damaged, holds a pickle, or lacks IDs and data"
            raise netbench.InputError(f"{self.path}: cannot be read as numpy arrays: {cause}.") from None
        if vectors.ndim != 2 or vectors.dtype.kind not in "fiub" or not vectors.size:
            raise netbench.InputError(
                f"{self.path}: it holds {vectors.dtype} of shape {vectors.shape}, not rows of numbers."
            )
        if (wrong := ~np.isfinite(vectors).all(axis=1)).any():
            raise netbench.InputError(f"{self.path}, row {wrong.argmax() + 1}: a value is not a finite number.")
        names = None if ids is None else ids.astype(str).ravel().tolist()
        if names is not None and not len(set(names)) == len(names) == len(vectors):
            raise netbench.InputError(
                f"{self.path}: IDs must hold a distinct id for each of the {len(vectors):,} rows."
            )
        return names, vectors
