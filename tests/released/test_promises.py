"""What was written against a release, or stored by it, keeps working. The records here are never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netbench
import netbench.testing
from netbench.discovery.registry import Registry
from netbench.report.blocks import Text
from netbench.report.contents import contents
from released import surface

FIRST = json.loads(Path(__file__).with_name("release-1.json").read_text("utf-8"))
SECOND = json.loads(Path(__file__).with_name("release-2.json").read_text("utf-8"))
STORED_BY_SECOND = Path(__file__).parents[1] / "fixtures" / "run-release-2"
# The heads work in single precision, and processors round differently.
ROUNDING = 2e-3
# Corrections. Release 1 shrank covariates along with the features, and clipped at 0.03 however few were treated.
COVARIATES_SHRUNK = 0.05
CORRECTED = {f"estimator {name}: clip = 0.03" for name in ("iptw", "aiptw", "tmle")}
# Release 2 repeated a warning about the data in each row, so these rows' lists of warnings had an item.
CORRECTED.add("estimates.json/estimates//warnings/")
# Both releases' heads extrapolated from columns that hardly varied in training, such as the tail of a spline.
HEADS_EXTRAPOLATED = 0.06


def assert_kept(found, recorded, table):
    """`table` has the first rows of the record. Only those that use the heads may have moved."""
    assert found == pytest.approx(recorded, abs=COVARIATES_SHRUNK)
    for row in table.index[table["estimator"].isin(["unadjusted", "ols", "proximal"])]:
        assert found[row] == pytest.approx(recorded[row], abs=ROUNDING / 10)


def lost(part, now):
    """Returns the facts of either release that are no longer true. The second has parts that the first has not."""
    assert len(SECOND[part]) > 15
    promised = {*FIRST.get(part, ()), *SECOND[part]}
    return sorted(promised - now - CORRECTED)


def assert_as_in_second_release(found, name):
    assert list(found) == pytest.approx(SECOND["numbers"][name], abs=ROUNDING, nan_ok=True)


@pytest.mark.parametrize("part", ["names", "flags", "options", "keys"])
def test_public_names_flags_options_keys_and_hooks_stay(part):
    assert lost(part, getattr(surface, part)()) == []


def test_a_run_keeps_its_files_columns_keys_and_numbers(tmp_path):
    run = surface.paper_run(tmp_path)
    assert lost("run", surface.written(tmp_path)) == []
    rows = run.estimates.query("beta == 10 and replicate == 2")
    # A range with no finite end has no estimate.
    recorded = np.where(np.isinf(rows["ci_low"]), np.nan, FIRST["numbers"]["paper"])
    extrapolated = rows["method"].isin(["oracle", "spectral"]) & rows["estimator"].isin(["q", "aiptw"])
    tolerances = np.where(extrapolated, HEADS_EXTRAPOLATED, ROUNDING)
    for numbers in (recorded, np.array(SECOND["numbers"]["paper"], dtype=float)):
        assert np.isclose(rows["estimate"], numbers, rtol=0, atol=tolerances, equal_nan=True).all()


def test_a_run_with_metrics_tuning_and_peers_keeps_its_files_columns_keys_and_numbers(tmp_path):
    run = surface.scored_run(tmp_path)
    assert lost("scored run", surface.written(tmp_path)) == []
    assert_as_in_second_release(run.estimates["estimate"], "scored")


@pytest.mark.parametrize("estimand", ["att", "peer"])
def test_a_study_with_a_design_keeps_its_files_columns_keys_and_numbers(tmp_path, estimand):
    analysis = surface.designed_study(tmp_path, estimand)
    assert lost(f"{estimand} study", surface.written(tmp_path)) == []
    assert_as_in_second_release(surface.study_numbers(analysis), f"{estimand} study")
    if estimand == "att":
        assert lost("handed out", surface.handed_out(analysis)) == []


@pytest.mark.parametrize("name", ["estimates", "scores", "summary", "honesty"])
def test_a_run_that_the_second_release_stored_opens_to_its_own_tables(name):
    stored = pd.read_csv(STORED_BY_SECOND / f"{name}.csv")
    opened = getattr(netbench.load(STORED_BY_SECOND), name)
    assert list(opened)[: stored.shape[1]] == list(stored)
    numbers = stored.select_dtypes("number").dropna(axis=1, how="all")
    np.testing.assert_allclose(opened[list(numbers)].astype(float), numbers, rtol=1e-12)


def test_a_run_that_the_second_release_stored_keeps_its_predictions_and_warnings_and_is_reported(tmp_path):
    run = netbench.load(shutil.copytree(STORED_BY_SECOND, tmp_path / "run"))
    assert (len(run.predictions()), len(run.choices)) == (2 * 2 * 600, 2 * 2 * 3)
    warnings = run.findings.query("level == 'warning'")["text"]
    assert sorted(warnings) == sorted(run.diagnostics["warnings"].explode().dropna())
    page = " ".join(getattr(block, "text", "") for block in contents([run], Registry.discover()).every(Text))
    assert "spectral" in page
    assert "failed" not in page


@pytest.mark.parametrize("splits", [1, 3])
def test_a_study_keeps_its_files_columns_keys_and_numbers(tmp_path, splits):
    analysis = surface.study(tmp_path, splits)
    assert lost("study", surface.written(tmp_path)) == []
    assert_kept(surface.study_numbers(analysis), FIRST["numbers"][f"study {splits}"], analysis.to_frame())
    assert_as_in_second_release(surface.study_numbers(analysis), f"study {splits}")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        return surface.own_run(tmp_path_factory.mktemp("own"))


def test_a_plugin_of_each_kind_still_runs_to_the_same_numbers(own):
    assert_kept(own.estimates["estimate"].tolist(), FIRST["numbers"]["own"], own.estimates)
    assert_as_in_second_release(own.estimates["estimate"], "own")
    assert "own has 24 estimates." in own.report.read_text("utf-8")
    assert (own.folder / "tables" / "section-counts.csv").read_text() == "rows\n6\n6\n"


@pytest.mark.parametrize("name", ["ring", "halves", "position", "on-position", "counts"])
def test_a_plugin_that_passed_its_checks_still_does(name):
    netbench.testing.assert_conforms(name, plugins=[surface.PLUGINS])


def test_a_simulators_options_keep_their_columns_whatever_they_are_called(own):
    for table in (own.estimates, own.summary, netbench.load(own.folder).estimates):
        assert table[["metric", "score", "cluster"]].drop_duplicates().to_numpy().tolist() == [
            ["mine", 3, 7],
            ["mine", 4, 7],
        ]


def test_an_invented_estimand_is_scored_against_the_direct_effect(own):
    rows = own.summary[own.summary["estimator"] == "invented"]
    assert set(rows["estimand"]) == {"my own estimand"}
    assert rows["truth"].tolist() == pytest.approx([2] * 4)
    assert (rows["bias_removed"] > 0.6).all()


STRANGER = """
import netbench

