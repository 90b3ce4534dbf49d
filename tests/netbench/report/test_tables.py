import io
import math

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from ruamel.yaml import YAML

from netbench.core.wording import without_folders
from netbench.planning.suite import read_suite
from netbench.report.blocks import Table
from netbench.report.latex import as_latex
from netbench.report.table_formats import as_csv, as_markdown

PAPER = [{"confounder": name, "beta": beta} for beta in (1.0, 10.0) for name in ("district", "age")]


def test_tables_have_the_papers_layout(made, read):
    errors = {
        "gnn": [0.5, 0.5],
        ("mmsb", "ols"): [3.0, 3.0],
        ("relational-erm", "q"): [0.2, 0.2],
        "relational-erm": [0.9, 1.1],
        "oracle": [0.0, 0.0],
        ("none", "bounds"): [0.0, 0.0],
    }
    report = read(made(errors, settings=PAPER))
    columns = [(column.group, column.title) for column in report.tables["table1-net"].columns[1:]]
    assert columns == [("district", "β = 1"), ("district", "β = 10"), ("age", "β = 1"), ("age", "β = 10")]
    assert [row[:2] for row in report.rows("table1-net")] == [
        ["Truth", "1.00"],
        ["unadjusted", "5.00 ± 0.25"],
        ["parametric (mmsb + ols)", "4.00 ± 0.25"],
        ["gnn + aiptw", "1.50 ± 0.25"],
        ["relational-erm + aiptw", "2.00 ± 0.25"],
        ["oracle + aiptw (not ranked)", "1.00 ± 0.25"],
        ["bounds (not ranked)", "[0.80, 1.20]"],
    ]
    assert report.best("table1-net") == ["gnn + aiptw"]
    assert "relational-erm" in report.tables["table2-net"].title
    assert report.best("table2-net") == ["q"]
    data = pd.read_csv(io.StringIO(as_csv(report.tables["table1-net"])))
    assert data.loc[data["best"], "estimate"].tolist() == [1.5] * 4
    assert r"\multicolumn{2}{c}{district}" in as_latex(report.tables["table1-net"])
    assert r"\textbf{1.50 $\pm$ 0.25}" in as_latex(report.tables["table1-net"])


def test_another_estimand_is_shown_with_its_truth_and_not_ranked(made, read):
    other = {("m", "att"): {"estimand": "att", "truth": 2.0}}
    report = read(made({"m": [0.5, 0.5], ("m", "att"): [1.0, 1.0]}, cells=other))
    assert report.rows("table2-net")[-1] == ["att", "2.00 ± 0.25 († 2.00)"]
    assert "att" not in report.best("table2-net")
    assert report.rows("ranking")[-1][:3] == ["–", "m + att (estimand att)", "–"]


def test_bounds_show_their_width_and_how_often_they_were_finite(real, real_report):
    table = real_report.data("bounds").set_index(["Dataset", "Simulation"])
    own = real.estimates.query("dataset == 'blocks' and beta == 10 and estimator == 'bounds'")
    width = (own["ci_high"] - own["ci_low"]).mean()
    assert table.loc[("blocks", "block, β = 10"), ["Width", "Finite"]].tolist() == pytest.approx([width, 1])
    assert real_report.rows("bounds")[-1][4:7] == ["no finite bound", "–", "0%"]


def test_diagnostics_are_means_over_replicates_and_warnings_are_grouped(real, real_report):
    own = real.diagnostics.query("dataset == 'blocks' and beta == 0 and method == 'spectral' and estimator == ''")
    assert real_report.data("diagnostics").iat[0, 3] == pytest.approx(own["auc"].mean())
    assert [row[2] for row in real_report.rows("first-stage")] == ["proximal"] * 4
    warnings = real_report.data("warnings")
    assert warnings["Times"].sum() == (real.findings["level"] != "remark").sum()
    assert len(warnings) < 12


