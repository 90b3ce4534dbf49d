"""Runs the examples in the docstrings of netbench and its plugins, each module's in an empty folder."""

import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted([*ROOT.glob("netbench/**/*.py"), *ROOT.glob("plugins/**/*.py")])
WITH_EXAMPLES = [path.relative_to(ROOT).as_posix() for path in SOURCES if ">>>" in path.read_text("utf-8")]


def import_root(file):
    """Return the folder that holds a file's top-level package."""
    return next(folder for folder in file.parents if not (folder / "__init__.py").exists())


@pytest.mark.parametrize("source", WITH_EXAMPLES)
def test_a_modules_examples_give_what_they_show(source, tmp_path, monkeypatch):
    file = ROOT / source
    root = import_root(file)
    name = ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
    # The example package is not installed.
    monkeypatch.syspath_prepend(root)
    monkeypatch.chdir(tmp_path)

    results = doctest.testmod(importlib.import_module(name), verbose=False, optionflags=doctest.ELLIPSIS)

    assert results.attempted > 0, "doctest finds examples only in the docstrings of modules, classes and functions"
    assert results.failed == 0, "the captured output shows each example that failed"
