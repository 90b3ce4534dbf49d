"""Which edits to netbench change which keys. The edits are made to a copy of the package."""

import inspect
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import netbench
from netbench.discovery import fingerprints, local_code
from netbench.discovery.registry import Registry

PLUGIN = """
from pathlib import Path
import netbench

class {name}(netbench.Embedder):
    name = "{name}"
    {option}

    def embed(self, graph, rng):
        return {returns}

@netbench.hookimpl
def netbench_methods():
    return [{name}]
"""
FILES = {
    "ordinary": ("", "graph.degrees[:, None]"),
    "with_paths": ("paths: list[Path] = [Path('vectors.csv')]", "graph.degrees[:, None]"),
    "with_text": ("file: str = 'vectors.csv'", "netbench.read_vectors(self.file).to_numpy()"),
    "with_helper": ("", "load()\n\nfrom loading import load"),
}
SCRIPT = """
import json
import numpy as np
import netbench
from netbench import read_vectors as load
from netbench.discovery.registry import Registry
from netbench.execution import remote
from netbench.planning.tasks import TaskMaker

class Quiet(netbench.Embedder):
    name = "in_script"
    def embed(self, graph, rng):
        return graph.degrees[:, None]

class Reads(netbench.Embedder):
    name = "reads_in_script"
    def embed(self, graph, rng):
        return load("vectors.csv").to_numpy()

files = ["ordinary.py", "with_paths.py", "with_text.py", "with_helper.py"]
registry = Registry.discover([*files, Quiet, Reads])
graph = netbench.Graph.from_edges(np.array([0]), np.array([1]), np.array(["a", "b"]))
maker = TaskMaker(graph, registry, 0)
keys = {"package": netbench.__file__, "cluster": remote.environment([])["code"]["netbench"]}
for name in ["spectral", "vectors", "in_script", "reads_in_script", *(file[:-3] for file in files)]:
    options = {"path": "vectors.csv"} if name == "vectors" else {}
    keys[name] = maker.prepare(registry.find(name, netbench.Method)(**options)).key
drawn = netbench.cached_arrays("drawn", lambda: {"x": np.random.default_rng().random(1)})
keys["prepared"] = drawn["x"].item()
print(json.dumps(keys))
"""


@pytest.fixture
def changed_by(tmp_path_factory):
    """Gives the names of the keys that change when a line is added to a file of the copy."""
    folder = tmp_path_factory.mktemp("copy")
    shutil.copytree(Path(netbench.__file__).parent, folder / "netbench")
    for name, (option, returns) in FILES.items():
        (folder / f"{name}.py").write_text(PLUGIN.format(name=name, option=option, returns=returns))
    (folder / "loading.py").write_text("import netbench\ndef load(): return netbench.read_vectors('vectors.csv')")
    (folder / "vectors.csv").write_text("id,x\na,1\nb,2\n")
    (folder / "keys.py").write_text(SCRIPT)

    def compute_keys():
        environment = os.environ | {"PYTHONPATH": str(folder)}
        command = [sys.executable, "keys.py"]
        keys = json.loads(subprocess.check_output(command, cwd=folder, env=environment))
        assert Path(keys.pop("package")).resolve().is_relative_to(folder.resolve())
        return keys

    history = [compute_keys()]

    def edit(name):
        path = folder / "netbench" / name
        path.parent.mkdir(exist_ok=True)
        with path.open("a") as file:
            file.write("\nEDITED = True\n")
        history.append(compute_keys())
        return {name for name, key in history[-1].items() if key != history[-2][name]}

    return edit


READERS = {"vectors", "with_paths", "with_text", "with_helper", "reads_in_script"}
ORDINARY = {"spectral", "ordinary", "in_script"}


def test_an_edit_to_the_reader_changes_only_the_keys_of_plugins_that_may_read_files(changed_by):
    assert changed_by("reading/formats/__init__.py") == READERS | {"cluster", "prepared"}
    # Only the top folder of that name is the reader.
    assert changed_by("fitting/reading/more.py") == READERS | ORDINARY | {"cluster"}


def test_every_public_function_of_the_reader_is_recognised_in_a_plugins_code():
    functions = [name for name in netbench.__all__ if inspect.isfunction(getattr(netbench, name))]
    readers = [name for name in functions if getattr(netbench, name).__module__.startswith("netbench.reading.")]
    assert "read_vectors" in readers
    assert all(fingerprints.READER_NAMES.search(name) for name in readers)


def test_a_built_in_calls_the_reader_in_a_task_only_from_the_module_of_a_plugin_with_a_path_option():
    """The built-ins' code is not searched for the reader's names, so their options must tell."""
    built_ins = [plugin.cls for plugin in Registry.discover().plugins if plugin.package == "netbench"]
    in_tasks = [cls for cls in built_ins if cls.kind != "dataset"]
    files_with_path_options = set()
    for cls in in_tasks:
        if any("Path" in str(field.annotation) for field in cls.model_fields.values()):
            files_with_path_options.add(Path(inspect.getfile(cls)))

    for package in {local_code.top_level(cls.__module__) for cls in in_tasks}:
        for file in local_code.python_files(sys.modules[package].__path__):
            if fingerprints.READER_NAMES.search(file.read_text("utf-8")):
                assert file in files_with_path_options
