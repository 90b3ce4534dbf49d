"""Telling spillover from homophily, and what the direct effect does about it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import netbench
from builders import block_model, case_of, codes, labelled
from netbench.fitting.estimating import Estimation
from netbench.fitting.labelled import Labelled
from netbench.fitting.spillover import find_spillover
from netbench_diagnostics import SpilloverTest
from netbench_estimators.bounds import Bounds
from netbench_estimators.proximal import Proximal
from netbench_simulators.spillover import Spillover


@pytest.fixture(scope="module")
def network():
    return block_model(4000)


def screened(network, seed, **options):
    data = labelled(network, Spillover(confounder="block", **options).simulate(network, np.random.default_rng(seed)))
    return replace(data, spillover=find_spillover(data))


@pytest.mark.parametrize("seed", range(3))
def test_spillover_is_seen_through_strong_homophily_and_homophily_alone_is_not(network, seed):
    found, none = (screened(network, seed, spillover=slope).spillover for slope in (2, 0))
    assert abs(found.slope - 2) < 3 * found.std_error < 1.2
    assert (found.share is not None, none.share, none.warning) == (True, None, "")


def test_proximal_and_bounds_take_it_out(network):
    data = screened(network, 0)
    blind, point, span = (
        Estimation(estimator, each, 0).answer()
        for estimator, each in ((Proximal(), replace(data, spillover=None)), (Proximal(), data), (Bounds(), data))
    )
    assert blind.ci_high < 0.8
    assert point.ci_low < 1 < point.ci_high < point.ci_low + 1
    assert span.ci_low < 1 < span.ci_high
    # It is a finding about the data, which no estimator repeats as a warning of its own.
    (finding,) = SpilloverTest().examine(case_of(data))
    assert (finding.code, finding.text.startswith("There seems to be spillover")) == ("spillover", True)
    assert finding.text not in (*point.warnings, *span.warnings)


def test_the_threshold_of_the_warning_is_an_option_and_changes_no_slope(network):
    clear, none = (case_of(screened(network, 0, spillover=slope)) for slope in (2, 0))
    assert codes(SpilloverTest(z_threshold=100).examine(clear)) == codes(SpilloverTest().examine(none)) == []
    assert codes(SpilloverTest(z_threshold=1e-6).examine(none)) == ["possible-spillover"]
    assert clear.figures["spillover_slope"] == clear.sample.spillover.slope


@pytest.mark.parametrize("homophily", [(6, 2), (2, 6)])
def test_two_traits_that_make_units_link_are_not_adjusted_for_as_spillover(homophily):
    rng, n = np.random.default_rng(0), 4000
    traits, ends = rng.integers(3, size=(2, n)) - 1.0, rng.integers(n, size=(2, 30 * n))
    chance = np.where(traits[:, ends[0]] == traits[:, ends[1]], 1, 1 / np.array(homophily)[:, None]).prod(axis=0)
    graph = netbench.Graph.from_edges(*ends[:, rng.random(30 * n) < chance], n)
    t = 1.0 * (rng.random(n) < expit(1.7 * traits[0]))
    y = t + traits.sum(axis=0) + rng.normal(size=n)
    data = Labelled(graph, np.empty((n, 0)), np.arange(n), t, y, np.arange(n) % 2)
    found = find_spillover(data)
    assert (found.clear, found.sound, found.share) == (True, False, None)
    plain, told = (Estimation(Proximal(), replace(data, spillover=each), 0).answer() for each in (None, found))
    assert told.estimate == plain.estimate
    (finding,) = SpilloverTest().examine(case_of(replace(data, spillover=found)))
    assert "these data cannot say which" in finding.text


def test_it_is_not_looked_for_among_few_units_with_a_constant_outcome_or_where_whole_groups_are_treated(network):
    assert screened(block_model(150), 0).spillover is None
    data = screened(network, 0)
    assert find_spillover(replace(data, y=0 * data.y)) is None
    groups = (2 * (np.arange(len(data.t)) % 20) + data.t).astype(int)
    assert find_spillover(replace(data, clusters=groups // 2)) is not None
    assert find_spillover(replace(data, clusters=groups)) is None
