"""No built-in method predicts far outside the outcomes that it was trained on."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netbench
from builders import examples, graph_of
from netbench.discovery.registry import Registry
from netbench.testing.methods import label_free_step
from netbench_methods import (
    GNN,
    MMSB,
    Aggregate,
    CausalForest,
    ConstantEffect,
    CovariatesAlone,
    NetworkDeconfounder,
    Node2Vec,
    Oracle,
    Propagation,
    RelationalERM,
    Spectral,
    TARNet,
    Vectors,
)

REGISTRY = Registry.discover()
METHODS = [
    Aggregate(),
    CausalForest(trees=8),
    ConstantEffect(),
    CovariatesAlone(),
    GNN(steps=10),
    MMSB(communities=8),
    NetworkDeconfounder(epochs=10, width=8),
    Node2Vec(dimensions=16, walks=2),
    Oracle(),
    Propagation(),
    RelationalERM(dimensions=16, steps=50),
    Spectral(),
    TARNet(epochs=10, width=8),
    Vectors(path="vectors.csv"),
]


def awkward_columns(rng, n_nodes, test):
    """Columns that say little in training, and are far off in one test unit."""
    ordinary = rng.normal(size=n_nodes)
    nearly_constant = 1e-9 * rng.normal(size=n_nodes)
    nearly_constant[test[0]] = 1
    near_copy = ordinary + 1e-4 * rng.normal(size=n_nodes)
    near_copy[test[1]] += 3
    with_outlier = rng.normal(size=n_nodes)
    with_outlier[test[2]] = 1e8
    return np.column_stack([ordinary, nearly_constant, near_copy, with_outlier])


@st.composite
def sparse_surveys(draw):
    """A graph of many small components, a fold of it in which some nodes gave no answer, and awkward columns."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    sizes = [draw(st.integers(30, 90)), *draw(st.lists(st.integers(1, 4), min_size=8, max_size=25))]
    starts = np.cumsum([0, *sizes])
    links = [start + rng.integers(size, size=(size + size // 2, 2)) for start, size in zip(starts, sizes, strict=False)]
    n_nodes = int(starts[-1])
    graph = graph_of(np.vstack(links), n_nodes)

    units = rng.permutation(n_nodes)[: int(0.8 * n_nodes)]
    train, test = np.split(units, [len(units) * 2 // 3])
    columns = awkward_columns(rng, n_nodes, test)
    covariates = columns[:, : draw(st.sampled_from([0, 1, 4]))]
    t = np.arange(len(train)) % draw(st.integers(2, 4)) == 0
    signal = draw(st.sampled_from([1, 0, 30])) * columns[train, 0]
    y = draw(st.sampled_from([0, 1000])) + signal + rng.integers(1, 19, len(train))
    return graph, covariates, columns, {"train": train, "t": t.astype(float), "y": y, "test": test}


def test_every_built_in_method_is_tried():
    built_in = {each.cls for each in REGISTRY.plugins if each.package == "netbench" and each.cls.kind == "method"}
    assert built_in == {type(method) for method in METHODS}


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
@examples(6)
@given(survey=sparse_surveys())
def test_predictions_stay_near_the_range_of_the_training_outcomes(method, survey):
    graph, covariates, columns, labels = survey
    is_given_features = isinstance(method, Oracle | Vectors)
    features = columns if is_given_features else label_free_step(method, graph, REGISTRY)
    fold = netbench.Fold(graph, features, covariates, **labels)
    found = method.fit(fold, np.random.default_rng(0))

    allowance = np.ptp(fold.y)
    assert np.min([found.q0, found.q1]) >= fold.y.min() - allowance
    assert np.max([found.q0, found.q1]) <= fold.y.max() + allowance


@pytest.mark.parametrize("method", ["propagation", "spectral"])
def test_lone_pairs_with_one_answer_each_leave_the_estimate_near_the_plain_difference(method):
    rng = np.random.default_rng(5)
    links = np.vstack([rng.integers(80, size=(110, 2)), np.arange(80, 96).reshape(-1, 2)])
    people = pd.DataFrame({"id": range(96), "t": rng.integers(2, size=96), "y": rng.integers(1, 19, 96)})
    people["t"] = people["t"].mask((people["id"] >= 80) & (people["id"] % 2 == 1))
    analysis = netbench.estimate(
        pd.DataFrame(links, columns=["source", "target"]),
        people,
        treatment="t",
        outcome="y",
        method=method,
        splits=1,
        progress=False,
    )
    plain, adjusted = analysis.estimates
    assert abs(adjusted.estimate - plain.estimate) < plain.std_error


def test_colemans_physicians_get_an_effect_of_a_few_months(data):
    rdata = pytest.importorskip("rdata")
    survey = rdata.read_rda(data / "medical-innovation/medInnovations.rdata", default_encoding="latin1")
    survey = survey["medInnovations"].filter(regex=r"^(city|id|detail|toa|net1_\d)$").astype(float)
    city_offsets = 100_000 * survey["city"]
    named = survey.filter(like="net1_").add(city_offsets, axis=0)
    survey["id"] = (survey["id"] + city_offsets).astype(int)
    links = named.assign(source=survey["id"]).melt("source", value_name="target").dropna()
    analysis = netbench.estimate(
        links[["source", "target"]].astype(int),
        survey[["id", "detail", "toa"]],
        treatment="detail",
        outcome="toa",
        estimator="aiptw",
        splits=1,
        progress=False,
    )
    assert -5 < analysis.estimates[-1].estimate < 2
    assert analysis.estimates[-1].std_error < 3
