import gzip
import hashlib
import io
import os
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

import netbench
from netbench_datasets import download, lastfm, musae, pokec, twitch, word_counts
from netbench_datasets.lastfm import LastFMAsia
from netbench_datasets.pokec import Pokec
from netbench_datasets.twitch import Twitch

USERS = [
    (7, "zilinsky kraj, zilina", "2011-01-01", 40),
    (1, "zilinsky kraj, cadca", "2005-01-01", 20),
    (2, "bratislavsky kraj, bratislava - ruzinov", "2005-01-01", 30),
    (12, "zilinsky kraj, namestovo", "2008-01-01", 0),
    (3, "zilinsky kraj, zilina", "2000-01-01", 99),
    (4, "null", "2005-01-01", "null"),
    (5, "zilinsky kraj, cadca", "2008-02-01", 30),
]
LINKS = [(1, 7), (7, 1), (1, 2), (3, 2), (12, 7), (4, 5), (5, 12)]


def profile(user, region, joined, age):
    fields = [user, 1, 14, 1, region, "2012-05-25 11:20:00.0", f"{joined} 00:00:00.0", age, '"žltý 185 cm']
    return "\t".join(map(str, fields + ["null"] * 50)) + "\t\n"


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


MUSAE = f"{musae.REPOSITORY}/{musae.COMMIT}/input"
FRENCH_EDGES = "from,to\n0,1\n"
FRENCH_TARGETS = "id,days,mature,views,partner,new_id\n730,14,False,95,False,1\n615,16,True,36,False,0\n"

FILES = {
    pokec.PROFILES: gzip.compress("".join(profile(*user) for user in USERS).encode()),
    pokec.RELATIONSHIPS: gzip.compress("".join(f"{a}\t{b}\n" for a, b in LINKS).encode()),
    "lastfm_asia.zip": zipped(
        {
            "lasftm_asia/lastfm_asia_edges.csv": "node_1,node_2\n0,1\n1,2\n",
            "lasftm_asia/lastfm_asia_target.csv": "id,target\n0,8\n1,17\n2,8\n",
        }
    ),
    f"{MUSAE}/edges/FR_edges.csv": FRENCH_EDGES.encode(),
    f"{MUSAE}/target/FR_target.csv": FRENCH_TARGETS.encode(),
}


@pytest.fixture(autouse=True)
def small_counts(folder, monkeypatch):
    monkeypatch.setattr(pokec, "COUNTS", (4, 4, 3))
    monkeypatch.setattr(pokec, "CHUNK_ROWS", 3)
    monkeypatch.setitem(twitch.COUNTS, "FR", (2, 1))


@pytest.fixture
def snap(server):
    server.files |= FILES
    return server


def test_pokec_is_downloaded_and_cut_to_the_papers_levels(snap, folder, capsys):
    network = Pokec().load(None)
    assert list(network.graph.ids) == ["1", "5", "7", "12"]
    assert network.graph.degrees.tolist() == [1, 1, 2, 2]
    assert network.confounders == ("district", "age", "join_date")
    codes = {name: values.cat.codes.tolist() for name, values in network.attributes.items()}
    assert codes == {"district": [0, 0, 2, 1], "age": [0, 2, 2, 1], "join_date": [0, 1, 2, 1]}
    assert list(network.attributes["age"].cat.categories) == ["below_mean", "unknown", "mean_or_above"]
    assert all(values.cat.ordered for _, values in network.attributes.items())
    assert sorted(path.name for path in (folder / "pokec").iterdir()) == [pokec.PROFILES, pokec.RELATIONSHIPS]
    printed = capsys.readouterr()
    assert not printed.out
    assert f"Downloading {pokec.PROFILES}" in printed.err


def test_the_prepared_form_serves_the_second_load(snap, monkeypatch):
    first = Pokec().load(None)
    monkeypatch.delattr(pokec, "_build_network")
    second = Pokec().load(None)
    assert len(snap.asked) == 2
    assert (second.graph.digest, list(second.graph.ids)) == (first.graph.digest, list(first.graph.ids))
    assert second.confounders == first.confounders
    pd.testing.assert_frame_equal(second.attributes, first.attributes)


def test_a_damaged_prepared_form_is_rebuilt(snap, cache):
    digest = Pokec().load(None).graph.digest
    (path,) = (cache / "prepared").iterdir()
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[:200])
    assert Pokec().load(None).graph.digest == digest
    assert path.stat().st_size == size


def test_other_counts_than_the_papers_are_a_warning_at_every_load(snap, folder):
    assert not Pokec().load(None).warnings
    (folder / "pokec" / pokec.RELATIONSHIPS).write_bytes(gzip.compress(b"1\t7\n"))
    for _ in range(2):
        (warning,) = Pokec().load(None).warnings
        assert "give 2 users, 1 directed links and 1 undirected, where the subset in the paper has 4 users" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"98\t99\n"), "no link between two of the users"),
        (FILES[pokec.RELATIONSHIPS][:-10], r"relationships\.txt\.gz is damaged.*Delete it"),
    ],
    ids=["other users", "cut short"],
)
def test_a_changed_source_is_read_again_and_checked(snap, folder, content, message):
    Pokec().load(None)
    (folder / "pokec" / pokec.RELATIONSHIPS).write_bytes(content)
    with pytest.raises(netbench.InputError, match=message):
        Pokec().load(None)


