from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import netbench
from builders import block_model, case_of, codes, draw, labelled, run, tiny_suite
from netbench.fitting.labelled import Labelled
from netbench.fitting.spillover import find_spillover
from netbench_diagnostics import HiddenConfounder, LeftoverBias
from netbench_simulators.spillover import Spillover

N = 2000


@pytest.fixture(scope="module")
def network():
    return block_model(N)


def trace(network, simulation, covariates=None, exposed=False):
    data = labelled(network, simulation)
    data = replace(data, spillover=find_spillover(data))
    if covariates is not None:
        data = replace(data, covariates=covariates)
    return HiddenConfounder().find_trace(case_of(data, exposure=data.exposure() if exposed else None).sample)


def spilt(network, seed, **options):
    return Spillover(confounder="block", **options).simulate(network, np.random.default_rng(seed))


def test_a_confounder_that_the_network_shows_is_found_in_every_draw(network):
    assert all(trace(network, draw(network, seed, beta=beta)) for seed in range(5) for beta in (-3, 10))
    assert all(trace(network, spilt(network, seed), exposed=True) for seed in range(5))


@pytest.mark.parametrize(
    "options",
    [{"randomised": True, "spillover": 0}, {"randomised": True}, {"beta": 0, "spillover": 0}, {"beta": 0}],
    ids=str,
)
def test_there_is_rarely_a_trace_without_a_confounder(network, options):
    assert sum(trace(network, spilt(network, seed, **options)) is not None for seed in range(20)) <= 1


def test_a_confounder_among_the_covariates_leaves_none(network):
    simulation = draw(network)
    assert trace(network, simulation, simulation.confounders) is None


def test_a_confounder_may_show_in_the_number_of_links():
    rng = np.random.default_rng(0)
    z = np.log(counts := rng.integers(1, 20, N)) - 2
    # Units link only to nodes that are no units, so no neighbour has a label.
    graph = netbench.Graph.from_edges(
        np.repeat(np.arange(N), counts), N + rng.integers(500, size=counts.sum()), N + 500
    )
    t, none = 1.0 * (rng.random(N) < expit(z)), np.empty((N + 500, 0))
    data = Labelled(graph, none, np.arange(N), t, t + 2 * z + rng.normal(size=N), np.arange(N) % 2)
    assert "number of links" in HiddenConfounder().find_trace(case_of(data).sample).sign


def leftover(data, nuisances):
    """The findings about the data, and those about an estimate from these predictions."""
    of_data = HiddenConfounder().examine(case_of(data))
    case = case_of(data, nuisances, estimate=netbench.Estimate(1.0, 0.1), findings=tuple(of_data))
    return of_data, LeftoverBias().examine(case)


def test_where_neighbours_all_agree_the_units_own_outcome_decides():
    network = block_model(N, homophily=0.98, degree=40, skew=0)
    exact, block = draw(network), network.attributes["block"].cat.codes.to_numpy()
    strays = np.where(np.arange(N) % 10, block, np.random.default_rng(0).integers(3, size=N))
    blurred = draw(replace(network, attributes=pd.DataFrame({"block": strays})))
    predictions = netbench.Nuisances(exact.mu0, exact.mu1, exact.propensity)
    of_data, of_fit = zip(*(leftover(labelled(network, each), predictions) for each in (exact, blurred)), strict=True)
    assert [(finding.level, finding.values["reliability"] > 0.95) for (finding,) in of_data] == [("remark", True)] * 2
    assert [codes(findings) for findings in of_fit] == [[], ["leftover-bias"]]
    assert "own outcome" in of_fit[1][0].text


def test_the_warning_looks_at_the_fit_and_not_at_the_data(network):
    simulation = draw(network)
    data = labelled(network, simulation)
    noise = np.random.default_rng(0).normal(size=(3, N))
    arm_means = [np.full(N, data.y[data.t == arm].mean()) for arm in (0, 1)]
    blurred = simulation.propensity / 2 + 0.25 + 0.05 * noise[0]
    fits = {
        "perfect": netbench.Nuisances(simulation.mu0, simulation.mu1, simulation.propensity),
        "partial": netbench.Nuisances(*(mean + 3 * (blurred - 0.5) for mean in arm_means), blurred),
        "useless": netbench.Nuisances(*arm_means, 0.5 + 0.01 * noise[1]),
    }
    found = {name: leftover(data, fit) for name, fit in fits.items()}
    assert [codes(of_data, "warning") for of_data, _ in found.values()] == [["hidden-confounder"]] * 3
    assert {name: codes(of_fit) for name, (_, of_fit) in found.items()} == {
        "perfect": [],
        "partial": ["leftover-bias"],
        "useless": [],
    }


def test_a_perfect_fit_is_not_warned_of_where_the_effect_varies_with_the_confounder(network):
    simulation = draw(network, heterogeneity=8)
    perfect = netbench.Nuisances(simulation.mu0, simulation.mu1, simulation.propensity)
    of_data, of_fit = leftover(labelled(network, simulation), perfect)
    assert (codes(of_data), of_fit) == (["hidden-confounder"], [])


def test_a_run_states_the_confounder_once_a_draw_and_warns_of_the_fit_that_left_it(tmp_path):
    methods = [{"spectral": {"dimensions": 4}}, "oracle"]
    suite = tiny_suite(datasets=[{"synthetic": {"nodes": 1500}}], methods=methods, estimators=["aiptw", "ols"])
    finished = run(suite, tmp_path)
    of_data = finished.findings.query("code == 'hidden-confounder'")
    assert of_data[["replicate", "method", "estimator"]].to_numpy().tolist() == [[0, "", ""], [1, "", ""]]
    rows = finished.estimates
    is_the_partial_fit = (rows["method"] == "spectral") & (rows["estimator"] == "aiptw")
    assert (rows["warnings"].str.startswith("Bias is probably left") == is_the_partial_fit).all()


@pytest.mark.parametrize("randomised", [False, True])
def test_the_answer_itself_says_so_and_an_experiment_gets_a_remark_but_no_warning(network, randomised):
    simulation = spilt(network, 0, spillover=0, randomised=randomised)
    people = pd.DataFrame({"id": range(N), "t": simulation.t, "y": simulation.y})
    settings = {"method": "spectral", "options": {"dimensions": 4}, "folds": 3, "splits": 1, "progress": False}
    analysis = netbench.estimate(network.graph.adjacency, people, treatment="t", outcome="y", **settings)
    text, row = " ".join(str(analysis).split()), analysis.to_dict()["estimates"][1]
    assert (
        ("Bias is probably left, which" in text)
        == bool(row["warnings"])
        == ("bias_left" in row["diagnostics"])
        != randomised
    )
    assert ("not predicted better than by chance" in text) == (analysis.warnings == ()) == randomised
