import contextlib
import functools
import gc
import json
import os
import shutil
import sys
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from warm import blank, search_less, warm_python

# Tests run side by side, so idle threads must not spin, here or in the commands that tests start.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "GOMP_SPINCOUNT"):
    os.environ.setdefault(variable, "1")

search_less()
# As in the command itself: Python would search the libraries' many objects for cycles after every 700 new ones.
gc.set_threshold(20_000)

for profile, count in {"quick": 12, "thorough": 40}.items():
    settings.register_profile(profile, derandomize=True, deadline=None, max_examples=count, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_modifyitems(items):
    """The manual's examples are the longest tests. At the end, they would leave a core idle."""
    items.sort(key=lambda item: item.originalname != "test_the_examples_run")


@pytest.fixture(scope="session", autouse=True)
def local_backend():
    """Tasks run in the test's own process, since starting workers takes most of a small run. Gives the real backend."""
    from netbench.execution import jobs, runner, worker

    class InProcess:
        capacity = most_threads = 1

        def __init__(self, store, cores, time_limit):
            self.store = store

        def submit(self, task, threads, done):
            done(worker.perform(jobs.as_job(task), self.store))

        def release(self, key):
            pass

        def close(self):
            pass

    with pytest.MonkeyPatch.context() as patch:
        real = runner.LocalBackend
        patch.setattr(runner, "LocalBackend", InProcess)
        yield real


def pytest_configure(config):
    """xdist's workers are forks of one warm Python, and start their own processes from it."""
    if not hasattr(config, "workerinput"):
        config.add_cleanup((stack := contextlib.ExitStack()).close)
        os.environ.update(REAL_PYTHON=sys.executable, WARM_PYTHON=(warm := stack.enter_context(warm_python())))
        config.option.tx = [f"popen//python={warm}" if own == "popen" else own for own in config.getoption("tx", [])]


@pytest.fixture(scope="session", autouse=True)
def shortcuts():
    """Processes start from the warm Python. Every figure is built, but its pixels are not drawn."""
    from netbench.report.drawing import rendered

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "executable", os.environ["WARM_PYTHON"])
        patch.setattr("netbench.report.drawing.rendered", blank)
        patch.setenv("BLANK_STEP", "rendered")
        yield rendered


@pytest.fixture(scope="session", autouse=True)
def one_run_for_checking_sections(tmp_path_factory):
    """Every check of a report section would run the same suite. Each loads it afresh, so none can spoil another's."""
    import netbench

    @functools.cache
    def folder(suite, **options):
        return netbench.run(json.loads(suite), tmp_path_factory.mktemp("checked"), **options).folder

    def run(suite, out, **options):
        return netbench.load(shutil.copytree(folder(json.dumps(suite), **options), out, dirs_exist_ok=True))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("netbench.testing.sections.run", run)
        yield


@pytest.fixture(autouse=True)
def no_shortcut_where_marked(request, shortcuts, monkeypatch):
    if request.node.get_closest_marker("cold"):
        monkeypatch.setattr(sys, "executable", os.environ["REAL_PYTHON"])
    if request.node.get_closest_marker("figures"):
        monkeypatch.setattr("netbench.report.drawing.rendered", shortcuts)
        monkeypatch.delenv("BLANK_STEP")


@pytest.fixture
def blank_figures(monkeypatch):
    """They are not even built, here or in the commands that the test runs."""
    monkeypatch.setattr("netbench.report.drawing.draw", blank)
    monkeypatch.setenv("BLANK_STEP", "draw")


@pytest.fixture(autouse=True)
def workers_where_marked(request, local_backend, monkeypatch):
    if request.node.get_closest_marker("workers"):
        monkeypatch.setattr("netbench.execution.runner.LocalBackend", local_backend)


@pytest.fixture(autouse=True)
def one_thread():
    """On a core that other tests share, threads would mostly wait for each other."""
    if "numba" in sys.modules:
        sys.modules["numba"].set_num_threads(1)


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    """Every test starts with an empty cache of its own. `mktemp` would list all the earlier ones to number it."""
    (caches := tmp_path_factory.getbasetemp() / "caches").mkdir(exist_ok=True)
    (folder := caches / uuid.uuid4().hex[:12]).mkdir()
    monkeypatch.setenv("NETBENCH_CACHE", str(folder))
    return folder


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
