"""`--method` and `--estimator`, and the keys that the arena's suite adds."""

import numpy as np
import pytest

import netbench
from builders import invoke, numbers, run, tiny_suite
from netbench.core.frozen import FrozenGenerator
from netbench.planning.replacements import Replacements
from netbench.planning.suite import read_suite

pytestmark = pytest.mark.no_figures


def labels(suite, **replacements):
    checked = read_suite(suite, replacements=Replacements(**replacements))
    return [entry.label for entry in checked.methods], [entry.label for entry in checked.estimators]


def test_a_name_stands_for_the_suites_own_entry_with_its_options():
    checked = read_suite("peer", replacements=Replacements(["two-stage", "gnn"], ["aiptw"]))
    two_stage, gnn = checked.methods
    assert (two_stage.plugin.joint, gnn.use.optional) == (False, False)
    assert [entry.plugin.target for entry in checked.estimators] == ["peer", "peer"]


def test_an_entry_may_be_typed_as_in_a_suite():
    methods, _ = labels("quick", methods=["spectral: {dimensions: [2, 4]}", {"mmsb": {"label": "blocks"}}])
    assert methods == ["spectral[dimensions=2]", "spectral[dimensions=4]", "blocks"]


def test_an_estimator_that_needs_no_method_runs_alone():
    assert labels("arena", estimators=["proximal"]) == ([], ["unadjusted", "proximal"])
    assert labels("arena", estimators=["tmle"]) == (["propagation"], ["unadjusted", "tmle"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "spectrl"], '--method: unknown method "spectrl"'),
        (["--method", "spectral: {dimension: 2}"], '--method: the method "spectral" has no option "dimension"'),
        (["--method", "spectral: {"], "--method, line 1: not valid YAML"),
        (["--estimator", "q", "--estimator", "q"], '--estimator: two estimators would both be called "q"'),
        (["--method", "propagation", "--estimator", "ols"], '"ols" needs a method that supplies features'),
    ],
)
def test_a_faulty_flag_is_named(arguments, message):
    result = invoke("run", "quick", "--dry-run", *arguments)
    assert result.returncode == 2
    assert message in result.stderr


def test_the_run_has_the_same_numbers_as_a_suite_that_lists_the_entry_and_can_be_repeated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    suite = tiny_suite(default_diagnostics=False)
    replaced = run(suite, None, method="oracle", estimator="q")
    assert replaced.folder.name == "tiny-oracle-q"
    assert numbers(replaced).equals(numbers(run(suite | {"methods": ["oracle"], "estimators": ["q"]}, "listed")))

    repeated = run(replaced.folder, None)
    assert repeated.info["repeat"]["agrees"]
    assert not repeated.info["diagnostics"]
    with pytest.raises(netbench.InputError, match="a repeat keeps the run's own methods"):
        run(replaced.folder, None, method="mmsb")
    assert list(run(replaced.folder / "suite.yaml", "other", method="mmsb").info["methods"]) == ["mmsb"]


def test_without_the_default_diagnostics_only_the_named_ones_run():
    checked = read_suite(tiny_suite(default_diagnostics=False, diagnostics=["overlap"]))
    assert [entry.label for entry in checked.diagnostics] == ["overlap"]


def test_the_frozen_streams_are_those_of_the_release():
    rng = FrozenGenerator([1, 0])
    drawn = [rng.random(), rng.uniform(-1, 1), rng.normal(), rng.exponential(), *rng.permutation(4)]
    released = [0.5118216247002567, 0.9009273926518706, -0.7161542231385974, 1.7585331896558316, 1, 3, 0, 2]
    assert drawn == pytest.approx(released, rel=1e-12)


def test_a_frozen_draw_loses_the_last_bits_in_which_processors_differ():
    (draw,) = netbench.draws(tiny_suite(frozen_draws=True, replicates=1), progress=False)
    assert np.array_equal(np.nextafter(draw.y, np.inf).round(6), draw.y)
