"""Each check fails on a plugin with its fault, and on no other account."""

import threading
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from pydantic import PrivateAttr
from scipy.sparse import csr_array

import netbench
import netbench.testing


def assert_fails(plugin, checks, *words, **options):
    verdict = netbench.testing.check(plugin, options)
    assert [finding.check for finding in verdict.failures] == checks.split(" + "), verdict
    for word in words:
        assert word in verdict.failures[-1].message


def embedder(function, **members):
    class Sample(netbench.Embedder):
        name = "sample"
        fit_options = members.get("fit_options", frozenset())
        power: float = 1.0
        unread: bool = False

        def embed(self, graph, rng):
            return function(self, graph, rng)

    return Sample


def overwrite(self, graph, rng):
    graph.adjacency.data[:] = 2


def swap_weights(self, graph, rng):
    graph.adjacency.data = graph.adjacency.data * 2
    return graph.degrees[:, None]


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize(
    ("function", "check", "words"),
    [
        (lambda self, graph, rng: graph.degrees, "shapes", "Return shape (300, columns)"),
        (lambda self, graph, rng: np.full((graph.n_nodes, 1), np.nan), "finite values", "division by zero"),
        (lambda self, graph, rng: graph.degree, "runs", "test_faults.py, line"),
        (lambda self, graph, rng: np.random.default_rng().random((300, 2)), "same seed, same result", "the rng"),
        (lambda self, graph, rng: 1 / graph.degrees[:, None], "isolated nodes", "such as zeros"),
        (overwrite, "inputs unchanged", "work on a copy"),
        (swap_weights, "inputs unchanged", "work on a copy"),
    ],
)
def test_faulty_embedder(function, check, words):
    assert_fails(embedder(function), check, words)


def powers(self, graph, rng):
    return graph.degrees[:, None] ** self.power


def test_fit_options_must_leave_the_label_free_step_alone():
    assert_fails(embedder(powers, fit_options=frozenset({"power"})), "fit_options", "power=0.5")
    assert_fails(embedder(powers, fit_options=frozenset({"powr"})), "fit_options", 'Did you mean "power"?')
    netbench.testing.assert_conforms(embedder(powers, fit_options=frozenset({"unread"})))


def test_fit_options_must_leave_the_requested_embedding_alone():
    class Builds(netbench.Method):
        name = "builds"
        fit_options = frozenset({"dimensions"})
        dimensions: int = 4

        def uses(self):
            return [netbench.Request("spectral", {"dimensions": self.dimensions})]

    assert_fails(Builds, "fit_options", "dimensions=2")


def test_method_that_cannot_be_pickled():
    lock = threading.Lock()

    def locking(self, graph, rng):
        with lock:
            return graph.degrees[:, None]

    assert_fails(embedder(locking), "reaches a worker", "lock")


def recall(seen, fold):
    seen.update(zip(fold.train.tolist(), fold.y, strict=True))
    q = np.array([seen.get(node, 0.0) for node in fold.test.tolist()])
    return netbench.Nuisances(q, q, np.full(len(q), 0.5))


class Remembers(netbench.Learner):
    name = "remembers"
    seen: ClassVar[dict] = {}

    def fit(self, fold, rng):
        return recall(self.seen, fold)


FIRST_FIT = {}


class FitsOnce(netbench.Learner):
    """Its answers repeat exactly, so only a fresh process shows the leak."""

    name = "fits-once"

    def fit(self, fold, rng):
        q = np.full(len(fold.test), FIRST_FIT.setdefault("mean", fold.y.mean()))
        return netbench.Nuisances(q, q, np.full(len(q), fold.t.mean()))


class RemembersOnItself(netbench.Learner):
    name = "remembers-on-itself"
    _seen: dict = PrivateAttr(default_factory=dict)

    def fit(self, fold, rng):
        return recall(self._seen, fold)


def test_labels_kept_in_a_class_attribute_are_caught():
    assert_fails(Remembers, "same seed, same result + no held-out labels", "class attribute")


def test_a_first_fit_kept_in_a_global_is_caught():
    assert_fails(FitsOnce, "no held-out labels", "a global")


def test_state_on_the_instance_is_sound_since_each_fold_gets_a_copy():
    netbench.testing.assert_conforms(RemembersOnItself)


def test_unseeded_learner_is_not_accused_of_a_leak():
    class Unseeded(netbench.Learner):
        name = "unseeded"

        def fit(self, fold, rng):
            fold.covariates[:, 0]
            return netbench.Nuisances(*np.random.default_rng().random((3, len(fold.test))))

    assert_fails(Unseeded, "same seed, same result + 0/1 outcome", "covariates with no columns")


def estimator(function, wants="nuisances", point=True):
    class Sample(netbench.Estimator):
        name = "sample"
        needs = wants
        ranked = point

        def estimate(self, sample, rng):
            return function(sample, rng)

    return Sample


