import pytest

import netbench
from netbench.api.arguments import as_mapping
from netbench.discovery.registry import Registry
from netbench.planning.choices import choose


def chosen(methods=(), estimators=(), options=()):
    return choose(Registry.discover(), methods, estimators, as_mapping(options))


@pytest.mark.parametrize(
    ("methods", "estimators", "expected"),
    [
        ([], [], ["propagation aiptw", "bounds", "propagation calibrated"]),
        (["mmsb", "mmsb"], [], ["mmsb aiptw"]),
        ([], ["tmle"], ["propagation tmle"]),
        ([], ["ols"], ["spectral ols"]),
        ([], ["proximal", "unadjusted"], ["proximal"]),
        (["gnn", "mmsb"], ["ols", "q"], ["gnn q", "mmsb ols", "mmsb q"]),
    ],
)
def test_pairs_follow_the_baseline(methods, estimators, expected):
    pairs = chosen(methods, estimators).pairs
    names = [" ".join(entry.label for entry in (pair.method, pair.estimator) if entry) for pair in pairs]
    assert names == ["unadjusted", *expected]


def test_a_method_that_pairs_with_nothing_is_mentioned():
    assert '"gnn" pairs with nothing' in chosen(["gnn", "mmsb"], ["ols"]).warnings[0]


def test_an_option_reaches_every_plugin_that_has_it_unless_one_is_named():
    pair = chosen(options=["aiptw.hops=1", "hops=2", "clip=1e-2", "trim=true", "variance=network"]).pairs[1]
    method, estimator = pair.method.plugin, pair.estimator.plugin
    assert (method.hops, estimator.hops) == (2, 1)
    assert (estimator.clip, estimator.trim, estimator.variance) == (0.01, True, "network")


def test_set_reads_lists_and_keeps_other_text_as_typed():
    settings = ["a=[x, 2]", "b=007", "c=no", "d=null", "e=p=q"]
    assert as_mapping(settings) == {"a": ["x", 2], "b": "007", "c": "no", "d": None, "e": "p=q"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "oracle"}, "only a simulation knows"),
        ({"method": "node2vek"}, 'Did you mean "node2vec"'),
        ({"estimator": "aipw"}, 'Did you mean "aiptw"'),
        ({"method": "gnn", "estimator": "ols"}, 'needs label-free features, which "gnn" does not supply'),
        ({"options": {"dimension": 4}}, 'Did you mean "dimensions"'),
        ({"options": {"aiptw.dimensions": 4}}, '"dimensions" is not an option of "aiptw"'),
        ({"options": {"gnn.width": 4}}, '"gnn", which is not in use'),
        ({"options": {"dimensions": 0}}, "greater than or equal to 1"),
        ({"options": ["dimensions"]}, "OPTION=VALUE"),
        ({"options": ["clip=0.1", "clip=0.2"]}, "two values"),
        ({"methods": ["gnn"]}, 'Did you mean "method"'),
        ({"folds": 1}, "--folds must be a whole number from 2"),
        ({"splits": 0}, "--splits must be"),
        ({"seed": -1}, "--seed must be"),
        ({"jobs": 0}, "--jobs must be"),
        ({"covariates": "side,y"}, '"y" is the outcome'),
        ({"covariates": "sid"}, 'Did you mean "side"'),
    ],
)
def test_bad_input_is_refused_before_anything_is_trained_or_written(study, cache, tmp_path, arguments, message):
    with pytest.raises(netbench.InputError, match=message):
        netbench.estimate(*study, treatment="t", outcome="y", out=tmp_path / "out", **arguments)
    assert not [*cache.iterdir(), *tmp_path.iterdir()]