@pytest.mark.parametrize(
    ("content", "withheld"),
    [(FILES[pokec.PROFILES], 20), (FILES[pokec.PROFILES][:-20], 0), (b"<html>Sign in</html>", 0), (None, 0)],
    ids=["connection broke", "cut short", "web page", "not found"],
)
def test_a_broken_download_leaves_nothing_and_can_be_repeated(snap, folder, content, withheld):
    snap.files[pokec.PROFILES], snap.withheld = content, withheld
    with pytest.raises(netbench.InputError, match="could not be downloaded"):
        Pokec().load(None)
    assert not list(folder.rglob("*"))
    snap.files, snap.withheld = FILES, 0
    assert Pokec().load(None).graph.n_edges == 3


def test_with_no_connection_the_error_says_which_files_to_put_where(folder):
    (folder / "pokec-subset").mkdir(parents=True)
    (folder / "pokec-subset" / "links.tsv.gz").write_bytes(FILES[pokec.RELATIONSHIPS])
    with pytest.raises(netbench.InputError, match="no connection") as caught:
        Pokec().load(None)
    assert all(part in str(caught.value) for part in (pokec.PROFILES, pokec.RELATIONSHIPS, str(folder / "pokec")))


def test_a_data_folder_that_cannot_be_written_sends_downloads_to_the_cache(snap, folder, cache):
    folder.write_text("A file in the folder's place stops even the superuser.")
    assert Twitch(language="FR").load(None).graph.n_edges == 1
    assert (cache / "downloads" / "twitch-fr" / "FR_edges.csv").is_file()


def test_lastfm_is_checked_against_its_checksum(snap, monkeypatch):
    with pytest.raises(netbench.InputError, match="SHA-256"):
        LastFMAsia().load(None)
    checksum = hashlib.sha256(FILES["lastfm_asia.zip"]).hexdigest()
    monkeypatch.setattr(lastfm, "LAYOUT", replace(lastfm.LAYOUT, checksum=checksum, counts=(3, 2)))
    assert LastFMAsia().load(None).attributes.to_dict("list") == {"country": [8, 17, 8], "target": [8, 17, 8]}


def test_twitch_joins_on_the_id_that_its_edges_use(snap):
    network = Twitch(language="fr").load(None)
    assert network.attributes["days"].tolist() == [16, 14]
    assert network.confounders == ("days", "views", "mature")


def test_twitch_is_still_read_from_snaps_archive(folder):
    members = {"twitch/FR/musae_FR_edges.csv": FRENCH_EDGES, "twitch/FR/musae_FR_target.csv": FRENCH_TARGETS}
    (folder / "twitch").mkdir(parents=True)
    (folder / "twitch" / "twitch.zip").write_bytes(zipped(members))
    assert Twitch(language="FR").load(None).attributes["days"].tolist() == [16, 14]


def test_a_language_with_no_checksum_is_checked_by_its_counts(snap):
    snap.files[f"{MUSAE}/edges/FR_edges.csv"] = b"from,to\n0,1\n1,2\n"
    with pytest.raises(netbench.InputError, match="3 nodes and 2 edges, not 2 nodes and 1 edges"):
        Twitch(language="FR").load(None)


@pytest.mark.parametrize(("dataset", "counts"), [(LastFMAsia(), (7_624, 27_806)), (Twitch(), (7_126, 35_324))])
def test_real_files_are_found_in_place(data, monkeypatch, dataset, counts):
    monkeypatch.setenv("NETBENCH_DATA", str(data))
    built, kept = dataset.load(None), dataset.load(None)
    assert (built.graph.n_nodes, built.graph.n_edges) == counts
    assert built.attributes[list(built.confounders)].notna().all(axis=None)
    pd.testing.assert_frame_equal(kept.attributes, built.attributes)


def test_flickr_is_downloaded_by_its_checksum_and_keeps_its_words_sparse(snap, folder, monkeypatch):
    words = csc_array(np.eye(3, 700))
    content = {"Network": csc_array([[0.0, 1, 0], [1, 0, 1], [0, 1, 0]]), "Attributes": words, "Label": [[2], [1], [2]]}
    savemat(file := io.BytesIO(), content)
    snap.files["Flickr.mat"] = file.getvalue()
    monkeypatch.setattr(word_counts, "LANE_REPOSITORY", download.SNAP)
    with pytest.raises(netbench.InputError, match="SHA-256"):
        word_counts.Flickr().load(None)
    monkeypatch.setattr(word_counts.Flickr, "checksum", hashlib.sha256(file.getvalue()).hexdigest())
    network = word_counts.Flickr().load(None)
    assert (network.graph.degrees.tolist(), network.attributes["group"].tolist()) == ([1, 2, 1], [2, 1, 2])
    assert (network.covariates != words).nnz == 0
    (folder / "flickr/Flickr.mat").write_bytes(file.getvalue()[:-9])
    with pytest.raises(netbench.InputError, match="Delete it"):
        word_counts.Flickr().load(None)


def test_all_of_pokec_has_every_linked_user_and_district(snap, monkeypatch):
    monkeypatch.setattr(pokec, "ALL_COUNTS", (7, 7, 6))
    network = Pokec(regions="all").load(None)
    assert list(network.graph.ids) == ["1", "2", "3", "4", "5", "7", "12"]
    assert network.attributes["district"].isna().tolist() == [False] * 3 + [True] + [False] * 3
    assert network.attributes["district"].iloc[1] == "bratislavsky kraj, bratislava - ruzinov"
    assert not network.warnings
    assert Pokec().load(None).graph.n_nodes == 4


@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o007, 0o660)])
def test_a_download_is_as_readable_as_any_new_file(snap, folder, umask, mode):
    before = os.umask(umask)
    try:
        Pokec().load(None)
    finally:
        os.umask(before)
    assert {path.stat().st_mode & 0o777 for path in (folder / "pokec").iterdir()} == {mode}
