from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import netbench
from builders import answer, codes, sample_of
from netbench_diagnostics.covariate_residuals import CovariateResiduals
from netbench_estimators import AIPTW

N = 3000


def study(seed=0, sign=1):
    """A sample with the true nuisances. The product of two covariates confounds an effect of 1."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1.5, 1.5, size=(N, 3))
    g = expit(x[:, 0] * x[:, 1])
    t = rng.random(N) < g
    mu0 = 2 * sign * x[:, 0] * x[:, 1]
    return sample_of(t, mu0 + t + rng.normal(size=N), covariates=x, q0=mu0, q1=mu0 + 1, g=g)


def without_outcome_model(sample):
    return replace(sample, q0=np.zeros(N), q1=np.ones(N))


def without_propensity_model(sample):
    return replace(sample, g=np.full(N, 0.5))


def examine(sample):
    return CovariateResiduals().examine(netbench.Case(sample))


@pytest.mark.parametrize(("sign", "direction"), [(1, "too high"), (-1, "too low")])
def test_a_fit_that_misses_a_product_is_told_most_of_its_bias(sign, direction):
    sample = without_outcome_model(without_propensity_model(study(sign=sign)))
    (finding,) = examine(sample)
    error = answer(AIPTW(), sample).estimate - 1
    assert 0.7 < finding.values["bias"] / error < 1.1
    assert finding.level == "warning"
    assert direction in finding.text


@pytest.mark.parametrize("spoil", [replace, without_outcome_model, without_propensity_model])
def test_a_fit_with_either_model_right_is_not_warned(spoil):
    assert not any(examine(spoil(study(seed))) for seed in range(3))


def test_the_finding_does_not_depend_on_the_outcomes_unit():
    sample = without_outcome_model(without_propensity_model(study()))
    tiny = replace(sample, y=1e-9 * sample.y, q0=1e-9 * sample.q0, q1=1e-9 * sample.q1)
    assert examine(tiny)[0].values["bias"] == pytest.approx(1e-9 * examine(sample)[0].values["bias"], rel=0.02, abs=0)


def test_a_sample_without_covariates_is_not_tested():
    sample = without_outcome_model(without_propensity_model(study()))
    assert codes(examine(replace(sample, covariates=np.empty((N, 0))))) == []
