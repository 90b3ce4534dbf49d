import pytest
from typer.main import get_command

import netbench
from builders import invoke
from netbench.cli import app
from netbench_methods.node2vec import Node2Vec

pytestmark = pytest.mark.no_figures


def test_the_version_is_the_packages():
    assert invoke("--version").stdout == f"netbench {netbench.__version__}\n"


@pytest.mark.parametrize("command", get_command(app).commands)
def test_each_commands_help_has_an_example(command):
    assert f"Example: netbench {command}" in invoke(command, "--help").stdout


def test_a_plugins_options_are_shown_with_their_defaults():
    line = next(line for line in invoke("plugins", "node2vec").stdout.splitlines() if line.startswith("walk_length"))
    meaning = Node2Vec.model_fields["walk_length"].description
    assert " ".join(line.split()).endswith(f" 80 {meaning}")
    unknown = invoke("plugins", "node2vek")
    assert (unknown.returncode, 'Did you mean "node2vec"?' in unknown.stderr) == (2, True)


def test_the_shell_completes_the_names_of_suites(monkeypatch):
    for name, value in {
        "_NETBENCH_COMPLETE": "complete_bash",
        "COMP_WORDS": "netbench run qu",
        "COMP_CWORD": "2",
    }.items():
        monkeypatch.setenv(name, value)
    assert invoke().stdout.split() == ["quick"]


def test_every_public_name_loads():
    assert all(getattr(netbench, name) is not None for name in netbench.__all__)
