"""The framework knows no plugin, plugins know only the public API, and listing them loads nothing heavy."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import netbench
import netbench.testing
from netbench.cli.scaffold import Kind
from netbench.cli.scaffold.names import Names
from netbench.cli.scaffold.package import render
from netbench.discovery.registry import Registry

ROOT = Path(__file__).parents[1]
PUBLIC = {"netbench": {*netbench.__all__, "__version__", "testing"}, "netbench.testing": {*netbench.testing.__all__}}
BUILT_INS = {plugin.cls.name for plugin in Registry.discover().plugins if plugin.cls.kind != "report section"}
PLAIN_WORDS = {"balance", "confounded", "exogeneity", "files", "spillover", "vectors"}
HEAVY = {"torch", "dgl", "numba", "sklearn"}


def dotted_names(source):
    """Every dotted name that the source imports, or reaches through something that it imported."""
    nodes, bound, names = list(ast.walk(ast.parse(source))), {}, set()
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                bound[alias.asname or top] = alias.name if alias.asname else top
                names.add(alias.name)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            for alias in node.names:
                bound[alias.asname or alias.name] = f"{node.module}.{alias.name}"
                names.add(f"{node.module}.{alias.name}")
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            names |= {argument.value for argument in node.args[:1] if isinstance(argument, ast.Constant)}
    for node in nodes:
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            if first in bound and all(part.isidentifier() for part in rest.split(".")):
                names.add(f"{bound[first]}.{rest}")
    return names


def plugins_imported(source):
    return sorted(name for name in dotted_names(source) if name.startswith(("netbench_", "plugins.")))


def private_names(source):
    def is_private(name):
        parts = name.split(".")
        return parts[0] == "netbench" and any(
            part not in PUBLIC[owner] if (owner := ".".join(parts[:index])) in PUBLIC else part.startswith("_")
            for index, part in enumerate(parts)
        )

    return sorted(filter(is_private, dotted_names(source)))


def sources(folder):
    return {str(path): path.read_text("utf-8") for path in (ROOT / folder).rglob("*.py")}


def breaches(finder, texts):
    assert len(texts) > 10
    return {path: found for path, text in texts.items() if (found := finder(text))}


def test_the_framework_imports_no_plugin():
    assert breaches(plugins_imported, sources("netbench")) == {}


def plugins_named(source):
    """The built-ins whose names stand alone as text. Some names are also plain words, which the framework needs."""
    texts = {node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant)}
    return sorted(texts & BUILT_INS - PLAIN_WORDS)


def test_the_framework_names_a_plugin_only_in_its_table_of_defaults():
    found = breaches(plugins_named, sources("netbench"))
    assert list(found) == [str(ROOT / "netbench" / "core" / "defaults.py")], found


def test_plugins_use_only_public_names():
    assert breaches(private_names, sources("plugins")) == {}


def test_templates_use_only_public_names():
    names = Names("idea", "netbench-idea", "netbench_idea", "Idea")
    texts = {(kind, path): text for kind in Kind for path, text in render(kind, names).items() if path.endswith(".py")}
    assert breaches(private_names, texts) == {}


@pytest.mark.parametrize(
    "source",
    [
        "import netbench.fitting.crossfit",
        "from netbench.core.graph import Graph",
        "from netbench import contracts",
        "from netbench import _HOME",
        "import netbench as nb\ndef f(): return nb.registry.Registry",
        "import netbench\nnetbench.Graph._secret",
        "from netbench.testing.findings import same",
        "from netbench import testing\ntesting.specimens",
        "import importlib\nimportlib.import_module('netbench.planning.plan')",
    ],
)
def test_a_private_name_is_caught(source):
    assert private_names(source)


def test_public_names_are_let_pass():
    assert not private_names(
        "import netbench.testing\nfrom netbench import Graph\nnetbench.Heads.fit, Graph.from_edges"
    )


@pytest.mark.parametrize(
    "source",
    [
        "import netbench_methods",
        "def f():\n from netbench_datasets.files import Files",
        "__import__('netbench_example')",
    ],
)
def test_an_imported_plugin_is_caught(source):
    assert plugins_imported(source)


@pytest.mark.parametrize(("argument", "words"), [("--help", "new-plugin"), ("plugins", "relational-erm")])
def test_help_and_the_list_of_plugins_load_nothing_heavy(argument, words):
    script = "import atexit, sys, netbench.cli as c; atexit.register(lambda: print(*sys.modules)); c.main()"
    done = subprocess.run([sys.executable, "-c", script, argument], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    assert words in done.stdout
    assert "typer" in loaded
    assert not loaded & HEAVY
