"""The simulators `planted` and `resampled`, and the suite that runs them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

import netbench
from builders import block_model, run, tiny_suite
from netbench.planning.benchmark import plan_suite
from netbench.planning.suite import read_suite
from netbench_simulators.planted import Planted
from netbench_simulators.resampled import Resampled

N = 1500


@pytest.fixture(scope="module")
def network():
    """An experiment that treats 30%, with an effect that differs by block, and blocks of uneven size."""
    made, rng = block_model(N), np.random.default_rng(100)
    block, t = rng.choice(3, N, p=[0.6, 0.3, 0.1]), 1.0 * (rng.random(N) < 0.3)
    columns = {"block": block, "t": t, "y": 2 * block + t * (1 + block) + rng.normal(size=N)}
    columns |= {"views": np.exp(3 + 2 * rng.normal(size=N)), "village": rng.integers(40, size=N)}
    return replace(made, attributes=made.attributes.assign(**columns))


def simulate(simulator, network, seed=0):
    return simulator.simulate(network, np.random.default_rng(seed))


@pytest.mark.parametrize(("outcome", "scale"), [("age", "auto"), ("views", "auto"), ("views", "raw")])
def test_planted_adds_the_effect_to_the_real_attribute(network, outcome, scale):
    draw = simulate(Planted(confounder="block", outcome=outcome, scale=scale, effect=-2), network)
    real = network.attributes[outcome].to_numpy()
    if scale == "auto":
        real = np.log1p(real) if outcome == "views" else real
        real = (real - real.mean()) / real.std()
    assert draw.y + 2 * draw.t == pytest.approx(real)
    assert draw.truth("ate") == pytest.approx(-2)
    assert [draw.t[network.attributes["block"] == k].mean() for k in range(3)] == pytest.approx(
        [0.15, 0.5, 0.85], abs=0.08
    )


def test_planted_varies_the_effect_about_its_mean(network):
    draw = simulate(
        Planted(confounder="block", outcome="y", effect=-2, heterogeneity=3, effect_correlation=0.5), network
    )
    effects = draw.mu1 - draw.mu0
    assert draw.y.tolist() == np.where(draw.t == 1, draw.mu1, draw.mu0).tolist()
    assert effects.mean() == pytest.approx(-2)
    assert [effects.std() / 3, np.corrcoef(effects, draw.mu0)[0, 1]] == pytest.approx([1, 0.5], abs=0.05)


@pytest.mark.parametrize(("selection", "lowest"), [("none", 0.5), ("weak", 0.3), ("usual", 0.15), ("strong", 0.05)])
def test_planted_selects_at_the_strength_that_it_records(network, selection, lowest):
    draw = simulate(Planted(confounder="block", outcome="y", selection=selection), network)
    expected = pytest.approx([lowest, 0.5, 1 - lowest], abs=0.05)
    assert [draw.t[network.attributes["block"] == block].mean() for block in range(3)] == pytest.approx(
        [lowest, 0.5, 1 - lowest], abs=0.1
    )
    assert [draw.propensity[network.attributes["block"] == block][0] for block in range(3)] == expected
    assert list(draw.details["mapping"].values()) == expected


@pytest.mark.parametrize("share", [0.3, 1])
def test_shuffled_units_take_their_confounder_and_outcome_with_them(network, share):
    unmoved = simulate(Planted(confounder="block", outcome="y"), network)
    moved = simulate(Planted(confounder="block", outcome="y", shuffled=share), network)
    assert (moved.mu0 != unmoved.mu0).mean() == pytest.approx(share, abs=0.01)
    assert sorted(zip(moved.mu0, moved.propensity, strict=True)) == sorted(
        zip(unmoved.mu0, unmoved.propensity, strict=True)
    )


@pytest.mark.parametrize(
    "simulator", [Planted(confounder="block", outcome="y"), Resampled(confounder="block")], ids=str
)
def test_nodes_with_a_gap_are_no_units_and_no_covariate_may_be_the_outcome(network, simulator):
    gappy = replace(network, attributes=network.attributes.assign(y=network.attributes["y"].mask(np.arange(N) < 500)))
    assert simulate(simulator, gappy).units.min() >= 500
    with pytest.raises(netbench.OptionError, match='very values of "y"'):
        simulator.check(replace(network, covariates=network.attributes[["y"]].to_numpy()))
    seen = replace(network, covariates=network.attributes[["block"]].to_numpy(dtype=float))
    assert any('very values of "block"' in note for note in simulate(simulator, seen).notes)


@pytest.mark.parametrize(
    ("simulator", "message"),
    [
        (Planted(confounder="block", outcome="interest"), '"interest" is "[abc]" for the node'),
        (Planted(confounder="block", outcome="y", scale="log"), "has no logarithm"),
        (Planted(confounder="block", outcome="veiws"), 'Did you mean "views"'),
        (Planted(confounder="block", mapping={0: 0.1}, selection="weak"), "gives the propensities already"),
        (Resampled(confounder="block", treatment="age"), "must be 0 or 1"),
    ],
)
def test_a_column_that_cannot_serve_is_refused(network, simulator, message):
    with pytest.raises(netbench.OptionError, match=message):
        simulator.check(network)


def test_resampled_keeps_the_confounders_distribution_and_gives_the_propensities_asked_for(network):
    block, draws = (
        network.attributes["block"].to_numpy(),
        [simulate(Resampled(confounder="block"), network, k) for k in range(60)],
    )
    units, t = (np.concatenate([getattr(draw, name) for draw in draws]) for name in ("units", "t"))
    assert np.bincount(block[units]) / len(units) == pytest.approx(np.bincount(block) / N, abs=0.02)
    assert np.bincount(block[units], t) / np.bincount(block[units]) == pytest.approx([0.15, 0.5, 0.85], abs=0.04)
    assert all(np.array_equal(draw.y, network.attributes["y"].to_numpy()[draw.units]) for draw in draws)


def test_the_truth_of_resampled_is_the_experiments_estimate_with_its_error(network):
    table, draw = network.attributes, simulate(Resampled(confounder="block", cluster="village"), network)
    fit = sm.OLS(table["y"], sm.add_constant(table["t"])).fit(cov_type="cluster", cov_kwds={"groups": table["village"]})
    assert (draw.truth("ate"), draw.truth_error) == pytest.approx((fit.params["t"], fit.bse["t"]), rel=1e-3)
    assert not any("Warning" in note for note in draw.notes)
    confounded = replace(network, attributes=table.assign(t=1.0 * (table["block"] + table["t"] > 0.5)))
    assert "already goes with" in simulate(Resampled(confounder="block"), confounded).notes[0]


def test_a_dataset_takes_the_simulators_that_it_names(tmp_path):
    datasets = [{"synthetic": {"nodes": 200, "label": name, "simulators": name}} for name in ("planted", "confounded")]
    simulators = [{name: {"confounder": "block"}} for name in ("planted", "confounded", "spillover")]
    finished = run(tiny_suite(datasets=datasets, simulators=simulators, methods=[], estimators=[]), tmp_path)
    assert finished.summary["dataset"].tolist() == finished.summary["simulator"].tolist() == ["planted", "confounded"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"synthetic": {"simulators": ["confonded"]}}, 'no simulator called "confonded". Did you mean'),
        ({"synthetic": {"optional": "maybe"}}, "optional is true or false"),
        ({"twitch": {"optional": True}}, "none is present.*have not been downloaded"),
        ("cai-insurance", "openicpsr.*Put them there"),
    ],
)
def test_a_dataset_that_cannot_run_is_refused(entry, message, tmp_path, monkeypatch):
    monkeypatch.setenv("NETBENCH_DATA", str(tmp_path))
    with pytest.raises(netbench.InputError, match=message):
        plan_suite(read_suite(tiny_suite(datasets=[entry])))


def test_the_suite_takes_each_language_that_is_present(tmp_path, monkeypatch):
    import pandas as pd

    monkeypatch.setenv("NETBENCH_DATA", str(tmp_path))
    monkeypatch.setattr("netbench_datasets.twitch.COUNTS", defaultdict(lambda: (60, 60)))
    (tmp_path / "twitch").mkdir()
    ids = np.arange(60)
    for code in ("ENGB", "FR"):
        users = {"new_id": ids, "days": ids * 7 % 60, "views": ids**2, "mature": ids % 2 == 0, "partner": False}
        pd.DataFrame(users).to_csv(tmp_path / f"twitch/musae_{code}_target.csv", index=False)
        pd.DataFrame({"from": ids, "to": np.roll(ids, 1)}).to_csv(
            tmp_path / f"twitch/musae_{code}_edges.csv", index=False
        )
    plan = plan_suite(read_suite("real-outcomes"))
    assert [loaded.entry.plugin.language for loaded in plan.datasets] == ["ENGB", "FR"]
    assert sum("is left out" in note for note in plan.notes) == 5


def test_the_truth_on_cai_is_the_first_rounds_difference(data, tmp_path):
    resampled = {"treatment": "intensive", "outcome": "takeup_survey", "cluster": "address", "confounder": "default"}
    suite = tiny_suite(datasets=["cai-insurance"], simulators=[{"resampled": resampled}], methods=[], estimators=[])
    finished = run(suite, tmp_path)
    assert finished.summary["truth"][0] == pytest.approx(0.151, abs=5e-4)
    assert (
        finished.summary["bias_mcse"][0]
        >= max(finished.info["truth_errors"].values())
        == pytest.approx(0.026, abs=5e-4)
    )
