import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netbench.report.measures import BiasRemoved, Measure
from netbench.report.standings import standings


def ranked(measure):
    entries = pd.DataFrame({"ranked": True, "row": range(len(measure.values))}).rename(index="m{}".format)
    return standings(measure, entries, range(measure.values.shape[1]))


def bias_removed(errors, baseline):
    return BiasRemoved("Bias removed", errors, "higher", baseline, spread=np.ones_like(baseline))


@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(1, 3), st.integers(1, 6), st.sampled_from([0, 0.1, 0.4]))
def test_the_ranking_and_its_paired_differences_never_disagree(seed, entries, simulations, draws, missing):
    rng = np.random.default_rng(seed)
    errors = rng.normal(rng.normal(size=(entries, simulations, 1)), 0.3, (entries, simulations, draws))
    errors[rng.random(errors.shape) < missing] = np.nan
    for measure in (
        bias_removed(errors, rng.normal(3, 0.3, errors.shape[1:])),
        Measure("Error", np.abs(errors), "lower"),
    ):
        table, beaten_by = ranked(measure), {}
        means = table.ranked["mean"]
        assert (~np.isnan(table.values[: len(means)]) == table.draws).all()
        for place in range(len(means) - 1):
            for lead in table.leads(place).itertuples():
                assert lead.mean == pytest.approx(abs(means[lead.entry] - means[lead.rival]))
                assert lead.ahead == (lead.p_value < 0.05)
                beaten_by[lead.rival] = beaten_by.get(lead.rival, 0) + lead.ahead
        assert table.places["best"].tolist() == [1 + beaten_by.get(name, 0) for name in means.index]
        assert (table.places["best"] <= table.places["worst"]).all()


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
    report = read(made({"a": [1.0, 1.1, 0.9], "b": [1.1, 0.95, 1.05], "c": [3.0, 3.1, 2.9]}))
    assert "cannot be told apart from b + aiptw" in report.leads[0]
    assert [row[0] for row in report.rows("ranking")] == ["1–2", "1–2", "3", "–"]
    assert report.data("paired-differences")["Verdict"].tolist() == ["cannot be told apart", "ahead", "ahead"]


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


def test_the_luckiest_of_many_useless_methods_is_rarely_a_finding():
    errors = np.random.default_rng(0).normal(4, 1, (100, 20, 1, 3))
    claims = sum(len(ranked(bias_removed(own, np.full((1, 3), 4.0))).improved) > 0 for own in errors)
    # Unadjusted intervals would make about 40 claims.
    assert claims <= 6


def test_one_replicate_says_that_it_cannot_be_told(made, read):
    (lead,) = read(made({"good": [1.0]})).leads
    assert "75% less error" in lead
    assert "With one replicate, it cannot be told" in lead


def test_replicates_that_are_one_draw_have_no_monte_carlo_error(made, read):
    pairs = [("none", "unadjusted"), ("a", "aiptw"), ("b", "aiptw")]
    run = made({"a": [1.0, 1.001, 0.999], "b": [2.0, 2.001, 1.999]}, cells={pair: {"draw": "one"} for pair in pairs})
    assert run.summary.filter(like="mcse").isna().all(axis=None)
    report = read(run)
    assert "Every replicate is the same draw" in report.leads[0]
    assert [row[:4] for row in report.rows("ranking")[:2]] == [
        ["1–2", "a + aiptw", "75%", "–"],
        ["1–2", "b + aiptw", "50%", "–"],
    ]


def test_real_run_claims_a_gain_only_where_the_graph_has_homophily(real, real_report):
    assert real_report.leads[0].endswith("On mixed, no improvement is claimed.")
    verdicts = real_report.data("finding").set_index(["Dataset", "Method"])["Against unadjusted"]
    assert verdicts["blocks", "spectral + aiptw"] == "less biased"
    assert "less biased" not in set(verdicts["mixed"])
    assert not any("*" in text for row in real_report.rows("bias-removed-mixed") for text in row)
    summary = real.summary.query("dataset == 'blocks' and beta == 10 and method == 'spectral' and estimator == 'aiptw'")
    row = real_report.data("finding").query("Dataset == 'blocks' and Method == 'spectral + aiptw'")
    assert row["Bias removed"].item() == pytest.approx(summary["bias_removed"].item())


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
