"""The set-up that all tests share. It sets netbench's documented variables, and replaces no part of netbench."""

import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# Starting workers takes most of a small run, so only the tests marked `workers` start any.
os.environ["NETBENCH_IN_PROCESS"] = "1"

# Tests run side by side, so idle threads must not spin, here or in the commands that tests start.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "GOMP_SPINCOUNT"):
    os.environ.setdefault(variable, "1")

# As in the command itself: Python would search the libraries' many objects for cycles after every 700 new ones.
gc.set_threshold(20_000)

for profile, count in {"quick": 12, "thorough": 40}.items():
    settings.register_profile(profile, derandomize=True, deadline=None, max_examples=count, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_modifyitems(items):
    """Put the manual's examples first. They are the longest tests, and at the end would leave a core idle."""
    items.sort(key=lambda item: not item.name.startswith("test_the_examples_run"))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """This is no fixture, so that it holds for a module's own fixtures too."""
    os.environ["NETBENCH_NO_FIGURES"] = "1" if item.get_closest_marker("no_figures") else "0"


@pytest.fixture(autouse=True)
def workers_where_marked(request, monkeypatch):
    if request.node.get_closest_marker("workers"):
        monkeypatch.delenv("NETBENCH_IN_PROCESS")


@pytest.fixture(autouse=True)
def one_thread():
    """Hold numba to one thread. On a core that other tests share, threads would mostly wait for each other."""
    if "numba" in sys.modules:
        sys.modules["numba"].set_num_threads(1)


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    """An empty cache for each test. `mktemp` would list all the earlier ones to number it."""
    caches = tmp_path_factory.getbasetemp() / "caches"
    caches.mkdir(exist_ok=True)
    folder = tempfile.mkdtemp(dir=caches)
    monkeypatch.setenv("NETBENCH_CACHE", folder)
    return Path(folder)


@pytest.fixture(scope="session")
def data():
    """The folder of real networks."""
    folder = os.environ.get("NETBENCH_DATA")
    if not folder:
        pytest.skip("NETBENCH_DATA is unset, so the real networks cannot be found")
    return Path(folder)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a package of one module, for this test alone."""
    site = tmp_path / "site"
    site.mkdir()

    def add(package, source):
        module = package.replace("-", "_")
        info = site / f"{module}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[netbench]\n{package} = {module}\n")
        (site / f"{module}.py").write_text(source)
        # A folder's listing is cached by its time of change, which can be coarse.
        os.utime(site, (0, len(list(site.iterdir()))))
        monkeypatch.syspath_prepend(site)

    yield add
    for path in site.glob("*.py"):
        sys.modules.pop(path.stem, None)