@pytest.mark.parametrize(
    ("plugin", "regions", "noise", "shown"),
    [
        ("pokec", "paper", "normal", True),
        ("pokec", "all", "normal", False),
        ("files", "paper", "normal", False),
        ("pokec", "paper", "skewed", False),
    ],
)
def test_published_figures_appear_only_for_the_papers_set_up(made, read, plugin, regions, noise, shown):
    def edit(info):
        info["datasets"]["pokec"] |= {"plugin": plugin, "options": {"regions": regions}}
        plain = info["simulators"]["confounded"][0] | {"options": {"noise": "normal", "mapping": {}}}
        info["simulators"]["confounded"] = [plain, plain | {"options": {"noise": "skewed"}, "changed": ["noise"]}]

    settings = [{"confounder": "district", "beta": beta, "noise": noise} for beta in (10.0, 5.0)]
    report = read(made({"relational-erm": [1.0]}, dataset="pokec", settings=settings, edit=edit))
    assert (["published: relational-erm + aiptw", "2.03 ± 0.07", "–"] in report.rows("table1-pokec")) is shown
    assert (["published: q", "1.75 ± 0.20", "–"] in report.rows("table2-pokec")) is shown
    text = " ".join(as_markdown(report.tables["table1-pokec"]).split())
    assert [words in text for words in ("Veitch", "freezes random vectors", "another quantity")] == [shown] * 3


def test_a_sweep_over_exogeneity_is_drawn_and_kept_out_of_the_finding(made, read):
    sweep = [{"simulator": "exogeneity", "exogeneity": p} for p in (1.0, 0.0, 0.5)]
    report = read(made({"m": [1.0, 1.02]}, settings=[{}, *sweep]))
    assert "(block, β = 10)" in report.leads[0]
    line = report.charts["exogeneity-net"].points.query("entry == 'm + aiptw'")
    assert line["x"].tolist() == [0, 0.5, 1]
    assert line["y"].tolist() == pytest.approx([2.01] * 3)


def test_the_papers_section_appears_only_where_a_run_has_what_it_needs(made, read):
    assert "table1-net" in read(made({"m": [1.0]})).tables
    report = read(made({"m": [1.0]}, settings=[{"simulator": "own", "confounder": "", "beta": None}]))
    assert not any("paper" in section.title for section in report.contents.sections)
    assert report.rows("ranking")[0][1] == "m + aiptw"


def test_many_labelled_simulators_each_get_a_column(made, read):
    table = read(made({"m": [1.0]}, settings=[{"simulator": f"s{k}"} for k in range(15)])).tables["table1-net"]
    assert [column.group for column in table.columns[1:]] == [f"s{k}" for k in range(15)]


def test_users_text_stays_text_in_every_format():
    texts = ["<script>x</script>", "=1+1", "a_b_ *c*", "$x$ 5% & #1", "a|b", "[1](x)", "\\input{x}", "Žilina 東京"]
    table = Table.of("t", "T", pd.DataFrame({"=name": texts}))
    assert as_csv(table).splitlines()[:3] == ["'=name", "<script>x</script>", "'=1+1"]
    tokens = [token for token in MarkdownIt().enable("table").parse(as_markdown(table)) if token.type == "inline"]
    assert [[(c.type, c.content) for c in token.children] for token in tokens[2:]] == [[("text", t)] for t in texts]
    assert as_latex(table).splitlines()[7:14] == [
        r"\textless{}script\textgreater{}x\textless{}/script\textgreater{} \\",
        r"=1+1 \\",
        r"a\_b\_ {*}c{*} \\",
        r"\$x\$ 5\% \& \#1 \\",
        r"a\textbar{}b \\",
        r"{[}1{]}(x) \\",
        r"\textbackslash{}input\{x\} \\",
    ]


def test_the_printed_suite_is_the_suite_that_ran(real, real_report):
    text = real_report.texts("code")[-1]
    assert read_suite(YAML(typ="safe").load(text)).settings.model_dump() == real.info["suite"]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/home/ana b/links.csv", "…/links.csv"),
        ("C:\\Users\\ana\\links.csv", "…/links.csv"),
        ("/home/ana/links.csv, line 3: 1/2 of a/b", "…/links.csv, line 3: 1/2 of a/b"),
        ("No such file: '/home/ana/x.npy'", "No such file: '…/x.npy'"),
        ("files[edges=/home/ana/a.csv]", "files[edges=…/a.csv]"),
        *((text, text) for text in ("${DATA}/a/b.csv", "../a/b.csv", "https://a.org/b/c", "t / g or y / n")),
        (math.pi, math.pi),
    ],
)
def test_absolute_paths_lose_their_folders(text, shown):
    assert without_folders(text) == shown
