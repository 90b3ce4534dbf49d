from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import netbench
from builders import block_model, case_of, codes, draw, labelled, run, sample_of, tiny_suite
from netbench_diagnostics import Balance, FitQuality, NoOverlap, OutcomeOutliers, Overlap, Sensitivity


def test_diagnostics_are_quiet_on_true_nuisances_and_name_each_fault():
    network = block_model(5000)
    s = draw(network)
    data, g, zero = labelled(network, s), s.confounders[:, 0], np.zeros(5000)

    def findings(*nuisances):
        case = case_of(data, netbench.Nuisances(*nuisances))
        return [finding for each in (Overlap(), FitQuality(), Sensitivity()) for finding in each.examine(case)]

    assert findings(s.mu0, s.mu1, g) == []
    assert "Overlap is poor: 10%" in findings(s.mu0, s.mu1, np.where(np.arange(5000) < 500, s.t, g))[0].text
    arm_means = [zero + s.y[s.t == arm].mean() for arm in (0, 1)]
    assert [(each.code, each.level) for each in findings(*arm_means, zero + 0.5)] == [
        ("treatment-not-predicted", "remark")
    ]
    assert "correlated-residuals" in codes(findings(zero, zero + 1, g))
    assert "poor-outcome-model" in codes(findings(-s.mu0, -s.mu1, g))


def test_the_share_of_clipped_propensities_that_withholds_an_interval_is_an_option():
    t = np.arange(1000) % 2
    g = np.where(np.arange(1000) < 200, t, 0.5)
    case = netbench.Case(sample_of(t, t, g=g), netbench.Estimate(1.0, 0.1))
    assert codes(NoOverlap().examine(case), "withhold") == ["no-overlap"]
    assert NoOverlap(max_clipped=0.25).examine(case) == []


@pytest.mark.parametrize("estimand", [row for row in netbench.ESTIMANDS.values() if not row.needs_exposure])
def test_balance_is_the_standardised_difference_and_true_weights_restore_it(estimand):
    x = np.random.default_rng(0).normal(size=20_000)
    t = np.random.default_rng(1).random(20_000) < expit(x)
    right, wrong = (netbench.Case(sample_of(t, x, g=expit(b * x)), estimand=estimand, terms={"x": x}) for b in (1, 0.3))
    assert [codes(Balance().examine(case)) for case in (right, wrong)] == [[], ["imbalance"]]
    variances = [x[t == arm].var(ddof=1) for arm in (0, 1) if estimand.arm in (None, arm)]
    before = (x[t].mean() - x[~t].mean()) / np.sqrt(np.mean(variances))
    assert right.figures["balance_before"][0] == pytest.approx(before)
    assert right.figures["worst_imbalance"] < 0.05 < 0.3 < wrong.figures["worst_imbalance"]
    assert Balance(max_difference=1).examine(replace(wrong, figures={})) == []


def test_a_suite_has_balance_and_calibration_for_every_fit(tmp_path):
    datasets = [{"synthetic": {"nodes": 1000, "covariates": 2}}]
    suite = tiny_suite(datasets=datasets, simulators=[{"measured": {"heterogeneity": 1}}], methods=["covariates-alone"])
    finished = run(suite, tmp_path)
    fits = finished.diagnostics.query("estimator == ''")
    assert fits["calibration_verdict"].tolist() == ["real", "real"]
    assert fits["worst_imbalance"].between(0, 0.15).all()


def test_an_outcome_that_rests_on_a_few_units_is_warned_of():
    def warnings(y):
        case = netbench.Case(sample_of(np.arange(len(y)) % 2, y))
        return [finding.text for finding in OutcomeOutliers().examine(case)]

    y = np.random.default_rng(0).exponential(size=1000)
    assert warnings(y) == warnings(1.0 * (y > 6)) == []
    assert "same for every unit" in warnings(np.ones(50))[0]
    y[7] = -999
    assert "the furthest is -999" in warnings(y)[0]
