"""Clusters, weights, subgroups and the outcome's units, from the folds to the estimate."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import netbench
from builders import block_model, draw, examples, labelled
from netbench.discovery.registry import Registry
from netbench.fitting.crossfit import cross_fit
from netbench.fitting.estimating import Estimation
from netbench.fitting.labelled import draw_folds
from netbench.fitting.subgroups import by_group, compare
from netbench_estimators import AIPTW, IPTW, OLS, TMLE, Bounds, Proximal, Q, Unadjusted
from netbench_methods import CovariatesAlone, Propagation, Spectral
from netbench_simulators import Measured, Villages

ESTIMATORS = [Unadjusted(), OLS(), Q(), IPTW(), AIPTW(), AIPTW(target="att"), TMLE(), Proximal(), Bounds()]
METHODS = ["relational-erm", "node2vec", "gnn", "mmsb", "spectral", "propagation"]
NETWORK = block_model(600, homophily=0.8, covariates=1)
seeds = st.integers(0, 2**32)


def rng(seed=0):
    return np.random.default_rng(seed)


@cache
def prepared(name):
    method = Registry.discover([]).find(name, netbench.Method)(**{} if name == "mmsb" else {"dimensions": 8})
    used = [prepared("spectral")[1] for _ in method.uses()]
    return method, method.prepare(NETWORK.graph, rng(), *used)


def confounded(seed=0):
    return replace(labelled(NETWORK, draw(NETWORK, seed)), covariates=NETWORK.covariates)


def figures(data, name="spectral", estimators=ESTIMATORS):
    method, features = prepared(name)
    nuisances = cross_fit(method, features, data, 0)
    answers = [Estimation(each, data, 0, features, nuisances).answer() for each in estimators]
    return np.array([(each.estimate, each.std_error, each.ci_low, each.ci_high) for each in answers])


@pytest.mark.parametrize("name", METHODS)
@examples(3)
@given(power=st.floats(-9, 9), shift=st.floats(-100, 100))
def test_every_method_follows_the_outcomes_units(name, power, shift):
    data, scale, estimators = confounded(), 10**power, [AIPTW(), TMLE(), Q()]
    moved = figures(replace(data, y=scale * (data.y + shift)), name, estimators)
    assert moved / scale == pytest.approx(figures(data, name, estimators), abs=2e-3, nan_ok=True)


@examples(8)
@given(seeds, st.floats(-9, 9))
def test_every_estimator_follows_the_outcomes_scale(seed, power):
    data = confounded(seed)
    assert figures(replace(data, y=data.y * 10**power)) / 10**power == pytest.approx(figures(data), 1e-4, nan_ok=True)


@pytest.mark.parametrize("name", ["spectral", "propagation"])
@examples(4)
@given(seeds, st.floats(1e-6, 1e6))
def test_clusters_of_one_and_equal_weights_change_nothing(name, seed, weight):
    plain = confounded(seed)
    expected = figures(plain.split(3, rng(seed)), name)
    for design in ({"clusters": rng(seed).permutation(600)}, {"weights": np.full(600, weight)}):
        np.testing.assert_array_equal(figures(replace(plain, **design).split(3, rng(seed)), name), expected)


@examples(5)
@given(seeds, st.floats(1e-6, 1e6))
def test_only_the_weights_proportions_matter(seed, scale):
    data, weights, able = confounded(seed), rng(seed).lognormal(size=600), ESTIMATORS[:-2]
    one, other = (figures(replace(data, weights=weights * each), estimators=able) for each in (1, scale))
    assert one == pytest.approx(other, 1e-5, nan_ok=True)


def test_an_outcome_of_two_values_is_fitted_alike_however_it_is_coded():
    data = confounded()
    data = replace(data, y=1.0 * (data.y > 0))
    assert figures(replace(data, y=1 + 100 * data.y), estimators=[TMLE()]) == pytest.approx(100 * figures(data)[[6]])


@given(seeds, st.integers(4, 40), st.integers(2, 12))
def test_folds_keep_clusters_whole_and_train_on_both_arms(seed, count, folds):
    clusters = rng(seed).permutation(200) % count
    t = 1.0 * (clusters < 2 + seed % (count - 3))
    drawn = draw_folds(t, folds, rng(seed), clusters)
    assert len(set(zip(clusters, drawn, strict=True))) == count
    assert all(np.ptp(t[drawn != k]) for k in range(min(folds, count)))


@pytest.mark.parametrize("name", METHODS)
def test_no_method_dilutes_a_measured_confounder(name):
    s = Measured(on_treatment=1.5).simulate(NETWORK, rng())
    data = replace(labelled(NETWORK, s, 5), covariates=NETWORK.covariates)
    alone = Estimation(AIPTW(), data, 0, nuisances=cross_fit(CovariatesAlone(), np.empty((600, 0)), data, 0)).answer()
    estimate, error, *_ = figures(data, name, [AIPTW()])[0]
    assert estimate == pytest.approx(alone.estimate, abs=alone.std_error)
    assert error < 1.3 * alone.std_error


def trial(seed=0, count=40, **options):
    network = block_model(30 * count, blocks=count, homophily=0.95, degree=8)
    s = Villages(village="block", **options).simulate(network, rng(seed))
    return replace(labelled(network, s), clusters=s.clusters).split(5, rng(seed))


@pytest.mark.parametrize("count", [12, 40])
def test_the_default_method_learns_nothing_from_the_villages_themselves(count):
    features = Spectral(dimensions=32).prepare(trial(0, count).graph, rng())
    for seed in range(3):
        found = cross_fit(Propagation(), features, trial(seed, count), 0)
        assert 0.35 < found.g.min() < found.g.max() < 0.65


class Naive(netbench.Estimator):
    name, needs = "naive", "labels"

    def estimate(self, sample, rng):
        return netbench.Estimate(sample.y[sample.t == 1].mean() - sample.y[sample.t == 0].mean(), 0.01)


def test_an_estimator_that_knows_nothing_of_clusters_gets_a_jackknife_and_is_refused_weights():
    data = trial()
    ours, theirs = (Estimation(each, data, 0).answer() for each in (Unadjusted(), Naive()))
    assert (theirs.std_error, theirs.ci_low) == pytest.approx((ours.std_error, ours.ci_low), abs=0.08)
    with pytest.raises(netbench.InputError, match="--survey-weight"):
        Estimation(Naive(), replace(data, weights=1.0 + data.units), 0).answer()


def test_the_test_of_two_subgroups_is_a_z_test_of_their_difference():
    data = replace(confounded(), groups=np.arange(600) % 2)
    (first, second), dependence = by_group(Estimation(Unadjusted(), data, 0))
    test = compare([first, second], dependence)
    error = np.hypot(first.std_error, second.std_error)
    assert (test.difference, test.std_error) == pytest.approx((second.estimate - first.estimate, error))
    assert test.p_value == pytest.approx(2 * stats.norm.sf(abs(test.difference) / error))


def test_subgroups_that_share_villages_differ_by_less_than_their_own_errors_suggest():
    data = trial()
    answers, dependence = by_group(Estimation(Unadjusted(), replace(data, groups=data.units % 2), 0))
    assert compare(answers, dependence).std_error < answers[0].std_error / 2


def test_the_default_method_does_not_single_out_a_rare_treatments_cases():
    network = block_model(3000, blocks=100, homophily=0.98, degree=8)
    features = Spectral(dimensions=32).prepare(network.graph, rng())
    for seed in range(3):
        s = Measured(treated=0.03, on_treatment=0, on_outcome=0).simulate(network, rng(seed))
        assert cross_fit(Propagation(), features, labelled(network, s), 0).g.max() < 0.15