class Mine(netbench.{base}):
    name = "{name}"

    def {function}(self, *arguments): ...

@netbench.hookimpl
def {hook}():
    return [Mine]
"""
KINDS = {
    "dataset": ("Dataset", "load"),
    "simulator": ("Simulator", "simulate"),
    "method": ("Embedder", "embed"),
    "estimator": ("Estimator", "estimate"),
    "diagnostic": ("Diagnostic", "examine"),
    "report section": ("ReportSection", "render"),
}
NEWER = {(cls.kind, cls.name) for cls in surface.built_ins() if f"{cls.kind} {cls.name}" not in FIRST["options"]}


@pytest.mark.parametrize(("kind", "name"), sorted(NEWER | {("simulator", "given"), ("method", "vectors")}))
def test_an_installed_plugin_keeps_a_name_that_a_new_built_in_takes(kind, name, install):
    kind = kind if kind in KINDS else "estimator"
    (base, function), hook = KINDS[kind], f"netbench_{kind.replace(' ', '_')}s"
    install("stranger", STRANGER.format(base=base, name=name, function=function, hook=hook))
    # Of the two, only the stranger's returns nothing.
    verdict = netbench.testing.check(name)
    assert (verdict.kind, "returned NoneType" in verdict.failures[0].message) == (kind, True)
