import json

import numpy as np
import pandas as pd
import pytest

import netbench

pytestmark = pytest.mark.no_figures


def test_the_insurance_experiment_keeps_its_randomised_answer(data, command):
    folder = data / "cai-insurance"
    done = command(
        *("estimate", "--edges", folder / "0422allinforawnet.dta", "--nodes", folder / "0422survey.dta"),
        *("--treatment", "intensive", "--outcome", "takeup_survey", "--where", "delay=0", "--missing", "99", "--json"),
    )
    assert done.returncode == 0
    result = json.loads(done.stdout)
    unadjusted, adjusted, *_ = result["estimates"]
    # Node 99 would make 7,707 nodes and 20,442 links.
    assert result["graph"] == {"nodes": 7706, "edges": 20304}
    assert unadjusted["n_units"] == adjusted["n_units"] == 2175
    assert unadjusted["estimate"] == pytest.approx(0.151, abs=0.0005)
    assert adjusted["estimate"] == pytest.approx(0.151, abs=0.021)
    assert adjusted["warnings"] == []


def test_the_default_removes_most_of_the_bias_on_lastfm(data, tmp_path):
    people = pd.read_csv(data / "lastfm-asia" / "lastfm_asia_target.csv")
    sizes, group = np.zeros(3), {}
    for country, size in people["target"].value_counts().items():
        group[country] = sizes.argmin()
        sizes[group[country]] += size
    g, errors = np.array([0.15, 0.5, 0.85])[people["target"].map(group)], []
    for draw in range(2):
        rng = np.random.default_rng(draw)
        t = (rng.random(len(g)) < g).astype(int)
        table = people[["id"]].assign(t=t, y=t + 10 * (g - 0.5) + rng.normal(size=len(g)))
        table.to_csv(tmp_path / "people.csv", index=False)
        files = data / "lastfm-asia" / "lastfm_asia_edges.csv", tmp_path / "people.csv"
        unadjusted, adjusted, bounds, _ = netbench.estimate(*files, treatment="t", outcome="y", splits=1).estimates
        assert adjusted.warnings[0].startswith("Bias is probably left")
        errors.append((unadjusted.estimate - 1, adjusted.estimate - 1))
        assert bounds.ci_low < 1 < bounds.ci_high < unadjusted.estimate
    before, after = np.abs(np.mean(errors, axis=0))
    assert 1 - after / before >= 0.68


def test_the_second_rounds_exposure_is_the_share_of_named_friends_who_were_briefed(data):
    survey, links = (
        pd.read_stata(data / "cai-insurance" / name) for name in ("0422survey.dta", "0422allinforawnet.dta")
    )
    survey["briefed"] = (survey["delay"] == 0) & (survey["intensive"] == 1)
    named = links[links["network_id"].isin(survey["id"])].query("id != network_id")
    named = named.drop_duplicates(["id", "network_id"])
    share = ((named["delay"] == 0) & (named["intensive"] == 1)).groupby(named["id"]).mean().rename("share")
    second = survey.query("delay == 1 and info_none == 1").join(share, on="id", how="inner")
    given = {"where": ["delay=1", "info_none=1"], "missing": ["99"], "direction": "out", "estimator": "unadjusted"}
    (found,) = netbench.estimate(
        links, survey, treatment="briefed", outcome="takeup_survey", estimand="peer", **given
    ).estimates
    assert found.n_units == len(second)
    assert found.estimate == pytest.approx(np.polyfit(second["share"], second["takeup_survey"], 1)[0])
