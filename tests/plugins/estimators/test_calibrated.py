"""`calibrated`: its symmetries, when it goes past A-IPTW and when it does not, and what it says."""

from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import netbench
from builders import answer, block_model, codes, sample_of
from netbench_estimators import AIPTW, Calibrated, Unadjusted
from netbench_estimators.calibrated.constants import RULE
from netbench_estimators.calibrated.estimator import SUMMARY_PHRASES
from netbench_estimators.calibrated.rule import Weights, terms
from netbench_estimators.calibrated.summaries import Summaries

N = 3000
BY_UNIT = ("units", "t", "y", "folds", "covariates", "q0", "q1", "g", "clusters", "weights")


@cache
def network():
    """Many small communities, each with a level of its own."""
    drawn = block_model(N, blocks=60, homophily=0.9, degree=8)
    return drawn.graph, drawn.attributes["block"].cat.codes.to_numpy()


def with_predictions(t, y, signs, **arrays):
    """Linear predictions from some signs. The signs hold no unit's own labels."""
    graph, _ = network()
    x = np.column_stack([np.ones(N), signs])
    g = (x @ np.linalg.lstsq(x, t)[0]).clip(0.03, 0.97)
    q0, q1 = (x @ np.linalg.lstsq(x[t == arm], y[t == arm])[0] for arm in (0, 1))
    return sample_of(t, y, graph, q0=q0, q1=q1, g=g, **arrays)


def neighbours_means(values):
    graph, _ = network()
    return graph.adjacency @ (values - values.mean()) / (graph.degrees + 1)


def study(seed, strength=1.0, shown=0.6, spillover=0.0, binary=False, measured=False):
    """An effect of 1, and a confounder of which a unit's community holds the share `shown` of the variance."""
    rng = np.random.default_rng(seed)
    _, block = network()

    def trait():
        return np.sqrt(shown) * rng.normal(size=60)[block] + np.sqrt(1 - shown) * rng.normal(size=N)

    confounder = trait()
    t = (rng.random(N) < expit(strength * confounder)).astype(float)
    untreated_y = 0.7 * confounder + 0.7 * trait()
    y = (untreated_y > 0).astype(float) if binary else untreated_y + t + spillover * neighbours_means(t)
    signs = [neighbours_means(t), neighbours_means(y if binary else y - t)]
    if measured:
        return with_predictions(t, y, np.column_stack([*signs, confounder]), covariates=confounder[:, None])
    return with_predictions(t, y, np.column_stack(signs))


@st.composite
def designed_studies(draw):
    seed = draw(st.integers(0, 1000))
    rng = np.random.default_rng(seed)
    sample = study(seed, strength=draw(st.sampled_from([1.5, 0.4])))
    return replace(
        sample,
        covariates=rng.normal(size=(N, draw(st.integers(0, 3)))),
        clusters=rng.integers(100, size=N) if draw(st.booleans()) else None,
        weights=rng.uniform(0.5, 1.5, N) if draw(st.booleans()) else None,
    )


def figures(sample, **options):
    result = answer(Calibrated(**options), sample)
    assert result.allowance is not None
    return np.array([result.ci_low, result.estimate, result.ci_high])


def close(values):
    return pytest.approx(values, rel=1e-7, abs=1e-7)


def covers(results, truth=1):
    return np.mean([result.ci_low <= truth <= result.ci_high for result in results])


def rmse(results, truth=1):
    return np.sqrt(np.mean([(result.estimate - truth) ** 2 for result in results]))


@given(designed_studies(), st.sampled_from([-1e6, -2, 1e-6, 30]), st.floats(-100, 100))
def test_it_follows_the_outcomes_scale(s, scale, offset):
    y, q0, q1 = (scale * (values + offset) for values in (s.y, s.q0, s.q1))
    assert np.sort(figures(replace(s, y=y, q0=q0, q1=q1)) / scale) == close(figures(s))


@given(designed_studies(), st.floats(-50, 50), st.sampled_from(["ate", "att"]))
def test_it_follows_a_shift_of_the_effect(s, shift, target):
    shifted = replace(s, y=s.y + shift * s.t, q1=s.q1 + shift)
    assert figures(shifted, target=target) - shift == close(figures(s, target=target))


@given(designed_studies(), st.sampled_from([("ate", "ate"), ("att", "atc")]))
def test_it_follows_a_swap_of_the_arms(s, targets):
    swapped = replace(s, t=1 - s.t, q0=s.q1, q1=s.q0, g=1 - s.g)
    assert -figures(swapped, target=targets[1])[::-1] == close(figures(s, target=targets[0]))


@given(designed_studies(), st.integers(0, 1000))
def test_it_ignores_the_order_of_units(s, seed):
    order = np.random.default_rng(seed).permutation(N)
    reordered = replace(s, **{name: getattr(s, name)[order] for name in BY_UNIT if getattr(s, name) is not None})
    assert figures(reordered) == close(figures(s))


@given(designed_studies())
def test_its_answer_is_aiptws_with_the_stated_allowance(s):
    adjusted = answer(AIPTW(), s)
    result = answer(Calibrated(), s)
    allowance = result.allowance
    margin = s.critical_value * adjusted.std_error
    assert (result.estimate - allowance.correction, result.std_error) == close((adjusted.estimate, adjusted.std_error))
    low = min(result.estimate - np.hypot(margin, allowance.below), adjusted.estimate - margin)
    high = max(result.estimate + np.hypot(margin, allowance.above), adjusted.estimate + margin)
    assert (result.ci_low, result.ci_high) == close((low, high))


