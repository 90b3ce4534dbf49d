"""A class from a script or a notebook is written as a file only where that gives the same class."""

import importlib
import linecache
import sys
import types

import numpy as np
import pytest

import netbench
from netbench.discovery.class_source import plugin_file_text
from netbench.discovery.registry import Registry
from netbench.discovery.script_sources import NoSourceError

GRAPH = netbench.Graph.from_edges([0, 1, 2], [1, 2, 3], 4)
HEAD = "import os\nimport netbench\nimport numpy as np\nUNRELATED = 'secret'\n"
CLASS = """
class Mine(netbench.Embedder):
    name = "mine"
    {member}

    def embed(self, graph, rng):
        return graph.degrees[:, None] * ({factor})
"""


def mine(factor="1", member=""):
    return CLASS.format(factor=factor, member=member)


@pytest.fixture(params=["script", "notebook"])
def defined(request, tmp_path, monkeypatch):
    """Runs pieces of code as one script, or as a notebook's cells, and gives the class `Mine`."""

    def define(*cells):
        main = types.ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", main)
        if request.param == "script":
            main.__file__ = str(tmp_path / "script.py")
            (tmp_path / "script.py").write_text("\n".join(cells))
            exec(compile("\n".join(cells), main.__file__, "exec"), vars(main))
            return main.Mine
        main._ih = list(cells)
        for number, cell in enumerate(cells):
            name = f"<cell {number}>"
            monkeypatch.setitem(linecache.cache, name, (len(cell), None, cell.splitlines(keepends=True), name))
            exec(compile(cell, name, "exec"), vars(main))
        return main.Mine

    return define


def from_file(text, folder):
    (folder / "kept.py").write_text(text)
    registry = Registry()
    registry.add_file(folder / "kept.py")
    return registry.find("mine", netbench.Method)


KEPT = {
    "a constant that was changed": ["WIDTH = 2", mine("WIDTH"), "WIDTH = 3"],
    "containers": ["SIZES = {'a': (1, 2.5), 'b': {3}}\nW = np.arange(3.0)", mine("SIZES['a'][1] + W.sum()")],
    "functions that call each other": ["def f(n):\n    return n and g(n - 1) + 1\ndef g(n): return f(n)", mine("f(3)")],
    "a decorated function": ["import functools\n@functools.cache\ndef two():\n    return 2", mine("two()")],
    "imports": ["import scipy.special\nfrom scipy.special import expit as e", mine("e(1) + scipy.special.gamma(3)")],
    "a path": ["from pathlib import Path\nPLACE = Path('a/b.txt')", mine("len(PLACE.name)")],
    "a default from a variable": ["width = 4", mine("self.width", "width: int = width")],
    "an annotation": [
        "from typing import Literal\nfrom pydantic import Field",
        mine("self.n", "how: Literal['a'] = 'a'\n    n: int = Field(3, ge=1)"),
    ],
    "a class defined again": [mine("2"), mine("3")],
    "a subclass with no method": [
        mine("self.n", "n: int = 2").replace("Mine", "Base"),
        "class Mine(Base):\n    n: int = 5",
    ],
    "a dataclass": [
        "from dataclasses import dataclass\n@dataclass(frozen=True)\nclass Size:\n    n: int = 2",
        mine("Size().n"),
    ],
    "a class in a function": ["def make(k):" + mine("k").replace("\n", "\n    ") + "return Mine\nMine = make(7)"],
}
REFUSED = {
    "holds data": ["W = np.ones(1000)", mine("W.sum()")],
    "or an object": ["RNG = np.random.default_rng(0)", mine("RNG.random()")],
    "not written in its script": ["TOKEN = os.environ['NETBENCH_CACHE']", mine("len(TOKEN)")],
    "Mine differs": ["N = 2", mine("self.n", "n: int = N"), "N = 3"],
    "differs from what its source gives": [mine(), "Mine.threaded = True"],
}


@pytest.mark.parametrize("case", KEPT)
def test_the_file_gives_the_same_embedding_and_holds_nothing_else(defined, tmp_path, case):
    cls = defined(HEAD, *KEPT[case])
    text = plugin_file_text(cls)
    assert "secret" not in text
    assert "import os" not in text
    assert np.array_equal(from_file(text, tmp_path)().embed(GRAPH, None), cls().embed(GRAPH, None))


@pytest.mark.parametrize("cause", REFUSED)
def test_a_class_that_a_file_would_not_give_again_is_refused(defined, cause):
    with pytest.raises(NoSourceError, match=cause):
        plugin_file_text(defined(HEAD, *REFUSED[cause]))


def test_annotations_that_are_postponed_need_not_exist(defined, tmp_path):
    cls = defined("from __future__ import annotations\n" + HEAD + mine().replace("graph,", "graph: Unknown,"))
    assert from_file(plugin_file_text(cls), tmp_path)().embed(GRAPH, None).sum() == 6


def test_a_script_that_was_edited_after_it_started_is_not_trusted(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(HEAD + mine("1 - 2 * graph.n_nodes"))
    namespace = {"__name__": "__main__"}
    exec(compile(HEAD + mine("1 + 2 * graph.n_nodes"), str(script), "exec"), namespace)
    with pytest.raises(NoSourceError, match="differs"):
        plugin_file_text(namespace["Mine"])


def test_a_module_is_imported_unless_importing_it_is_what_runs_the_suite(tmp_path, monkeypatch):
    ending = "from netbench.discovery.class_source import plugin_file_text\nTEXT = plugin_file_text(Mine)\n"
    (tmp_path / "experiment.py").write_text(HEAD + mine() + ending)
    monkeypatch.syspath_prepend(tmp_path)
    try:
        module = importlib.import_module("experiment")
        assert "experiment" not in module.TEXT
        assert "from experiment import Mine" in plugin_file_text(module.Mine)
    finally:
        sys.modules.pop("experiment", None)
