import json
import os

import pytest

import netbench
from builders import cli, tiny_suite

pytestmark = pytest.mark.no_figures


def test_without_dgl_the_gnn_runs_on_torch_and_says_so(tmp_path):
    # None in sys.modules makes an import fail as if the package were absent, here in the workers too.
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['dgl'] = None\n")
    (tmp_path / "suite.yaml").write_text(json.dumps(tiny_suite(methods=[{"gnn": {"steps": 3}}], replicates=1)))
    result = cli("run", "suite.yaml", "--jobs", 1, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("torch's sparse product") == 1
    assert "DGL is not installed" in netbench.load(tmp_path / "results" / "tiny").report.read_text()
