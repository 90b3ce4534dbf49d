"""Whatever a built-in estimator says is a finding with a code, and none of it is about the data alone."""

from dataclasses import replace

import numpy as np
import pytest

import netbench
from builders import answer, block_model, draw, sample_of
from netbench_estimators import AIPTW, IPTW, Bounds, Mixture, Proximal


@pytest.fixture(scope="module")
def sample():
    network = block_model(3000, homophily=0.7)
    simulation = draw(network, 5)
    given = {"q0": simulation.mu0, "q1": simulation.mu1, "g": simulation.propensity}
    return sample_of(simulation.t, simulation.y, network.graph, **given)


def codes(estimate):
    """Also checks that the findings account for every sentence."""
    texts = {"warning": (), "remark": (), "withhold": ()}
    for finding in estimate.findings:
        texts[finding.level] += (finding.text,)
    assert (estimate.warnings, estimate.remarks) == (texts["warning"], texts["remark"])
    assert estimate.reason == "".join(texts["withhold"])
    return [finding.code for finding in estimate.findings]


def test_weights_are_warned_of_by_code(sample):
    assert codes(answer(AIPTW(), sample)) == []
    far_from_zero = replace(sample, y=sample.y + 100)
    assert codes(answer(IPTW(clip=0.2), far_from_zero)) == ["heavy-clipping", "unnormalised-weights"]


def test_bounds_without_an_end_drop_the_findings_of_proximal(sample):
    unlinked = sample_of(sample.t, sample.y)
    assert codes(answer(Proximal(), unlinked)) == ["no-proxies"]
    assert codes(answer(Bounds(), unlinked)) == ["no-finite-bound"]
    assert codes(answer(Bounds(), sample)) == ["tipping-point"]


def test_a_finding_that_withholds_has_its_cause_as_a_headline(sample):
    declined = answer(Mixture(), replace(sample, clusters=sample.units % 20))
    assert codes(declined) == ["too-few-clusters-for-levels"]
    assert declined.findings[0].headline == "The test of the mixture model takes 50 clusters, and there are 20."
    assert declined.reason.startswith(
        "The data cannot answer: its test takes 50 clusters, and there are 20. Use aiptw."
    )


@pytest.mark.parametrize("estimator", [Proximal(), Bounds(), Mixture()], ids=lambda estimator: estimator.name)
def test_spillover_is_no_warning_of_an_estimator_and_adjusting_for_it_is_a_remark(sample, estimator):
    share = netbench.Exposure.of(sample.graph, sample.units, sample.t).share
    sound = netbench.Spillover(2, 0.1, clear=True, share=share)
    adjusted = answer(estimator, replace(sample, y=sample.y + 2 * share, spillover=sound))
    assert np.isfinite(adjusted.estimate)
    assert codes(adjusted)[-1] == "adjusted-for-spillover"
    assert not any("spillover" in text for text in adjusted.warnings)

    unsound = netbench.Spillover(2, 0.1, clear=True, sound=False)
    assert codes(answer(estimator, replace(sample, spillover=unsound))) == codes(answer(estimator, sample))