@pytest.mark.parametrize(
    ("options", "target", "truth"),
    [({}, "ate", 1), ({}, "att", 1), ({"binary": True}, "ate", 0), ({"strength": 2.5}, "ate", 1)],
    ids=["average effect", "on the treated", "0/1 outcome", "strong selection"],
)
def test_it_removes_more_of_a_partly_shown_confounder_and_covers(options, target, truth):
    samples = [study(seed, **options) for seed in range(20)]
    adjusted = [answer(AIPTW(target=target), sample) for sample in samples]
    results = [answer(Calibrated(target=target), sample) for sample in samples]
    assert covers(adjusted, truth) == 0
    assert covers(results, truth) >= (0.75 if "strength" in options else 0.9)
    assert rmse(results, truth) < 0.8 * rmse(adjusted, truth)
    assert "average-coverage" in codes(results[0].findings, "remark")


@pytest.mark.parametrize("options", [{"strength": 0}, {"measured": True}], ids=["randomised", "measured"])
def test_with_nothing_hidden_it_is_nearly_always_aiptw(options):
    samples = [study(seed, **options) for seed in range(100)]
    adjusted = [answer(AIPTW(), sample) for sample in samples]
    results = [answer(Calibrated(), sample) for sample in samples]
    unchanged = [result for result in results if result.allowance is None]
    assert len(unchanged) >= 80
    assert codes(unchanged[0].findings, "remark") == ["no-allowance"]
    assert covers(results) >= covers(adjusted)
    assert rmse(results) < 1.1 * rmse(adjusted)


def test_a_curve_in_the_covariates_is_not_taken_for_the_network():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (N, 2))
    waves = np.sin(3 * x[:, 0]) * np.cos(3 * x[:, 1])
    t = (rng.random(N) < expit(2 * waves)).astype(float)
    sample = with_predictions(t, t + 3 * waves + rng.normal(size=N), waves, covariates=x)
    assert answer(Calibrated(), sample).estimate == answer(AIPTW(), sample).estimate


def test_treating_whole_communities_is_no_confounder_once_they_are_declared():
    rng = np.random.default_rng(0)
    _, block = network()
    n_corrected = 0
    for _ in range(20):
        t = (rng.permutation(60) % 2)[block].astype(float)
        y = t + rng.normal(size=60)[block] + rng.normal(size=N)
        sample = with_predictions(t, y, rng.normal(size=N), clusters=block)
        n_corrected += answer(Calibrated(), sample).allowance is not None
    assert n_corrected <= 3
    assert answer(Calibrated(), replace(sample, clusters=None)).allowance is not None


def test_a_method_that_learnt_nothing_gets_no_correction_and_an_allowance_both_ways():
    s = study(0)
    useless = with_predictions(s.t, s.y, np.random.default_rng(0).normal(size=N))
    result = answer(Calibrated(), useless)
    assert result.estimate == pytest.approx(answer(Unadjusted(), s).estimate, abs=0.02)
    assert result.allowance.below == pytest.approx(result.allowance.above)
    assert result.allowance.below > 0.3
    assert codes(result.findings, "remark") == ["no-correction"]


def test_it_warns_of_spillover_under_a_randomised_treatment():
    results = [answer(Calibrated(), study(seed, strength=0, spillover=2)) for seed in range(20)]
    is_warned = ["rule-under-spillover" in codes(result.findings, "warning") for result in results]
    assert np.mean(is_warned) >= 0.8
    assert not answer(Calibrated(), study(0)).warnings


def test_spillover_that_was_found_cannot_start_a_correction():
    sample = study(0, strength=0, spillover=6)
    assert answer(Calibrated(), sample).allowance is not None
    found = replace(sample, spillover=netbench.Spillover(6, 0.1, clear=True, sound=False))
    assert answer(Calibrated(), found).allowance is None


def test_it_warns_of_a_study_unlike_those_that_it_was_fitted_on():
    s = study(0, strength=3, shown=0.9)
    rows = s.units[np.isin(network()[1], range(5))]
    small = replace(s, **{name: getattr(s, name)[rows] for name in BY_UNIT if getattr(s, name) is not None})
    (finding,) = [each for each in answer(Calibrated(), small).findings if each.code == "outside-calibration"]
    assert f"the effective number of units is {len(rows)}, where theirs ran from" in finding.text
    assert finding.level == "warning"


def test_a_summary_beyond_its_range_is_taken_at_the_end_of_that_range():
    middle = Summaries(**{name: np.mean(ends) for name, ends in RULE.ranges.items()})
    at_end = RULE.reach(replace(middle, size=RULE.ranges["size"][1]), Weights(1, 1))
    assert RULE.reach(replace(middle, size=1e7), Weights(1, 1)) == at_end != RULE.reach(middle, Weights(1, 1))
    assert asdict(middle).keys() == SUMMARY_PHRASES.keys()
    assert {*RULE.step, *RULE.back, *RULE.onward} == terms(middle).keys()


@pytest.mark.parametrize("n_covariates", [0, 800])
def test_with_too_few_units_it_says_that_it_made_no_allowance(n_covariates):
    s = replace(study(0), covariates=np.zeros((N, n_covariates)))
    rows = np.arange(N if n_covariates else 40)
    s = replace(s, **{name: getattr(s, name)[rows] for name in BY_UNIT if getattr(s, name) is not None})
    result = answer(Calibrated(), s)
    assert (result.estimate, result.allowance) == (answer(AIPTW(), s).estimate, None)
    assert "cannot look for a confounder" in result.remarks[0]


def test_an_outcome_that_the_treatment_determines_needs_no_correction():
    s = study(0)
    exact = replace(s, y=3 * s.t, q0=np.zeros(N), q1=np.full(N, 3.0))
    assert answer(Calibrated(), exact).estimate == pytest.approx(3)
