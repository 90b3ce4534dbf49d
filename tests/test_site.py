"""What the manual's site needs of its sources. `make docs` builds the site itself, and runs the tutorial."""

import json
import re
import runpy
import shutil
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure
from ruamel.yaml import YAML

import netbench
import netbench.testing

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
CHECKS = runpy.run_path(str(ROOT / ".ci" / "check_tutorial.py"))
TABLE = r"\begin{table}\caption{Results.}\label{tab:main}\begin{tabular}{l}\toprule CELL\end{tabular}\end{table}"


def test_the_reference_lists_each_public_name_once():
    listed_name = runpy.run_path(str(DOCS / "_ext" / "python_reference.py"))["LISTED_NAME"]
    listed = [name for page in DOCS.glob("reference/*.md") for name in listed_name.findall(page.read_text())]
    public = [f"{module.__name__}.{name}" for module in (netbench, netbench.testing) for name in module.__all__]
    public.remove("netbench.testing")
    assert sorted(listed) == sorted(public)


def test_the_tutorial_is_stored_without_outputs():
    cells = json.loads((DOCS / "tutorial.ipynb").read_text())["cells"]
    assert [cell["source"] for cell in cells if cell.get("outputs") or cell.get("execution_count")] == []


def test_the_citation_is_of_this_version():
    assert YAML(typ="safe").load(ROOT / "CITATION.cff")["version"] == netbench.__version__


@pytest.mark.skipif(not shutil.which("pdffonts"), reason="pdffonts is not installed")
@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, "^$"),
        ({"figure.figsize": (3.3, 2)}, "3.30 inches wide"),
        ({"pdf.fonttype": 3}, "Type 3"),
        ({"font.family": "sans-serif"}, "not the theme's serif font"),
    ],
)
def test_the_tutorials_figure_is_held_to_its_width_and_fonts(tmp_path, change, fault):
    with mpl.rc_context({"figure.figsize": (3.25, 2), "pdf.fonttype": 42, "font.family": "serif", **change}):
        figure = Figure()
        figure.text(0.5, 0.5, "Bias")
        figure.savefig(tmp_path / "figure.pdf")
    assert re.search(fault, " ".join(CHECKS["figure_faults"](tmp_path / "figure.pdf")))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize(
    ("table", "fault"),
    [
        (TABLE, "^$"),
        (TABLE.replace("CELL", "a_b"), "does not compile"),
        (TABLE.replace("CELL", "wide " * 50), "wider than the text"),
        (TABLE.replace("tab:main", "other"), "lacks its label"),
    ],
    ids=["sound", "broken", "wide", "unlabelled"],
)
def test_the_tutorials_table_must_compile_and_fit(tmp_path, table, fault):
    (tmp_path / "table.tex").write_text(table)
    assert re.search(fault, " ".join(CHECKS["table_faults"](tmp_path / "table.tex")))
