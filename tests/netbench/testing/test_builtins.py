import pytest

import netbench.testing
from netbench.discovery.registry import Registry
from netbench_datasets import netbench_newer_datasets
from netbench_datasets.published import PublishedDataset

NEED_FILES = {"files", "pokec", "lastfm-asia", "twitch", "blogcatalog", "flickr", "cai-insurance", "vectors"}
ARENA_NETWORKS = {cls.name for cls in netbench_newer_datasets() if issubclass(cls, PublishedDataset)}
NEED_FILES |= ARENA_NETWORKS
SHORTER = {
    "netdeconf": {"epochs": 4},
    "tarnet": {"epochs": 4},
    "gnn": {"steps": 20},
    "causal-forest": {"trees": 8},
    "propagation": {"trees": 10},
    "node2vec": {"walks": 2},
    "relational-erm": {"walk_length": 100},
    "mmsb": {"passes": 30},
}
"""These change how long a method trains, and not which code it runs."""
BUILT_IN = sorted({item.cls.name for item in Registry.discover().plugins if item.package == "netbench"} - NEED_FILES)


def test_the_list_of_built_ins_is_not_empty():
    assert {"gnn", "bounds", "exogeneity", "synthetic", "pehe", "paper", "given"} <= set(BUILT_IN)


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_passes_with_its_defaults(name):
    verdict = netbench.testing.check(name, SHORTER.get(name))
    assert verdict.passed, verdict
    skipped = [finding.check for finding in verdict.findings if finding.status == "skipped"]
    truth = "truth matches outcomes"
    assert skipped == {"q": ["interval covers"], "given": ["replicates differ", truth], "resampled": [truth]}.get(
        name, []
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("relational-erm", {"heads": "neural", "dimensions": 16, "walk_length": 100, "steps": 60}),
        ("gnn", {"architecture": "gat"}),
        ("confounded", {"outcome": "binary", "heterogeneity": 2}),
        ("confounded", {"outcome": "binary", "beta": 40, "effect": -20}),
        ("confounded", {"noise": "skewed", "outcome": "nonlinear", "confounder": "age", "levels": "continuous"}),
        ("confounded", {"untraced_on_treatment": 1, "untraced_on_outcome": 2}),
        ("planted", {"heterogeneity": 1, "effect_correlation": -0.5, "shuffled": 0.5, "selection": "strong"}),
        ("spillover", {"interaction": 3}),
        ("spillover", {"effect": 0, "threshold": 0.5, "outcome": "binary", "measured": 1}),
        ("aiptw", {"target": "peer"}),
        ("aiptw", {"target": "total"}),
        ("ols", {"target": "peer"}),
        ("unadjusted", {"target": "total"}),
        ("iptw", {"target": "att", "normalise": True}),
        ("tmle", {"trim": True, "clip": 0.25, "variance": "network"}),
    ],
)
def test_built_in_passes_with_other_options(name, options):
    netbench.testing.assert_conforms(name, options)


@pytest.fixture
def no_downloads(monkeypatch):
    monkeypatch.setattr("netbench_datasets.download._download", lambda *_: pytest.skip("the files are absent"))


@pytest.mark.parametrize(
    "name", ["lastfm-asia", "twitch", "blogcatalog", "flickr", "cai-insurance", "korean-villages", "openflights"]
)
def test_real_network_passes(name, data, no_downloads):
    netbench.testing.assert_conforms(name)


def test_pokec_passes_on_tiny_local_files(tmp_path, monkeypatch, no_downloads):
    users = [(1, "cadca", 2005, 20), (2, "zilina", 2011, 40), (3, "namestovo", 2008, 30)]
    rows = [f"{n}\t1\t1\t1\tzilinsky kraj, {at}\tnull\t{year}-01-01\t{age}\tnull\n" for n, at, year, age in users]
    (tmp_path / "pokec").mkdir()
    (tmp_path / "pokec/soc-pokec-profiles.txt").write_text("".join(rows))
    (tmp_path / "pokec/soc-pokec-relationships.txt").write_text("1\t2\n2\t3\n")
    monkeypatch.setenv("NETBENCH_DATA", str(tmp_path))
    monkeypatch.setattr("netbench_datasets.pokec.COUNTS", (3, 2, 2))
    netbench.testing.assert_conforms("pokec")
