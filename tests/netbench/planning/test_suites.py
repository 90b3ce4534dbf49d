import textwrap

import pytest

import netbench
from builders import cli
from netbench.planning.benchmark import plan_suite
from netbench.planning.document import shipped_suites
from netbench.planning.suite import read_suite

START = "datasets:\n  - synthetic: {nodes: 100}\n"


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "study.yaml"
        path.write_text(textwrap.dedent(text), encoding)
        return path

    return write


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (
            "methods:\n  - gnn\n  - node2vek",
            5,
            'unknown method "node2vek". Did you mean "node2vec"? Installed: aggregate, causal-forest',
        ),
        ("replicats: 3", 3, 'no key "replicats". Did you mean "replicates"?'),
        ("methods:\n  - node2vec:\n      p: 2\n      windw: 3", 6, 'no option "windw". Did you mean "window"?'),
        ("methods:\n  - node2vec:\n      p: [1, -2]", 5, "is -2: it should be greater than or equal to 0.001"),
        ("methods:\n  - node2vec: {walks: true}", 4, "needs a number"),
        ("methods:\n  - node2vec: {q: .nan}", 4, "finite"),
        ("methods:\n  - node2vec: {q: []}", 4, "is empty"),
        ("methods:\n  - node2vec: 3", 4, "must be a mapping"),
        ("methods:\n  - node2vec:\n    p: 3", 4, "Indent its options"),
        ("methods:\n  - node2vec\n  - node2vec: {p: 2}", 5, 'both be called "node2vec"'),
        ("methods:\n  - spectral: {label: none}", 4, "reserved"),
        ("methods:\n  - gnn: {device: abacus}", 4, 'no device "abacus"'),
        ("folds: 1", 3, "greater than or equal to 2"),
        ("folds: 60", 3, "too few"),
        ("seed: 1\nseed: 2", 4, "given twice"),
        ("embedding_seeds: 2", 3, "cannot exceed"),
        ("simulators:\n  - confounded:\n      confounder: blok", 5, 'no column "blok". Did you mean "block"?'),
        ("simulators:\n  - exogeneity: {base: nod2vec}", 4, 'Did you mean "node2vec"?'),
        ("simulators:\n  - confounded\n  - confounded: {confounder: age}", 5, "repeats an earlier"),
        ("  - synthetic: {label: b, confounders: [aeg]}", 3, 'Did you mean "age"?'),
        ("  - files: {edges: nowhere.csv}", 3, "nowhere.csv"),
        ("  - files:\n      edges: ${NOT_SET_ANYWHERE}/a.csv", 4, "NOT_SET_ANYWHERE is not set"),
        ("methods: [gnn\nseed: 1", 4, "not valid YAML"),
        ("methods:\n\t- gnn", 4, "Use spaces"),
        ("name: !!python/object/apply:os.getcwd []", 3, "not allowed"),
        ("replicates: 5000000", 3, "limit of 500,000"),
    ],
)
def test_a_fault_is_refused_with_its_file_line_and_cause(write, text, line, cause):
    with pytest.raises(netbench.InputError) as caught:
        plan_suite(read_suite(write(START + text)))
    assert f"study.yaml, line {line}: " in str(caught.value)
    assert cause in str(caught.value)


def test_the_command_exits_2_without_a_traceback_or_a_folder(write, tmp_path):
    result = cli("run", write(START + "methods: [node2vek]"), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert "line 3" in result.stderr
    assert "Traceback" not in result.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)),
        "name: &loop [*loop]",
        "name: " + "[" * 100 + "]" * 100,
        "name:\n" + "- " * 5000,
        START
        + "methods:\n  - node2vec: {"
        + ", ".join(f"{o}: {list(range(1, 200))}" for o in ("p", "q", "walks"))
        + "}",
    ],
    ids=["alias bomb", "alias loop", "nesting", "nesting past the parser's stack", "grid"],
)
def test_a_suite_past_a_limit_is_refused_by_naming_it(write, text):
    with pytest.raises(netbench.InputError, match=r"limit of|at most"):
        read_suite(write(text))