def weighted(sample, rng=None, error_scale=1.0):
    psi = sample.y * (sample.t / sample.g - (1 - sample.t) / (1 - sample.g))
    return netbench.Estimate(psi.mean(), error_scale * psi.std() / np.sqrt(len(psi)))


def difference(sample, rng=None):
    return netbench.Estimate(sample.y[sample.t == 1].mean() - sample.y[sample.t == 0].mean())


def centre_in_place(sample, rng):
    np.subtract(sample.y, sample.y.mean(), out=sample.y)


RECOVERS = "recovers a known effect"


@pytest.mark.parametrize(
    ("plugin", "check", "words"),
    [
        (estimator(difference), RECOVERS, "the true q0, q1 and g"),
        (estimator(difference, "features"), RECOVERS, "the true confounder"),
        (estimator(lambda s, rng: weighted(replace(s, g=1 - s.g))), RECOVERS, "not 2"),
        (estimator(lambda s, rng: netbench.Estimate(2.0)), RECOVERS, "not -1"),
        (estimator(lambda s, rng: netbench.Estimate(rng.normal(0, 100))), RECOVERS, "formula"),
        (estimator(lambda s, rng: netbench.Estimate(s.y[s.t == 1].mean() / 2), "labels"), RECOVERS, "randomised"),
        (estimator(lambda s, rng: weighted(s, error_scale=0.1)), "interval covers", "standard error"),
        (
            estimator(lambda s, rng: netbench.Estimate(1, interval=(0, 3)), point=False),
            "contains a known effect",
            "12 of 24",
        ),
        (estimator(lambda s, rng: netbench.Estimate(1), point=False), "contains a known effect", "no interval"),
        (estimator(lambda s, rng: 1.0), "shapes", "Return a netbench.Estimate"),
        (estimator(lambda s, rng: netbench.Estimate(np.nan)), "finite values", "Return a finite number"),
        (estimator(centre_in_place), "inputs unchanged", "work on a copy"),
        (
            estimator(lambda s, rng: netbench.Estimate(weighted(s).estimate + np.random.default_rng().normal(0, 0.01))),
            "same seed, same result",
            "the rng",
        ),
        (
            estimator(lambda s, rng: weighted(s) if s.graph.degrees.all() else netbench.Estimate(np.nan)),
            "isolated nodes",
            "without neighbours",
        ),
    ],
)
def test_faulty_estimator(plugin, check, words):
    assert_fails(plugin, check, words)


@pytest.mark.parametrize("stream", range(10))
def test_noisy_but_sound_estimator_passes_whatever_its_luck(stream):
    def on_a_third(sample, rng):
        keep = rng.spawn(10)[stream].random(len(sample.t)) < 1 / 3
        return weighted(replace(sample, t=sample.t[keep], y=sample.y[keep], g=sample.g[keep]))

    netbench.testing.assert_conforms(estimator(on_a_third))


def simulator(change, requests=()):
    class Sample(netbench.Simulator):
        name = "sample"

        def uses(self):
            return requests

        def simulate(self, network, rng, *fitted):
            return change(sound_draw(network, rng), network, rng, *fitted)

    return Sample


def sound_draw(network, rng):
    units = np.flatnonzero(network.eligible)
    z = rng.normal(size=len(units))
    t = (rng.normal(size=len(units)) < z).astype(float)
    return netbench.Simulation(units, t, t + z + rng.normal(size=len(units)), z, z + 1, z[:, None])


def add_column(draw, network, rng):
    network.attributes["z"] = 0
    return draw


TRUTH = "truth matches outcomes"


@pytest.mark.parametrize(
    ("change", "check", "words"),
    [
        (lambda d, network, rng: replace(d, mu1=d.mu1 + 0.1), TRUTH, "Among the treated, y − mu1 has mean -0."),
        (lambda d, network, rng: replace(d, mu0=d.mu1, mu1=d.mu0), TRUTH, "np.where(t == 1, mu1, mu0)"),
        (lambda d, network, rng: replace(d, mu0=0 * d.y, mu1=0 * d.y + 1), TRUTH, "every confounder's part"),
        (lambda d, network, rng: replace(d, y=(d.y > 0) * 1.0), TRUTH, "on the scale of y"),
        (lambda d, network, rng: replace(d, y=d.y + (1 - d.t) * (d.mu0 - d.mu0[d.t == 0].mean())), TRUTH, "moves"),
        (lambda d, network, rng: sound_draw(network, np.random.default_rng(0)), "replicates differ", "the rng"),
        (lambda d, network, rng: sound_draw(network, np.random.default_rng()), "same seed, same result", "the rng"),
        (lambda d, network, rng: replace(d, units=np.arange(len(d.t))), "eligible units", "network.eligible"),
        (lambda d, network, rng: replace(d, t=0 * d.t, y=d.y - d.t), "both arms", "treated 0 of 540"),
        (lambda d, network, rng: replace(d, y=d.y[1:]), "shapes", "a row for each unit"),
        (add_column, "inputs unchanged", "work on a copy"),
        (
            lambda d, network, rng: replace(d, y=np.where(network.graph.degrees[d.units], d.y, np.nan)),
            "isolated nodes",
            "leave it out",
        ),
    ],
)
def test_faulty_simulator(change, check, words):
    assert_fails(simulator(change), check, words)


