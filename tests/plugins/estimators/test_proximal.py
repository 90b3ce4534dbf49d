import math
from dataclasses import replace

import numpy as np
import pytest

from builders import answer, block_model, draw, graph_of, sample_of
from netbench_estimators import Bounds, Proximal, Unadjusted
from netbench_estimators.two_stage import neighbour_proxies

UNEVEN = [[5, 3, 1], [3, 5, 1], [1, 1, 5]]


def drawn(network, seed=0, **options):
    simulation = draw(network, seed, **options)
    return sample_of(simulation.t, simulation.y, network.graph)


def test_proxies_equal_the_mean_over_each_choice_of_one_neighbour():
    rng = np.random.default_rng(0)
    # A hub with four neighbours, each of which has one more.
    graph = graph_of([(0, k) for k in range(1, 5)] + [(k, k + 4) for k in range(1, 5)])
    t, y = np.array([0, 1, 0, 1, 1, 0, 0, 1, 0]), rng.normal(size=9)
    proxies = neighbour_proxies(sample_of(t, y, graph))
    rank = (y.argsort().argsort() + 1) / 10 - 0.5
    signs = np.column_stack([y, rank**2, t])
    signs -= signs.mean(axis=0)
    # The code whitens the signs, so compare what whitening leaves alone: the trace in the whitened basis.
    precision = np.linalg.inv(signs.T @ signs / 9)
    pairs = np.mean([(signs[1:5].sum(axis=0) - signs[k]) / 4 @ precision @ signs[k] for k in range(1, 5)])
    assert proxies.used.tolist() == [True] * 5 + [False] * 4
    assert proxies.v[0] @ proxies.w[0] - np.trace(proxies.self_pairs[0]) == pytest.approx(pairs)


@pytest.mark.parametrize("mixing", [None, UNEVEN], ids=["even", "uneven"])
def test_proximal_covers_the_truth_where_the_confounder_drives_the_links(mixing):
    samples = (drawn(block_model(6000, seed, mixing=mixing), 100 + seed) for seed in range(60))
    results = [Proximal().without_spillover(sample, check_bias=False) for sample in samples]
    assert np.mean([r.ci_low <= 1 <= r.ci_high for r in results]) >= 0.88
    assert np.mean([r.std_error for r in results]) < 1.6 * np.std([r.estimate for r in results]) < 0.3


def test_proximal_follows_the_outcomes_units_and_any_effect():
    s = drawn(block_model(4000), effect=-3)
    plain, scaled = answer(Proximal(), s), answer(Proximal(), replace(s, y=1e6 * s.y + 5e7))
    assert plain.estimate == pytest.approx(-3, abs=0.4)
    assert (scaled.estimate, scaled.std_error) == pytest.approx((1e6 * plain.estimate, 1e6 * plain.std_error))


def test_proximal_adjusts_for_covariates_too():
    network = block_model(6000)
    simulation = draw(network, untraced_on_treatment=1, untraced_on_outcome=2)
    s = sample_of(simulation.t, simulation.y, network.graph)
    assert answer(Proximal(), s).estimate > 2
    assert answer(Proximal(), replace(s, covariates=simulation.confounders[:, 1:])).estimate == pytest.approx(
        1, abs=0.3
    )


@pytest.mark.parametrize("options", [{"homophily": 0}, {"degree": 0.05}], ids=["no homophily", "hardly any links"])
def test_an_uninformative_network_is_said_to_be_so(options):
    network = block_model(3000, **options)
    for seed in range(10):
        s = drawn(network, seed)
        proximal, bounds = answer(Proximal(), s), answer(Bounds(), s)
        assert proximal.estimate == pytest.approx(answer(Unadjusted(), s).estimate)
        assert (bounds.ci_low, bounds.ci_high) == (-math.inf, math.inf)
        assert "uninformative" in proximal.warnings[0]
        assert "uninformative" in bounds.warnings[0]


def test_bounds_are_not_finite_without_confounding():
    result = answer(Bounds(), drawn(block_model(6000), beta=0))
    assert math.isinf(result.ci_low)
    assert "no finite bound" in result.warnings[0]


@pytest.mark.parametrize("beta", [10, -10])
def test_bounds_contain_the_truth_that_proximal_misses(beta):
    s = drawn(block_model(10_000), confounder="age", beta=beta)
    proximal, bounds = answer(Proximal(), s), answer(Bounds(), s)
    assert not proximal.ci_low < 1 < proximal.ci_high
    assert bounds.ci_low < 1 < bounds.ci_high
    assert bounds.estimate == proximal.estimate
    # The far end takes all of the noise, of variance 1, for confounding: 1 − 1 / (β E[g(1 − g)]).
    far = bounds.diagnostics["lower_end" if beta > 0 else "upper_end"]
    assert far == pytest.approx(1 - 1 / (beta * 0.1683), abs=0.1)


def test_capping_the_noise_share_narrows_the_bounds_to_proximal():
    s = drawn(block_model(5000))
    proximal, (none, half, whole) = answer(Proximal(), s), (answer(Bounds(noise_share=x), s) for x in (0, 0.5, 1))
    assert (none.ci_low, none.ci_high) == pytest.approx((proximal.ci_low, proximal.ci_high))
    assert whole.ci_low < half.ci_low < none.ci_low


def test_bounds_hold_a_confounder_that_works_the_other_way_only_when_told_to():
    s = drawn(block_model(6000), untraced_on_treatment=1, untraced_on_outcome=-1)
    same, opposite, either = (answer(Bounds(direction=way), s) for way in ("same", "opposite", "either"))
    assert same.ci_high < 1 < opposite.ci_high
    assert (either.ci_low, either.ci_high) == pytest.approx((same.ci_low, opposite.ci_high))
    assert "against" in Bounds(direction="opposite").assumptions()


@pytest.mark.parametrize("effect", [1, -1])
def test_the_tipping_strength_takes_the_far_end_to_no_effect(effect):
    s = drawn(block_model(4000), effect=effect)
    found = answer(Bounds(), s)
    tipping, way = found.diagnostics["tipping"], "same" if effect > 0 else "opposite"
    assert tipping == pytest.approx(found.estimate / (answer(Unadjusted(), s).estimate - found.estimate))
    assert f"{'the same way as' if effect > 0 else 'against'} that, with {abs(tipping):.2g} times" in found.remarks[0]
    ends = answer(Bounds(strength=abs(tipping), direction=way), s).diagnostics
    assert sorted([ends["lower_end"], ends["upper_end"]], key=abs) == pytest.approx([0, found.estimate])
    with pytest.raises(ValueError, match="only one"):
        Bounds(strength=1, noise_share=0.5)


def test_proximal_warns_where_it_sees_one_direction_or_the_outcome_disagrees():
    network = block_model(8000, mixing=UNEVEN)
    assert "one direction only" in answer(Proximal(), drawn(network, beta=1)).warnings[0]
    assert answer(Proximal(), drawn(network, beta=0)).warnings == ()
    even = block_model(8000, homophily=0.7)
    assert answer(Proximal(), drawn(even)).warnings == ()
    # A fifth of the units belong with another block than the one that they link to.
    block, rng = even.attributes["block"].cat.codes.to_numpy(), np.random.default_rng(0)
    strays = even.attributes.assign(block=np.where(rng.random(8000) < 0.2, rng.integers(3, size=8000), block))
    assert "Bias is probably left" in answer(Proximal(), drawn(replace(even, attributes=strays))).warnings[0]
