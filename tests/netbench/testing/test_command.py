import subprocess
import sys

import pytest

from builders import invoke

PLUGIN = """
import numpy as np
import netbench

class Inverse(netbench.Embedder):
    name = "inverse"
    offset: float = 0

    def embed(self, graph, rng):
        with np.errstate(divide="ignore"):
            return 1 / (graph.degrees[:, None] + self.offset)

@netbench.hookimpl
def netbench_methods():
    return [Inverse]
"""


@pytest.fixture
def command(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)

    def call(line):
        done = invoke("check", *line.split(), cwd=tmp_path)
        return done.returncode, done.stdout, done.stderr

    return call


def test_a_failed_check_exits_with_1_and_an_option_can_mend_it(command):
    status, out, _ = command("inverse --plugins mine.py")
    assert status == 1
    assert "FAILED   isolated nodes" in out
    status, out, _ = command("inverse --plugins mine.py --set offset=1")
    assert status == 0
    assert out.startswith('The method "inverse" passes.')


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("spectrl", 'Did you mean "spectral"?'),
        ("spectral --set dimensions", "OPTION=VALUE"),
        ("spectral --set dimension=3", 'Did you mean "dimensions"?'),
        ("spectral --set spectral.dimensions=0", "greater than or equal to 1"),
        ("spectral --set dimensions=[1", "not a list"),
        ("spectral --dataset synthetic", "only a simulator"),
        ("inverse --plugins absent.py", "cannot read this plugin file"),
        ("files", "--set edges=VALUE"),
        ("files --set edges=absent.csv", "absent.csv"),
        ("confounded --set confounder=height", "--dataset"),
    ],
)
def test_bad_input_exits_with_2(command, line, words):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert words in err


def test_files_is_checked_on_the_users_files(command, tmp_path):
    (tmp_path / "links.csv").write_text("source,target\na,b\nb,c\n")
    status, out, _ = command("files --set edges=links.csv")
    assert status == 0
    assert "3 nodes, 2 edges" in out


def test_a_simulator_can_be_checked_on_a_named_dataset(command):
    assert command("confounded --dataset synthetic")[0] == 0


def test_the_kit_works_without_pytest():
    script = "import sys; sys.modules['pytest'] = None; import netbench.testing as t; t.assert_conforms('aiptw')"
    subprocess.run([sys.executable, "-c", script], check=True)
