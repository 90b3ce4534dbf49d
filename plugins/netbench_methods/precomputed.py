"""Embeddings that were made elsewhere."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

import netbench

NUMPY_SUFFIXES = (".npy", ".npz")
NUMERIC_KINDS = "fiub"
"""numpy's codes for floats, signed and unsigned integers, and booleans."""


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
    """What to do where a linked node has no vector. A node with no links always gets the mean vector."""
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
        ids, vectors = self._read()
        if ids is not None:
            return self._match_by_id(graph, ids, vectors)
        if len(vectors) != graph.n_nodes:
            raise netbench.InputError(
                f"{self.path}: it has {len(vectors):,} rows and no ids, and the graph has {graph.n_nodes:,} nodes. "
                "Save a table with each node's id and then its vector."
            )
        return vectors

    def _read(self) -> tuple[Sequence[str] | None, np.ndarray]:
        """Return the file's ids, or None if it has no ids, and its vectors."""
        if self.path.suffix.lower() in NUMPY_SUFFIXES:
            return _read_numpy_file(self.path)
        options = netbench.ReadOptions(id=self.id, decimal=self.decimal)
        table = netbench.read_vectors(self.path, options)
        return list(table.index), table.to_numpy()

    def _match_by_id(self, graph: netbench.Graph, ids: Sequence[str], vectors: np.ndarray) -> np.ndarray:
        """Return the vectors in the order of the graph's nodes, with the mean vector for a node that has none."""
        import pandas as pd

        row_of_node = pd.Index(ids, dtype=object).get_indexer(graph.ids)
        is_missing = row_of_node < 0
        missing_linked_ids = graph.ids[is_missing & (graph.degrees > 0)]

        # Ids that count from 1 against ids that count from 0 leave a single node missing, and all others wrong.
        refuses_missing = self.absent == "refuse" and len(missing_linked_ids) > 0
        if refuses_missing or is_missing.all():
            example = missing_linked_ids[0] if len(missing_linked_ids) > 0 else graph.ids[0]
            sentences = [
                f"{self.path}: it has no vector for {len(missing_linked_ids):,} of the linked nodes, "
                f'such as "{example}".'
            ]
            unused_rows = np.setdiff1d(np.arange(len(ids)), row_of_node)
            if len(unused_rows) > 0:
                unused_id = ids[unused_rows[0]]
                sentences.append(f'It has "{unused_id}", which the graph does not: check that both use the same ids.')
            sentences.append("To give them the mean vector, set absent to mean.")
            raise netbench.InputError(" ".join(sentences))

        matched_rows = row_of_node[~is_missing]
        mean_vector = vectors[matched_rows].mean(axis=0)
        return np.where(is_missing[:, None], mean_vector, vectors[row_of_node])


def _read_numpy_file(path: Path) -> tuple[list[str] | None, np.ndarray]:
    """Return the ids and the vectors of an .npz file, or None and the vectors of an .npy file."""
    try:
        with path.open("rb") as file:
            contents = np.load(file, allow_pickle=False)
            if isinstance(contents, np.ndarray):
                raw_ids = None
                vectors = contents
            else:
                raw_ids = contents["IDs"]
                vectors = contents["data"]
    except Exception as error:
        cause = getattr(error, "strerror", None) or "it is damaged, holds a pickle, or lacks IDs and data"
        raise netbench.InputError(f"{path}: cannot be read as numpy arrays: {cause}.") from None

    if vectors.ndim != 2 or vectors.dtype.kind not in NUMERIC_KINDS or vectors.size == 0:
        raise netbench.InputError(f"{path}: it holds {vectors.dtype} of shape {vectors.shape}, not rows of numbers.")
    row_is_finite = np.isfinite(vectors).all(axis=1)
    if not row_is_finite.all():
        first_bad_row = row_is_finite.argmin() + 1
        raise netbench.InputError(f"{path}, row {first_bad_row}: a value is not a finite number.")
    if raw_ids is None:
        return None, vectors

    ids = raw_ids.astype(str).ravel().tolist()
    has_repeats = len(set(ids)) != len(ids)
    if has_repeats or len(ids) != len(vectors):
        raise netbench.InputError(f"{path}: IDs must hold a distinct id for each of the {len(vectors):,} rows.")
    return ids, vectors
