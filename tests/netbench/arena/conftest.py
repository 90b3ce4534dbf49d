import pytest

RANDOM_VECTORS = '''
import netbench


class RandomVectors(netbench.Embedder):
    """Vectors that say nothing of the network."""

    name = "random-vectors"

    def embed(self, graph, rng):
        return rng.normal(size=(graph.n_nodes, 8))


@netbench.hookimpl
def netbench_methods():
    return [RandomVectors]
'''


@pytest.fixture(scope="session")
def arena_cache(tmp_path_factory, data):
    """One cache for the tests on the arena's real networks, which are then parsed and drawn once."""
    return tmp_path_factory.mktemp("arena-cache")


@pytest.fixture
def on_the_arena(arena_cache, cache, monkeypatch):
    monkeypatch.setenv("NETBENCH_CACHE", str(arena_cache))


@pytest.fixture(scope="session")
def plugin_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "random_vectors.py"
    path.write_text(RANDOM_VECTORS)
    return path
