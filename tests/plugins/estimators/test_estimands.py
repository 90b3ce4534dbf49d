"""The estimators take what they know of an estimand from its row, so these tests cover any row that is added."""

from dataclasses import replace

import numpy as np
import pytest

import netbench
from builders import answer, sample_of
from netbench_estimators import AIPTW, IPTW, TMLE, Mixture, Q, Unadjusted

DIRECT = [row for row in netbench.ESTIMANDS.values() if not row.needs_exposure]
MIRRORED = [
    (row.name, mirror.name)
    for row in DIRECT
    for mirror in DIRECT
    if mirror.arm == (None if row.arm is None else 1 - row.arm)
]
"""Pairs of estimands that are about the same units, once the arms are swapped."""
WEIGHTED_OPTIONS = [{}, {"normalise": True}, {"clip": 0.1, "trim": True}]


def varying_effect(binary=False, weighted=False):
    """Many propensities are near 0, so that the default limits differ between the estimands."""
    rng = np.random.default_rng(0)
    g = rng.beta(0.6, 1.2, 2000)
    t = rng.random(2000) < g
    q0 = 0.2 + 0.2 * g
    q1 = 0.3 + 0.6 * g
    mean = np.where(t, q1, q0)
    y = rng.random(2000) < mean if binary else rng.normal(mean)
    weights = rng.lognormal(size=2000)
    return sample_of(t, y, q0=q0, q1=q1, g=g, weights=weights / weights.mean() if weighted else None)


@pytest.mark.parametrize("estimand", DIRECT, ids=lambda row: row.name)
def test_each_estimator_serves_every_direct_estimand_and_names_its_units(estimand):
    sample = varying_effect()
    assert Mixture(target=estimand.name).target == estimand.name
    for cls in (Unadjusted, Q, IPTW, AIPTW, TMLE):
        found = answer(cls(target=estimand.name), sample)
        about = np.ones(2000) if found.about is None else found.about
        assert (found.estimand, about.tolist()) == (estimand.name, estimand.population(sample.t).tolist())


@pytest.mark.parametrize(("target", "mirror"), MIRRORED)
@pytest.mark.parametrize(("binary", "weighted"), [(False, False), (True, False), (False, True)])
def test_swapping_the_arms_gives_the_mirrored_estimand_with_the_other_sign(target, mirror, binary, weighted):
    sample = varying_effect(binary, weighted)
    swapped = replace(sample, t=1 - sample.t, q0=sample.q1, q1=sample.q0, g=1 - sample.g)
    entries = [(Unadjusted, {}), (Q, {}), *((cls, own) for cls in (IPTW, AIPTW, TMLE) for own in WEIGHTED_OPTIONS)]
    for cls, options in entries:
        first = answer(cls(target=target, **options), sample)
        second = answer(cls(target=mirror, **options), swapped)
        expected = (-first.estimate, first.std_error, first.fold_std)
        assert (second.estimate, second.std_error, second.fold_std) == pytest.approx(expected, nan_ok=True)
