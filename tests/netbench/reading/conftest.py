from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import netbench


@pytest.fixture
def write(tmp_path):
    def write(content, name="edges.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Reads an edge list and a node table given as the files' content."""

    def read(edges, nodes=None, **options):
        return netbench.read_network(write(edges), nodes and write(nodes, "nodes.csv"), options)

    return read


@pytest.fixture(scope="session")
def links():
    """A reading's links as sorted text, such as "a-b a-c"."""

    def links(reading):
        ids = reading.graph.ids
        return " ".join(f"{ids[a]}-{ids[b]}" for a, b in zip(*reading.graph.edges(), strict=True))

    return links


@pytest.fixture(scope="session")
def in_this_process():
    """A process for each of hundreds of sound files would take minutes."""

    def patched():
        return mock.patch("netbench.reading.formats.sources.read_apart", lambda read, file: read(file))

    return patched


@pytest.fixture
def quickly(in_this_process):
    with in_this_process():
        yield


@pytest.fixture(scope="session")
def school():
    """Forty pupils with the ids 1 to 40, who names whom, and a table of their treatments and outcomes."""
    rng = np.random.default_rng(0)
    ties = rng.random((40, 40)) < 0.08
    np.fill_diagonal(ties, False)
    ids = list(range(1, 41))
    table = pd.DataFrame({"id": ids, "t": rng.integers(0, 2, 40), "y": rng.normal(size=40).round(3)})
    pairs = sorted({(min(a, b), max(a, b)) for a, b in (np.argwhere(ties) + 1).tolist()})
    return SimpleNamespace(ids=ids, ties=ties, table=table, links=" ".join(f"{a}-{b}" for a, b in pairs))
