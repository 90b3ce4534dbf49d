"""Agreement with other people's implementations, on fixed nuisances."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, logit

import netbench
from builders import answer, sample_of
from netbench.fitting.estimating import Estimation
from netbench.fitting.labelled import Labelled
from netbench_estimators import AIPTW, OLS, TMLE, Unadjusted


def noisy_sample(binary=False):
    rng = np.random.default_rng(1)
    z = rng.normal(size=800)
    t = rng.random(800) < expit(1.5 * z)
    y = rng.random(800) < expit(t + z) if binary else t * (1 + z) + 2 * z + rng.normal(size=800)
    q0, q1 = 0.8 * z + rng.normal(0, 0.2, 800), 1.3 + 1.5 * z
    q0, q1 = (expit(q0), expit(q1)) if binary else (q0, q1)
    return sample_of(t, y, q0=q0, q1=q1, g=expit(1.6 * z + rng.normal(0, 0.2, 800)))


def doubleml_fit(s, **settings):
    import doubleml
    from doubleml.utils import DMLDummyClassifier, DMLDummyRegressor, PSProcessorConfig

    data = doubleml.DoubleMLData.from_arrays(s.q0[:, None], s.y, s.t)
    clipping = PSProcessorConfig(clipping_threshold=0.03)
    model = doubleml.DoubleMLIRM(
        data, DMLDummyRegressor(), DMLDummyClassifier(), ps_processor_config=clipping, **settings
    )
    given = {"ml_g0": s.q0[:, None], "ml_g1": s.q1[:, None], "ml_m": s.g[:, None]}
    return model.fit(external_predictions={"d": given})


@pytest.mark.parametrize(("target", "score"), [("ate", "ATE"), ("att", "ATTE")])
def test_aiptw_and_its_error_agree_with_doubleml(target, score):
    s = noisy_sample()
    ours, theirs = answer(AIPTW(target=target), s), doubleml_fit(s, score=score)
    assert ours.diagnostics["share_clipped"] > 0.01
    assert ours.estimate == pytest.approx(theirs.coef[0], abs=1e-8)
    assert ours.std_error == pytest.approx(theirs.se[0], abs=1e-8)
    assert [ours.ci_low, ours.ci_high] == pytest.approx(theirs.confint().to_numpy()[0], abs=1e-8)


def test_normalised_aiptw_agrees_with_doubleml():
    s = noisy_sample()
    ours = answer(AIPTW(normalise=True, clip=0.03), s)
    assert ours.estimate == pytest.approx(doubleml_fit(s, normalize_ipw=True).coef[0], abs=1e-8)


def test_sensitivity_bound_and_robustness_value_agree_with_doubleml():
    s = noisy_sample()
    theirs = doubleml_fit(s).sensitivity_analysis(cf_y=0.05, cf_d=0.1, rho=0.8).sensitivity_params
    ours = netbench.Sensitivity.of(s.t, s.y, netbench.Nuisances(s.q0, s.q1, s.g))
    assert ours.estimate - ours.bound(0.05, 0.1, 0.8) == pytest.approx(theirs["theta"]["lower"][0], abs=1e-8)
    assert ours.estimate + ours.bound(0.05, 0.1, 0.8) == pytest.approx(theirs["theta"]["upper"][0], abs=1e-8)
    value = doubleml_fit(s).sensitivity_analysis(rho=1.0).sensitivity_params["rv"][0]
    assert ours.robustness_value == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_ols_agrees_with_statsmodels_on_memberships_that_sum_to_one(dtype):
    s, rng = noisy_sample(), np.random.default_rng(2)
    memberships, covariates = rng.dirichlet(np.ones(6), 800).astype(dtype), s.q1[:, None]
    ours = answer(OLS(), sample_of(s.t, s.y, features=memberships, covariates=covariates))
    design = np.column_stack([s.t, np.ones(800), memberships[:, 1:], covariates])
    theirs = sm.OLS(s.y, design).fit(cov_type="HC1")
    assert (ours.estimate, ours.std_error) == pytest.approx((theirs.params[0], theirs.bse[0]), abs=1e-8)


@pytest.mark.parametrize("binary", [False, True])
def test_tmle_agrees_with_a_fluctuation_fitted_by_statsmodels(binary):
    s = noisy_sample(binary)
    g = s.g.clip(0.03, 0.97)
    link, inverse = (logit, expit) if binary else (np.positive, np.positive)
    h = s.t / g - (1 - s.t) / (1 - g)
    family = sm.families.Binomial() if binary else sm.families.Gaussian()
    (epsilon,) = sm.GLM(s.y, h, family, offset=link(np.where(s.t == 1, s.q1, s.q0))).fit(tol=1e-13).params
    q1, q0 = inverse(link(s.q1) + epsilon / g), inverse(link(s.q0) - epsilon / (1 - g))
    scores = h * (s.y - np.where(s.t == 1, q1, q0)) + q1 - q0
    ours = answer(TMLE(), s)
    assert (ours.estimate, ours.std_error) == pytest.approx((np.mean(q1 - q0), scores.std() / 800**0.5), abs=1e-8)


def test_unadjusted_has_welchs_error():
    s = noisy_sample()
    ours, theirs = answer(Unadjusted(), s), stats.ttest_ind(s.y[s.t == 1], s.y[s.t == 0], equal_var=False)
    assert ours.estimate / ours.std_error == pytest.approx(theirs.statistic)


def test_sensitivity_for_the_treated_agrees_with_doubleml():
    s = noisy_sample()
    s = replace(s, g=s.g.clip(0.03, 0.97))
    theirs = doubleml_fit(s, score="ATTE").sensitivity_analysis(cf_y=0.05, cf_d=0.1, rho=0.8).sensitivity_params
    ours = netbench.Sensitivity.of(s.t, s.y, netbench.Nuisances(s.q0, s.q1, s.g), "att")
    assert ours.estimate - ours.bound(0.05, 0.1, 0.8) == pytest.approx(theirs["theta"]["lower"][0], abs=1e-8)
    assert ours.estimate + ours.bound(0.05, 0.1, 0.8) == pytest.approx(theirs["theta"]["upper"][0], abs=1e-8)


def designed(clustered, weighted):
    """A sample, and how statsmodels is told its design."""
    s, rng = noisy_sample(), np.random.default_rng(3)
    clusters, weights = rng.integers(25, size=800), rng.lognormal(size=800)
    s = replace(s, clusters=clusters if clustered else None, weights=weights / weights.mean() if weighted else None)
    settings = {"cov_type": "cluster", "cov_kwds": {"groups": clusters}, "use_t": True} if clustered else {}
    return s, weights if weighted else 1.0, settings


each_design = pytest.mark.parametrize(("clustered", "weighted"), [(True, False), (False, True), (True, True)])


@each_design
def test_aiptw_under_a_design_agrees_with_statsmodels_on_its_scores(clustered, weighted):
    s, weights, settings = designed(clustered, weighted)
    g = s.g.clip(0.03, 0.97)
    scores = s.q1 - s.q0 + s.t * (s.y - s.q1) / g - (1 - s.t) * (s.y - s.q0) / (1 - g)
    theirs = sm.WLS(scores, np.ones(800), weights).fit(**settings or {"cov_type": "HC0"})
    data = Labelled(s.graph, s.covariates, s.units, s.t, s.y, s.folds, s.clusters, s.weights)
    ours = Estimation(AIPTW(), data, 0, nuisances=netbench.Nuisances(s.q0, s.q1, s.g)).answer()
    assert (ours.estimate, ours.std_error) == pytest.approx((theirs.params[0], theirs.bse[0]), abs=1e-8)
    assert [ours.ci_low, ours.ci_high] == pytest.approx(theirs.conf_int()[0], abs=1e-8)


def test_weighted_aiptw_agrees_with_doubleml():
    s, _, _ = designed(False, True)
    assert answer(AIPTW(), s).estimate == pytest.approx(doubleml_fit(s, weights=s.weights).coef[0], abs=1e-8)


@each_design
def test_regressions_under_a_design_agree_with_statsmodels(clustered, weighted):
    s, weights, settings = designed(clustered, weighted)
    s, design = replace(s, features=s.q0[:, None]), np.column_stack([s.t, np.ones(800), s.q0])
    for estimator, columns, robust in ((Unadjusted(), 2, "HC2"), (OLS(), 3, "HC1")):
        ours, theirs = answer(estimator, s), sm.WLS(s.y, design[:, :columns], weights)
        theirs = theirs.fit(**settings or {"cov_type": robust})
        assert (ours.estimate, ours.std_error) == pytest.approx((theirs.params[0], theirs.bse[0]), abs=1e-8)
