"""The table of estimands, and the effect on the controls, which is one row of it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given
from hypothesis import strategies as st
from scipy.special import expit

import netbench
from builders import block_model, examples, run, tiny_suite

NETWORK = block_model(400, homophily=0.8, covariates=1)
LINKS = pd.DataFrame(dict(zip(("source", "target"), NETWORK.graph.edges(), strict=True)))
ESTIMATORS = ["q", "iptw", "aiptw", "tmle"]


def people(seed, share, strength, binary):
    """x confounds an effect of 1 + x."""
    rng, x = np.random.default_rng(seed), NETWORK.covariates[:, 0]
    t = 1 * (rng.random(400) < expit(share + strength * x))
    y = t * (1 + x) + 2 * x + rng.normal(size=400)
    return pd.DataFrame(
        {"id": range(400), "t": t, "y": 1 * (y > 0) if binary else y, "x": x, "w": rng.uniform(1, 3, 400)}
    )


def estimate(table, estimand, **given):
    usual = {"treatment": "t", "outcome": "y", "covariates": "x", "folds": 3, "splits": 1, "progress": False}
    return netbench.estimate(LINKS, table, estimand=estimand, estimator=ESTIMATORS, **usual, **given)


@examples(12, phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    share=st.floats(-1, 1),
    strength=st.floats(0, 3),
    binary=st.booleans(),
    method=st.sampled_from(["spectral", "covariates-alone"]),
    design=st.sampled_from([{}, {"survey_weight": "w"}]),
    options=st.sampled_from([{}, {"normalise": True}, {"trim": True}]),
)
def test_atc_is_att_with_the_arms_swapped_and_the_sign_changed(seed, share, strength, binary, method, design, options):
    table = people(seed, share, strength, binary)
    atc = estimate(table, "atc", method=method, options=options, **design)
    att = estimate(table.assign(t=1 - table["t"]), "att", method=method, options=options, **design)
    ours = atc.to_frame()[["estimate", "std_error", "ci_low", "ci_high"]].to_numpy()
    theirs = att.to_frame()[["estimate", "std_error", "ci_high", "ci_low"]].to_numpy() * [-1, 1, -1, -1]
    # The heads work in single precision.
    np.testing.assert_allclose(ours, theirs, atol=1e-3)
    assert [finding.code for finding in atc.findings] == [finding.code for finding in att.findings]
    for figure in ("share_clipped", "effective_share", "robustness_value", "worst_imbalance"):
        assert atc.fits[method].diagnostics[figure] == pytest.approx(att.fits[method].diagnostics[figure], abs=1e-3)


@pytest.mark.parametrize("given", [{"method": "propagation"}, {"method": "spectral", "cluster": "home"}], ids=str)
def test_where_a_swap_of_the_arms_changes_the_fit_they_agree_as_two_seeds_do(given):
    """Trees bin a mirrored feature at other edges, and whole clusters are dealt into folds arm by arm."""
    table = people(1, 0, 1, binary=False).assign(home=np.arange(400) // 4)
    atc = estimate(table, "atc", **given).estimates[3]
    att = estimate(table.assign(t=1 - table["t"]), "att", **given).estimates[3]
    assert atc.estimate == pytest.approx(-att.estimate, abs=atc.std_error / 2)


def test_atc_is_the_effect_among_the_untreated_and_says_so():
    table = people(0, 0, 1.5, binary=False)
    analysis = estimate(table, "atc", method="covariates-alone")
    adjusted = analysis.estimates[3]
    truths = 1 + table.groupby("t")["x"].mean()
    assert (adjusted.estimand, adjusted.ci_low < truths[0] < adjusted.ci_high < truths[1]) == ("atc", True)
    assert "among the untreated" in " ".join(repr(analysis).split())


class OnTheTreated(netbench.Estimator):
    """It names its estimand, and leaves `about` open."""

    name = "on-the-treated"
    needs = "labels"
    called: str = "att"

    def estimate(self, sample, rng):
        return netbench.Estimate(3.0, 0.1, estimand=self.called)


def test_a_suite_scores_each_estimand_over_its_own_units(tmp_path):
    simulators = [{"confounded": {"confounder": "block", "heterogeneity": 4}}]
    estimators = [{"aiptw": {"target": ["ate", "att", "atc"]}}, "on-the-treated"]
    suite = tiny_suite(replicates=1, simulators=simulators, estimators=estimators, keep_predictions=True)
    finished = run(suite, tmp_path, plugins=[OnTheTreated])
    units = finished.predictions()
    effects = units["mu1"] - units["mu0"]
    truths = {"ate": effects.mean(), "att": effects[units["t"] == 1].mean(), "atc": effects[units["t"] == 0].mean()}
    assert truths["atc"] < truths["ate"] < truths["att"]
    assert finished.estimates["truth"].tolist() == pytest.approx(
        [truths[name] for name in finished.estimates["estimand"]]
    )


@pytest.mark.parametrize("simulator", ["confounded", "spillover"])
def test_an_estimand_that_nobody_states_is_warned_of_however_its_name_ends(tmp_path, simulator):
    unknown, known = ["indirect", "late", "watt", "trimmed peer"], ["direct", "ATT", "matched atc", "weighted ate"]
    estimators = [{"on-the-treated": {"called": [*unknown, *known]}}]
    suite = tiny_suite(simulators=[{simulator: {"confounder": "block"}}], methods=[], estimators=estimators)
    finished = run(suite, tmp_path, plugins=[OnTheTreated])
    rows = finished.estimates.query("replicate == 0 and estimator != 'unadjusted'")
    assert rows.loc[rows["warnings"].str.contains("scored as the direct effect"), "estimand"].tolist() == unknown
    # The warning is about the scoring, and excuses no miss.
    assert set(finished.honesty["silent_misses"]) == {1}
