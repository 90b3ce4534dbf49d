from dataclasses import replace

import numpy as np
import pytest
from sklearn.decomposition import LatentDirichletAllocation

import netbench
from builders import block_model
from netbench_simulators import topic_model
from netbench_simulators.topics import Topics

NETWORK = block_model(150, words=200)


def drawn(network=NETWORK, seed=0, **options):
    return Topics(**{"topics": 5, "words": 10} | options).simulate(network, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def lda():
    return LatentDirichletAllocation(5, random_state=0).fit(NETWORK.covariates.copy())


@pytest.mark.parametrize("outcome", ["linear", "nonlinear"])
def test_it_matches_a_plain_restatement_of_its_formulas(lda, outcome):
    z = lda.transform(NETWORK.covariates.copy())
    links, rng = NETWORK.graph.adjacency.toarray(), np.random.default_rng(3)
    centres, p, in_outcome = (z.mean(axis=0), z[rng.integers(150)]), [], []
    for c in centres:
        own = np.array([z[i] @ c for i in range(150)])
        s = np.array([sum(z[j] @ c for j in range(150) if links[i, j]) for i in range(150)])
        p.append(10 * own + 2 * s)
        in_outcome.append(10 * own + 2 * (s if outcome == "linear" else 2 * s.mean() * s**2 / (s**2 + s.mean() ** 2)))
    g = np.exp(p[1]) / (np.exp(p[0]) + np.exp(p[1]))
    t = rng.random(150) < g
    y = 5 * (in_outcome[0] + t * in_outcome[1]) + rng.normal(size=150)
    draw = drawn(seed=3, kappa2=2, outcome=outcome)
    assert (draw.t == t).all()
    np.testing.assert_allclose([draw.propensity, draw.y, draw.mu1 - draw.mu0], [g, y, 5 * in_outcome[1]], rtol=1e-6)


def test_methods_see_the_leading_words_and_no_topic(lda):
    leading = sorted({word for topic in lda.components_ for word in np.argsort(-topic)[:10]})
    seen = Topics(topics=5, words=10).prepare_network(NETWORK).covariates
    assert 10 < len(leading) <= 50
    np.testing.assert_array_equal(seen.toarray(), NETWORK.covariates.toarray()[:, leading])


def test_topics_are_fitted_once_and_again_where_the_cache_is_damaged(cache, monkeypatch):
    fits, fit = [], topic_model._fit
    monkeypatch.setattr(topic_model, "_fit", lambda *given: fits.append(1) or fit(*given))
    first = drawn()
    drawn(kappa2=2, seed=1)
    assert (drawn(replace(NETWORK, covariates=NETWORK.covariates.toarray())).y == first.y).all()
    assert len(fits) == 1
    (path,) = (cache / "prepared").iterdir()
    path.write_bytes(path.read_bytes()[:100])
    assert (drawn().y == first.y).all()
    assert len(fits) == 2


@pytest.mark.parametrize(("options", "cause"), [({}, "has none"), ({"covariates": 3}, "negative")])
def test_a_dataset_without_counts_is_refused(options, cause):
    with pytest.raises(netbench.InputError, match=f"{cause}.*blogcatalog"):
        drawn(block_model(100, **options))
