import itertools
import os

import numpy as np
import pandas as pd
import pytest

import netbench
from netbench.core.columns import LEADING, TRAILING
from netbench.discovery.registry import Registry
from netbench.execution.store import Store
from netbench.report import writing
from netbench.report.blocks import Chart, Table, Text
from netbench.report.contents import contents
from netbench.results.folder import save

SUITE = {
    "name": "small",
    "replicates": 4,
    "folds": 3,
    "datasets": [
        {"synthetic": {"nodes": 1000, "homophily": 0.8, "label": "blocks", "confounders": ["block"]}},
        {"synthetic": {"nodes": 1000, "homophily": 0, "label": "mixed", "confounders": ["block"]}},
    ],
    "simulators": [{"confounded": {"beta": [0, 10]}}],
    "methods": [{"spectral": {"dimensions": 8}}, "oracle"],
    "estimators": ["q", "aiptw", "proximal", "bounds"],
}


@pytest.fixture(scope="session")
def real(tmp_path_factory):
    """A run of the built-in plugins, with no report. xdist's workers share its cache."""
    own = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str((own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "real-cache"))
        return netbench.run(SUITE, tmp_path_factory.mktemp("real"), jobs=1, progress=False, report=False)


def entry(plugin, **more):
    return {"plugin": plugin, "options": {}, "changed": [], "ranked": True} | more


@pytest.fixture
def made(tmp_path):
    """Makes a run whose errors are known. The truth is 1, and the unadjusted error is 4 unless given.

    `errors` maps a method, or (method, estimator), to an error for each replicate. None is a failure.
    """
    numbers = itertools.count()

    def make(errors, *, name="made", folder=None, dataset="net", settings=({},), seed=0, edit=None, cells=None):
        replicates = len(next(iter(errors.values())))
        pairs = {key if isinstance(key, tuple) else (key, "aiptw"): value for key, value in errors.items()}
        pairs = {("none", "unadjusted"): [4.0] * replicates} | pairs
        rows = []
        for place, setting in enumerate(settings):
            names = {"dataset": dataset, "simulator": "confounded", "confounder": "block", "beta": 10.0} | setting
            for replicate, (pair, values) in itertools.product(range(replicates), pairs.items()):
                row = names | {"replicate": replicate, "method": pair[0], "estimator": pair[1]}
                if (error := values[replicate]) is None:
                    rows.append(row | {"status": "failed", "error": f"cannot open /home/ana/data/x.csv: {replicate}"})
                    continue
                row |= {"estimate": 1 + error, "std_error": 0.1, "ci_low": 0.8 + error, "ci_high": 1.2 + error}
                row |= {"fold_std": 0.25, "estimand": "ate", "truth": 1.0, "n_units": 100, "status": "ok"}
                row |= {"seconds": 2.0, "embedding_seconds": 1.0, "draw": f"d{seed}-{place}-{replicate}"}
                rows.append(row | (cells or {}).get(pair, {}))
        options = {"confounder": "text", "beta": "number", "exogeneity": "number", "noise": "text"}
        info = {
            "name": name,
            "suite": {"name": name, "seed": seed, "replicates": replicates, "folds": 3, "embedding_seeds": 1},
            "datasets": {
                row["dataset"]: entry("synthetic", nodes=100, edges=500, hashes={"graph": row["dataset"]})
                for row in rows
            },
            "simulators": {row["simulator"]: [entry(row["simulator"])] for row in rows},
            "methods": {m: entry(m, ranked=m != "oracle") for m, _ in pairs if m != "none"},
            "estimators": {
                e: entry(e, ranked=e != "bounds", needs="labels" if m == "none" else "nuisances") for m, e in pairs
            },
            "packages": {"numpy": np.__version__},
            "option_columns": options,
        }
        if edit:
            edit(info)
        estimates = pd.DataFrame(rows, columns=[*LEADING, *options, *TRAILING])
        return save(tmp_path / (folder or f"run{next(numbers)}"), info, {"estimates": estimates}, {})

    return make


class Read:
    """A report's words and tables, without drawing it."""

    def __init__(self, *runs):
        self.contents = contents(runs, Registry.discover(), debug=True)
        self.blocks = self.contents.every(object)
        self.leads = self.texts("lead")
        self.tables = {block.name: block for block in self.contents.every(Table)}
        self.charts = {block.name: block for block in self.contents.every(Chart)}

    def texts(self, look):
        return [block.text for block in self.blocks if isinstance(block, Text) and block.look == look]

    def rows(self, name):
        return [[cell.text for cell in row] for row in self.tables[name].rows]

    def data(self, name):
        return self.tables[name].data

    def best(self, name):
        return [row[0].text for row in self.tables[name].rows if any(cell.look == "best" for cell in row)]


@pytest.fixture(scope="session")
def real_report(real):
    """The words and tables of the real run's report, for tests that only read them."""
    return Read(real)


@pytest.fixture
def read():
    return Read


@pytest.fixture(scope="session")
def page(tmp_path_factory):
    """Writes a run's report, and returns its page. A figure that several tests share is drawn once."""
    pictures = Store(tmp_path_factory.mktemp("pictures"))

    def write(run, *plugins):
        report = contents([run], Registry.discover(plugins))
        return writing.write_report(report, run.folder, pictures).read_text("utf-8")

    return write