def test_simulator_gets_what_it_uses_and_is_held_to_its_truth():
    request = netbench.FitRequest(netbench.Request("confounded", {"confounder": "block"}), netbench.Request("oracle"))
    forgets = simulator(lambda d, network, rng, base: replace(d, y=d.y + base.nuisances.g), [request])
    assert_fails(forgets, TRUTH, "has mean 0.49")


@pytest.mark.parametrize("stream", range(10))
def test_simulator_with_skewed_noise_that_all_units_share_passes_whatever_its_luck(stream):
    def shock(draw, network, rng):
        own = rng.spawn(10)[stream]
        return replace(draw, y=draw.y + own.exponential() - 1 + own.standard_t(3, len(draw.y)))

    netbench.testing.assert_conforms(simulator(shock))


def dataset(make):
    class Sample(netbench.Dataset):
        name = "sample"

        def load(self, rng):
            path = netbench.Graph.from_edges([0, 1], [1, 2], 3)
            return replace(netbench.Network(path, pd.DataFrame({"x": [1, 2, 3], "same": 0})), **make())

    return Sample


def raw(matrix):
    return {"graph": netbench.Graph(csr_array(matrix), np.array(["a", "b", "c"]))}


@pytest.mark.parametrize(
    ("make", "check", "words"),
    [
        (lambda: raw(np.eye(3, k=1)), "valid graph", "not symmetric. Build it with netbench.Graph.from_edges"),
        (lambda: raw(np.ones((3, 3))), "valid graph", "self-loops"),
        (lambda: raw(np.eye(3) - 1), "valid graph", "not positive"),
        (lambda: {"attributes": pd.DataFrame({"x": [1]})}, "valid graph", "a row for each"),
        (lambda: raw(np.zeros((3, 3))), "links and units", "0 edges"),
        (lambda: {"confounders": ("same",)}, "confounders vary", '"same"'),
        (lambda: {"covariates": np.random.default_rng().random((3, 1))}, "same seed, same result", "the rng"),
    ],
)
def test_faulty_dataset(make, check, words):
    assert_fails(dataset(make), check, words)


def metric(function):
    class Sample(netbench.Metric):
        name = "sample"
        better = "lower"

        def score(self, trial):
            return function(trial, np.abs(trial.nuisances.q1 - trial.simulation.mu1))

    return Sample


@pytest.mark.parametrize(
    ("function", "check", "words"),
    [
        (lambda trial, errors: errors, "shapes", "one number"),
        (lambda trial, errors: np.nan, "finite values", "Return a finite number"),
        (lambda trial, errors: -errors.mean(), "prefers the truth", "Check its sign"),
        (lambda trial, errors: errors.mean() + np.random.default_rng().random(), "same seed, same result", ""),
        (lambda trial, errors: trial.simulation.mu1.sort(), "inputs unchanged", "work on a copy"),
    ],
)
def test_faulty_metric(function, check, words):
    assert_fails(metric(function), check, words)


def section(function):
    class Sample(netbench.ReportSection):
        name = "sample"

        def render(self, run):
            return function(run)

    return Sample


def test_faulty_report_sections():
    class Demanding(section(lambda run: [])):
        width: int

    assert_fails(section(lambda run: "text"), "renders", "Return a list")
    assert_fails(section(lambda run: [run.estimates["truth"]]), "renders", "Series")
    assert_fails(section(lambda run: [run.estimates["bias"]]), "runs", "KeyError")
    assert_fails(section(lambda run: [str(run.estimates.pop("truth"))]), "inputs unchanged")
    assert_fails(section(lambda run: [str(int(x)) for x in run.estimates["estimate"]]), "failed rows", "NaN")
    assert_fails(Demanding, "needs no options", '"width"', width=1)


def test_assert_conforms_raises_with_the_mend():
    with pytest.raises(AssertionError, match=r"(?s)fails 1 check.*FAILED +shapes.*Return shape"):
        netbench.testing.assert_conforms(embedder(lambda self, graph, rng: graph.degrees)())


class SmugglesLinks(netbench.Learner):
    """Hands itself the links as features, and so still reaches the neighbours' labels."""

    name = "smuggles-links"
    read: str = "t"

    def prepare(self, graph, rng):
        return graph.adjacency.toarray()

    def fit(self, fold, rng):
        links, values = fold.features[fold.test][:, fold.train], getattr(fold, self.read)
        q = links @ (values - values.mean()) / np.maximum(links.sum(axis=1), 1)
        return netbench.Nuisances(q, q, np.full(len(q), fold.t.mean()))


@pytest.mark.parametrize(("read", "words"), [("t", "adjust a peer effect away"), ("y", "own random treatment")])
def test_a_method_that_gets_round_the_missing_links_is_caught(read, words):
    assert_fails(SmugglesLinks, "leaves the exposure alone", words, read=read)
