import numpy as np
import pytest
from netbench.report.layout import lay_out
from scipy import stats

from netbench.report.evidence import Paired, standings


def test_interval_is_the_paired_t_interval():
    a, b = np.random.default_rng(0).normal(size=(2, 6))
    assert Paired.of(a - b).interval() == pytest.approx(stats.ttest_rel(a, b).confidence_interval())
    assert Paired.of(a - b).interval(5) == pytest.approx(stats.ttest_rel(a, b).confidence_interval(0.99))


def test_lead_names_the_method_its_share_and_its_margin(made, read):
    (lead,) = read(made({"slow": [2.0, 2.1, 1.9], "good": [1.0, 1.11, 0.89], "oracle": [0.0, 0.01, -0.01]})).leads
    assert "good + aiptw removed 75% of the unadjusted bias, which exceeds Monte Carlo error" in lead
    assert "lead over the next, slow + aiptw (50%), exceeds" in lead
    assert "oracle" not in lead


def test_pairing_removes_the_noise_that_draws_share(made, read):
    (lead,) = read(made({("none", "unadjusted"): [2.0, 4.0, 6.0], "good": [1.01, 3.0, 4.99]})).leads
    assert "removed 25%" in lead


def test_overshooting_counts_as_bias(made, read):
    report = read(made({"over": [-3.0, -3.01, -2.99], "worse": [-6.0, -6.01, -5.99]}))
    assert [(row[2], row[-1]) for row in report.rows("finding")] == [("25%", "less biased"), ("−50%", "more biased")]


def test_close_methods_are_not_told_apart(made, read):
    (lead,) = read(made({"a": [1.0, 1.1, 0.9], "b": [1.1, 0.95, 1.05]})).leads
    assert "cannot be told apart from b + aiptw" in lead


@pytest.mark.parametrize(
    "errors",
    [
        {"noisy": [1.0, 4.5, 2.0]},
        {"trivial": [3.9, 3.9001, 3.8999]},
        {("none", "unadjusted"): [0.05, 0.051, 0.049], "nothing to remove": [0.0, 0.001, -0.001]},
    ],
)
def test_no_improvement_is_claimed(made, read, errors):
    report = read(made(errors))
    assert "no improvement is claimed" in report.leads[0]
    assert "finding" not in report.tables or report.rows("finding")[0][-1] != "less biased"


def test_the_luckiest_of_many_useless_methods_is_rarely_a_finding(made):
    rng = np.random.default_rng(0)
    layout = lay_out(made({f"m{k}": [4.0] * 3 for k in range(20)}))
    claims = 0
    for _ in range(100):
        for entry in layout.headline[1:]:
            layout.scenarios[0].results[entry].estimate[:] = 5 + rng.normal(size=3)
        claims += bool(standings("net", layout.scenarios, layout.headline).improved)
    # Unadjusted intervals would make about 40 claims.
    assert claims <= 6


def test_one_replicate_says_that_it_cannot_be_told(made, read):
    (lead,) = read(made({"good": [1.0]})).leads
    assert "75% less error" in lead
    assert "With one replicate, it cannot be told" in lead


def test_real_run_claims_a_gain_only_where_the_graph_has_homophily(real, read):
    report = read(real)
    assert "exceeds Monte Carlo error" in report.leads[0]
    assert "(block, β = 10)" in report.leads[0]
    assert "no improvement is claimed" in report.leads[1]
    assert not any("*" in text for row in report.rows("bias-removed-mixed") for text in row)
    summary = real.summary.query("dataset == 'blocks' and beta == 10 and method == 'spectral' and estimator == 'aiptw'")
    (row,) = [row for row in report.tables["finding"].rows[:2] if row[1].text == "spectral + aiptw"]
    assert row[2].value == pytest.approx(summary["bias_removed"].item())


def test_a_method_that_mostly_fails_does_not_take_the_finding_from_the_rest(made, read):
    report = read(made({"good": [1.0, 1.01, 0.99], "broken": [None] * 3}))
    assert "good + aiptw removed 75%" in report.leads[0]
    assert report.rows("table1-net")[-1] == ["broken + aiptw", "failed"]
    assert report.rows("failed") == [["cannot open …/x.csv: 0", "net", "broken", "3"]]


def test_shared_embeddings_are_mentioned(made, read):
    errors = {"good": [1.0, 1.01, 0.99]}
    assert "share one embedding" in read(made(errors)).texts("note")[0]
    spread = made(errors, edit=lambda info: info["suite"].update(embedding_seeds=3))
    assert "spread over 3 embeddings" in read(spread).texts("note")[0]
