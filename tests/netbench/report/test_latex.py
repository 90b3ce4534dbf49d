"""Every table fits the page, and loses no row or column."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from netbench.report.blocks import Table
from netbench.report.latex import PAGE_LINES, as_latex

WORDS = "A sentence that goes on, with_a_long/path/inside/it/that/has/no/space/to/break/at/anywhere/at/all. "
HARD = {
    "wide": pd.DataFrame(
        {"Dataset": "pokec", "Method": [f"relational-erm + {k}" for k in "abc"]}
        | {f"column {k}": 1000.5 + k for k in range(30)}
    ),
    "paper": pd.DataFrame(
        {"Method": ["parametric (mmsb + ols)", "bounds"]} | dict.fromkeys("abcdef", ("1.25 ± 0.06", "[−7.27, 1.28]"))
    ),
    "long": pd.DataFrame({"Row": [f"row{k}" for k in range(900)], "Value": np.arange(900.0)}),
    "wordy": pd.DataFrame({"Message": [WORDS * 3] * 40, "Where": "W" * 90, "Times": 3}),
    "signs": pd.DataFrame({"a_b & c": ["[1] *x* 5% $ # {} ~ ^ \\ < > |", "β = 1 ± 2 − ∞ † R² “Žilina”"], "n": 1}),
    "empty": pd.DataFrame({"Nothing": []}),
}
TABLES = {name: Table.of(name, f"A {name} table", frame, None, WORDS) for name, frame in HARD.items()}
TABLES["paper"] = Table.of("paper", "Table 1", HARD["paper"], {"Method": "Method"} | {c: (c, "") for c in "abcdef"})
DOCUMENT = r"\documentclass[%s]{article}\usepackage{booktabs}\begin{document}%s\end{document}"


def bodies(table):
    return [part.strip().splitlines() for part in re.findall(r"\\midrule(.*?)\\bottomrule", as_latex(table), re.DOTALL)]


def test_a_long_table_runs_over_pages_and_keeps_every_row():
    parts = bodies(TABLES["long"])
    assert max(map(len, parts)) < PAGE_LINES
    assert [row.split()[0] for part in parts for row in part] == HARD["long"]["Row"].tolist()


def test_a_wide_table_is_cut_into_parts_that_each_name_their_rows():
    rows = [part[0].removesuffix(r" \\").split(" & ") for part in bodies(TABLES["wide"])]
    assert max(map(len, rows)) <= 8
    assert all(row[0].startswith("relational-") for row in rows)
    assert [cell for row in rows for cell in row[1:]] == [cell.text for cell in TABLES["wide"].rows[0][2:]]
    assert "A wide table; Dataset: pokec." in as_latex(TABLES["wide"])


def test_values_wrap_where_that_keeps_a_table_whole():
    (part,) = bodies(TABLES["paper"])
    assert part[0].count(r"1.25 $\pm$~0.06") == 6


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_every_table_compiles_with_nothing_past_a_margin(size, real_report, tmp_path):
    tables = [*TABLES.values(), *real_report.tables.values()]
    (tmp_path / "all.tex").write_text(DOCUMENT % (size, "\\clearpage\n".join(map(as_latex, tables))), "utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=batchmode", "-draftmode", "all"], cwd=tmp_path, capture_output=True
    )
    log = (tmp_path / "all.log").read_text("latin-1")
    assert re.findall(r"^(?:!|Overfull|.*Float too large).*", log, re.MULTILINE) == []
    assert done.returncode == 0


def parts_of(table):
    """Each part's first row, as cells."""
    return [part[0].removesuffix(r" \\").split(" & ") for part in bodies(table)]


@pytest.mark.parametrize("n_before", range(7))
@pytest.mark.parametrize(
    "headings",
    [
        ("std error", "95% interval"),
        ("Monte Carlo error", "ci_low", "ci_high"),
        (("95% interval", "from"), ("95% interval", "to")),
    ],
)
def test_no_cut_parts_a_figure_from_its_error_or_its_interval(n_before, headings):
    names = [f"a-method-with-a-long-name + estimator-{k}" for k in range(2)]
    frame = pd.DataFrame({"name": names, "other": "1,000,000.00", "figure": "7,777.77", "error": "[1,111.1, 2,222.2]"})
    columns = {"method": "name", "estimator": "name", "estimand": "name"}
    columns |= {f"before {k}": ("other", "") for k in range(n_before)}
    columns |= {"estimate": ("figure", "")} | dict.fromkeys(headings, ("error", "")) | {"units": ("other", "")}
    parts = [" ".join(cells).replace(r"\allowbreak{}", "") for cells in parts_of(Table.of("t", "T", frame, columns))]
    assert len(parts) > 1
    assert [part.count("2,222.2") for part in parts if "7,777.77" in part] == [len(headings)]


def test_the_parts_of_a_table_whose_rows_have_no_names_are_numbered():
    frame = pd.DataFrame({f"column {k}": [1000.5, 2000.5] for k in range(20)})
    parts = bodies(Table.of("t", "T", frame))
    assert len(parts) > 1
    assert all([row.split(" & ")[0] for row in part] == ["1", "2"] for part in parts)
