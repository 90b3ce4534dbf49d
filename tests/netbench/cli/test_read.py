import json

import numpy as np
import pandas as pd
import pytest

import netbench

pytestmark = pytest.mark.no_figures


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "survey.csv").write_text("id,friend1,friend2\n1,2,3\n2,3,\n4,9,\n5,,\n")
    (tmp_path / "people.csv").write_text(
        "id,t,pay,town,joined,born\n1,0,$5,[b]a,2024-01-02,01/02/03\n2,1,$7,b,2024-01-31,01/02/03\n3,0,,b,,\n"
        "4,1,$9,b,,\n5,1,$6,b,,\n"
    )


def test_read_gives_what_was_understood_as_json(command):
    done = command("read", "--edges", "survey.csv", "--nodes", "people.csv", "--where", "t=1", "--json")
    found = json.loads(done.stdout)
    assert (found["layout"], found["graph"], found["warnings"]) == ("nominations", {"nodes": 6, "edges": 4}, [])
    assert found["degrees"] == {"least": 0, "median": 1.5, "mean": 8 / 6, "most": 2, "isolated": 1}
    assert found["components"] == {"count": 3, "largest": 3}
    assert found["table"] == {"id": "id", "rows": 5, "rows_with_links": 4, "nodes_without_rows": 1, "eligible": 3}
    assert [(column["name"], column["type"], column["gaps"]) for column in found["columns"]] == [
        ("t", "binary", 0),
        ("pay", "number", 1),
        ("town", "category", 0),
        ("joined", "date", 3),
        ("born", "unclear", 3),
    ]


def test_read_prints_it_with_the_users_text_as_typed(command):
    done = command("read", "--edges", "survey.csv", "--nodes", "people.csv")
    assert 'from nominations by "id"' in done.stderr
    for phrase in ("6 nodes and 4 links", "the largest has 3 nodes", '"[b]a"', "2024-01-02 to 2024-01-31"):
        assert phrase in done.stdout


def test_a_doubt_stops_the_command_until_the_layout_is_named(command, tmp_path):
    (tmp_path / "members.csv").write_text("student,club\n1,1\n2,1\n3,2\n")
    done = command("read", "--edges", "members.csv")
    assert (done.returncode, done.stdout, "--two-mode" in done.stderr) == (2, "", True)
    assert "5 nodes and 3 links" in command("read", "--edges", "members.csv", "--two-mode").stdout
    assert "3 nodes and 2 links" in command("read", "--edges", "members.csv", "--layout", "edges").stdout


def test_clubs_alone_correct_an_estimate():
    rng = np.random.default_rng(0)
    kind = rng.integers(0, 2, 900)
    joined = [(i, club) for i in range(900) for club in 15 * kind[i] + rng.choice(15, 3, replace=False)]
    t = rng.random(900) < 0.25 + 0.5 * kind
    people = pd.DataFrame({"id": range(900), "t": t, "y": t + 4 * kind + rng.normal(size=900)})
    members = pd.DataFrame(joined, columns=["student", "club"])
    analysis = netbench.estimate(members, people, treatment="t", outcome="y", two_mode=True, jobs=1, progress=False)
    rows = analysis.to_frame().set_index("estimator")
    assert rows["estimate"]["unadjusted"] > 2.5
    assert rows["ci_low"]["aiptw"] < 1 < rows["ci_high"]["aiptw"] < 1.4
    assert set(rows["n_units"]) == {900}