def test_yaml_values_mean_what_was_typed(write, tmp_path, monkeypatch):
    (tmp_path / "links.csv").write_text("a,b\n" + "".join(f"{i},{i + 1}\n" for i in range(40)))
    (tmp_path / "people.csv").write_text("id,2020\n" + "".join(f"{i},{'no' if i % 2 else 'on'}\n" for i in range(41)))
    monkeypatch.setenv("TABLE", "people")
    suite = """
        datasets:
          - files: {edges: links.csv, nodes: "${TABLE}.csv", label: 007}
        simulators:
          - confounded: {confounder: 2020, mapping: {no: 0.2, on: 0.7}}
        methods:
          - node2vec: &walks {learning_rate: 1e-3}
          - node2vec: {<<: *walks, label: again}
    """
    plan = plan_suite(read_suite(write(suite, "utf-16")))
    (loaded,) = plan.datasets
    assert (plan.suite.name, loaded.entry.label) == ("study", "007")
    assert [entry.plugin.learning_rate for entry in plan.suite.methods] == [0.001, 0.001]
    assert loaded.simulators[0].plugin.propensities(loaded.network).record["mapping"] == {"no": 0.2, "on": 0.7}


def test_a_suite_in_a_code_page_is_read_with_a_warning_and_pasted_spaces_are_spaces(write):
    plan = plan_suite(read_suite(write(f"name:\xa0café\n{START.replace('  ', chr(0xA0) * 2)}", "cp1252")))
    assert plan.suite.name == "café"
    assert "is not UTF-8, and was read as cp125" in plan.notes[0]


def test_the_plan_crosses_axes_and_pairs_estimators_with_what_supplies_them(write):
    suite = """
        replicates: 2
        datasets:
          - synthetic: {nodes: 100, mixing: [[2, 1], [1, 2]], confounders: [block, age]}
        simulators:
          - confounded: {beta: [1, 10]}
        methods:
          - relational-erm
          - relational-erm: {joint: false, label: two-stage}
          - node2vec: {p: 1, q: [0.5, 2]}
        estimators: [ols, aiptw, proximal]
    """
    rows = [row.names for row in plan_suite(read_suite(write(suite))).rows]
    embedders = ["two-stage", "node2vec[q=0.5]", "node2vec[q=2]"]
    assert {(row["method"], row["estimator"]) for row in rows} == {
        ("none", "unadjusted"),
        ("none", "proximal"),
        ("relational-erm", "aiptw"),
        *((method, estimator) for method in embedders for estimator in ("ols", "aiptw")),
    }
    assert len({(row["confounder"], row["beta"], row["replicate"]) for row in rows}) * 9 == len(rows) == 72


def test_keys_do_not_depend_on_a_tasks_place_or_label(write):
    def keys(methods):
        return {row.task.key for row in plan_suite(read_suite(write(f"{START}methods: {methods}"))).rows}

    assert keys("[spectral, mmsb]") == keys("[mmsb: {communities: 128}, spectral: {label: mine}]")
    assert keys("[spectral]") < keys("[spectral, mmsb]") != keys("[spectral, mmsb: {communities: 9}]")


def test_embedding_seeds_spread_the_replicates_over_embeddings(write):
    def embeddings(seeds):
        rows = plan_suite(
            read_suite(write(f"{START}methods: [spectral]\nreplicates: 6\nembedding_seeds: {seeds}"))
        ).rows
        return {row.task.inputs["fit"].inputs["features"].seed for row in rows if "fit" in row.task.inputs}

    assert (len(embeddings(1)), len(embeddings(3))) == (1, 3)


@pytest.mark.parametrize("name", shipped_suites())
def test_each_shipped_suite_is_valid(name, monkeypatch):
    monkeypatch.setenv("NETBENCH_DATA", "data")
    assert read_suite(name).name in (name, f"{name}-v1")


def test_a_dry_run_prints_the_plan_and_writes_nothing(tmp_path, cache):
    result = cli("run", "quick", "--dry-run", cwd=tmp_path)
    assert result.returncode == 0
    assert "two-stage" in result.stdout
    assert "Not yet in the cache" in result.stdout
    assert [*tmp_path.iterdir(), *cache.iterdir()] == []
