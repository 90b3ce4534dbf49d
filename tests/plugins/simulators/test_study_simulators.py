import numpy as np
import pandas as pd
import pytest

import netbench
from builders import block_model, run
from netbench.planning.suite import read_suite
from netbench_simulators import Measured, Villages

NETWORK = block_model(6000, blocks=200, homophily=0.95, covariates=2, sites=7)


def drawn(simulator, network=NETWORK):
    return simulator.simulate(network, np.random.default_rng(0))


def test_covariates_leave_the_rest_of_a_synthetic_network_as_it_was():
    plain = block_model(6000, blocks=200, homophily=0.95)
    assert plain.graph.digest == NETWORK.graph.digest
    assert plain.attributes["block"].nunique() == 200
    assert set(NETWORK.covariates[:, 2]) == set(range(1, 8))


@pytest.mark.parametrize("village", ["block", None])
def test_half_of_the_villages_are_treated_whole(village):
    s = drawn(Villages(village=village, count=30))
    assert sorted(pd.Series(s.t).groupby(s.clusters).mean()) == [0] * 15 + [1] * 15
    assert pd.Series(s.mu0).groupby(s.clusters).nunique().max() == 1
    assert drawn(Villages(village=village, declared=False)).clusters is None


def test_measured_confounds_through_the_covariates_alone():
    s = drawn(Measured(treated=0.1, units=5000))
    x = np.column_stack([np.ones(5000), NETWORK.covariates[s.units]])
    assert x @ np.linalg.lstsq(x, s.mu0, rcond=None)[0] == pytest.approx(s.mu0)
    assert (s.propensity.mean(), s.mu0.std()) == pytest.approx((0.1, 5))
    assert s.mu0[s.t == 1].mean() > 3


@pytest.mark.parametrize(
    ("simulator", "message"),
    [(Measured(), "no covariate"), (Measured(units=700), "only 600"), (Villages(village="block"), "has 3")],
)
def test_a_dataset_that_cannot_hold_the_design_is_refused(simulator, message):
    with pytest.raises(netbench.OptionError, match=message):
        simulator.check(block_model())


def test_the_studies_suite_holds_the_truth_or_gives_no_interval(tmp_path):
    suite = read_suite("studies").document.content | {"replicates": 1, "folds": 4, "methods": ["covariates-alone"]}
    rows = run(suite, tmp_path).estimates.query("estimator != 'unadjusted'").set_index("simulator")
    withheld = rows["ci_low"].isna()
    assert set(rows["status"]) == {"ok"}
    assert set(rows.index[withheld]) == {"villages not declared", "no overlap"}
    assert ((rows["estimate"] - rows["truth"]).abs() < 3.5 * rows["std_error"])[~withheld].all()
    assert (rows.loc["survey weights", "truth"] > 1.3).all()
