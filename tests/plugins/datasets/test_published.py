"""The arena's twelve networks, on their real files."""

import numpy as np
import pandas as pd
import pytest

import netbench
from netbench_datasets import download
from netbench_datasets.people import KoreanVillages, PokecTopolcany, Tolokers
from netbench_datasets.places import LucasHouses, OpenFlights, UsClimate, UsCounties
from netbench_datasets.publications import NberCoauthors, VisCitations, WikiChameleon
from netbench_datasets.twitch import Twitch

# The counts, and an attribute with its correlation across links.
NETWORKS = {
    "us-counties": (UsCounties(), 3_111, 9_228, "vote_margin", 0.61),
    "us-climate": (UsClimate(), 3_111, 9_230, "rain", 0.93),
    "lucas-houses": (LucasHouses(), 25_357, 37_437, "log_price", 0.84),
    "openflights": (OpenFlights(), 3_214, 18_858, "latitude", 0.81),
    "nber-coauthors": (NberCoauthors(), 15_802, 41_354, "share_top_five", 0.42),
    "vis-citations": (VisCitations(), 3_752, 18_542, "year", 0.58),
    "wiki-chameleon": (WikiChameleon(), 2_277, 31_371, "nouns", 0.27),
    "tolokers": (Tolokers(), 11_758, 519_000, "rejected_rate", 0.24),
    "pokec-topolcany": (PokecTopolcany(), 18_246, 168_012, "age", 0.54),
    "korean-villages": (KoreanVillages(), 1_047, 3_931, "age", 0.25),
    "twitch-engb": (Twitch(), 7_126, 35_324, None, None),
    "twitch-de": (Twitch(language="DE"), 9_498, 153_138, None, None),
}


def publish(name, data, server):
    """Serve a network's real files at the repository, commit and path that the list of sources gives."""
    sources = pd.read_csv(data / "sources.csv").query("folder == @name")
    for source in sources.itertuples():
        file = data / name / source.path.rpartition("/")[2]
        server.files[f"{source.repository}/{source.commit}/{source.path}"] = file.read_bytes()


def correlation_across_links(network, attribute):
    source, target = network.graph.edges()
    values = network.attributes[attribute].to_numpy()
    return pd.Series(values[np.r_[source, target]]).corr(pd.Series(values[np.r_[target, source]]))


@pytest.mark.parametrize("name", NETWORKS)
def test_each_network_is_downloaded_from_its_commit_and_has_its_counts(name, data, server, folder):
    dataset, n_nodes, n_links, attribute, correlation = NETWORKS[name]
    publish(name, data, server)
    assert dataset.absence()

    network = dataset.load(None)
    assert (network.graph.n_nodes, network.graph.n_edges) == (n_nodes, n_links)
    assert set(network.confounders) <= set(network.attributes)
    assert [path.name for path in folder.iterdir()] == [name]
    if attribute:
        assert correlation_across_links(network, attribute) == pytest.approx(correlation, abs=0.005)

    n_asked = len(server.asked)
    pd.testing.assert_frame_equal(dataset.load(None).attributes, network.attributes)
    assert len(server.asked) == n_asked
    assert not dataset.absence()


@pytest.mark.parametrize("name", NETWORKS)
def test_a_download_with_another_sum_is_discarded(name, data, server, folder):
    publish(name, data, server)
    server.files = {path: content[:-1] for path, content in server.files.items()}
    with pytest.raises(netbench.InputError, match="does not have the published file's SHA-256"):
        NETWORKS[name][0].load(None)
    assert not [path for path in folder.rglob("*") if path.is_file()]


def test_a_failed_download_says_which_files_to_put_where(data, folder):
    (folder / "tolokers").mkdir(parents=True)
    (folder / "tolokers" / "nodes.tsv").write_bytes((data / "tolokers" / "nodes.tsv").read_bytes())
    with pytest.raises(netbench.InputError, match="no connection") as caught:
        Tolokers().load(None)
    message = str(caught.value)
    assert f"\n  {download.GITHUB}yandex-research/heterophilous-graphs/" in message
    assert f"put it, as it is, in {folder / 'tolokers'}" in message
    assert any(line.endswith("/data/tolokers.npz") for line in message.splitlines())
    assert "nodes.tsv" not in message


def test_a_file_that_was_put_in_place_by_hand_is_checked_too(folder):
    (folder / "korean-villages").mkdir(parents=True)
    (folder / "korean-villages" / "kfamily.rdata").write_text("<html>Sign in</html>")
    with pytest.raises(netbench.InputError, match=r"kfamily\.rdata is damaged, or is not the published file"):
        KoreanVillages().load(None)


def test_no_economists_name_is_downloaded():
    assert "authors.csv" not in [source.name for source in NberCoauthors().sources]
