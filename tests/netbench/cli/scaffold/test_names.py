import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import netbench
from netbench.cli.new_plugin import new_plugin
from netbench.cli.scaffold import Kind
from netbench.cli.scaffold.names import choose_names

pytestmark = pytest.mark.no_figures


@pytest.mark.parametrize(
    ("folder", "plugin", "module", "cls"),
    [
        ("My Cool Idea", "my-cool-idea", "netbench_my_cool_idea", "MyCoolIdeaMethod"),
        ("2vec", "2vec", "netbench_2vec", "My2vecMethod"),
        ("class", "class", "netbench_class", "ClassMethod"),
        ("numpy", "numpy", "netbench_numpy", "NumpyMethod"),
        ("true", "true", "netbench_true", "TrueMethod"),
        ("1e3", "1e3", "netbench_1e3", "My1e3Method"),
        ("none", "my-none", "netbench_my_none", "MyNoneMethod"),
        ("spectral", "my-spectral", "netbench_my_spectral", "MySpectralMethod"),
        ("methods", "methods", "netbench_methods_2", "MethodsMethod"),
        ("suites", "suites", "netbench_suites_2", "SuitesMethod"),
        ("netbench_walks", "walks", "netbench_walks", "WalksMethod"),
        ("Žilina's $net", "zilina-s-net", "netbench_zilina_s_net", "ZilinaSNetMethod"),
        ("网络", "my-method", "netbench_my_method", "MyMethod"),
        ("-x", "x", "netbench_x", "XMethod"),
    ],
)
def test_awkward_folder_gives_a_sound_package(folder, plugin, module, cls, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    new_plugin(Path(folder))
    project = tomllib.loads(Path(folder, "pyproject.toml").read_text())["project"]
    assert project["entry-points"]["netbench"] == {plugin: module}
    assert list(YAML(typ="safe").load(Path(folder, "suite.yaml"))["methods"][0]) == [plugin]
    code = compile(Path(folder, "src", module, "__init__.py").read_text(), module, "exec")
    assert cls in code.co_names
    commands = [shlex.split(line) for line in capsys.readouterr().out.splitlines() if line.startswith("  ")]
    assert commands[0] == ["cd", "./-x" if folder == "-x" else folder]
    assert ["netbench", "check", plugin] in commands


@pytest.mark.parametrize("name", ["spectral", "none", "two words", 'quo"te', "-x", "", "x" * 41])
def test_unusable_name_is_refused_before_anything_is_written(name, tmp_path):
    with pytest.raises(netbench.InputError, match="--name"):
        new_plugin(tmp_path / "new", name=name)
    assert not list(tmp_path.iterdir())


def test_a_given_name_is_kept_as_typed(tmp_path):
    names = choose_names(tmp_path, Kind.ESTIMATOR, "DR.v2")
    assert (names.plugin, names.package, names.cls) == ("DR.v2", "netbench-dr-v2", "DrV2Estimator")


def test_an_empty_folder_on_the_path_is_not_taken_for_a_module(tmp_path, monkeypatch):
    (tmp_path / "netbench_idea").mkdir()
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    assert choose_names(tmp_path / "netbench_idea", Kind.METHOD).module == "netbench_idea"


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / ".gitignore").write_text("mine")
    new_plugin(tmp_path, name="first")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert before[tmp_path / ".gitignore"] == b"mine"
    for target, words in [("", "not empty"), ("README.md", "is a file"), ("README.md/below", "cannot write")]:
        with pytest.raises(netbench.InputError, match=words):
            new_plugin(tmp_path / target, name="second")
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
