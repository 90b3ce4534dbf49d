import os
import subprocess
import sys

import numpy as np
import pytest

import netbench
from builders import invoke, numbers, run, tiny_suite
from netbench.core import folders
from netbench.execution import eviction
from netbench.execution.store import Store
from netbench.planning.packing import Stored

pytestmark = pytest.mark.no_figures


def filled(*keys):
    """Entries of about 10 kB, each last used before the next."""
    store = Store()
    for age, key in enumerate(keys):
        store.put(key, Stored({}, {"x": np.zeros(10_000, dtype=np.uint8)}))
        os.utime(store.path(key), (age, age))
    return store


def kept(cache):
    return {path.stem for path in cache.rglob("*.nbt")}


def test_what_was_used_least_recently_goes_first(cache):
    filled("aa", "bb", "cc", "dd").get("aa")
    eviction.trim(cache, 25_000)
    assert kept(cache) == {"aa", "dd"}


def test_prepared_data_counts_and_other_files_do_not(cache):
    filled("aa")
    netbench.cached_arrays("old", lambda: {"x": np.zeros(10_000)})
    os.utime(cache / "prepared" / "old.npz", (-1, -1))
    (cache / "notes.txt").write_text("mine" * 10_000)
    for name, age in ((".live.unfinished", None), (".dead.unfinished", (0, 0))):
        (cache / "tasks" / name).write_text("half")
        os.utime(cache / "tasks" / name, age)
    eviction.trim(cache, 20_000)
    assert (kept(cache), list((cache / "prepared").iterdir())) == ({"aa"}, [])
    eviction.trim(cache, 0)
    assert {path.name for path in cache.rglob("*.*")} == {"notes.txt", ".live.unfinished"}


def test_another_process_keeps_its_entries_for_as_long_as_it_lives(cache):
    filled("aa", "bb")
    code = f"""if True:
        from pathlib import Path
        from netbench.execution.eviction import keeping
        with keeping(Path({str(cache)!r}), ["aa"]):
            print(flush=True)
            input()
    """
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert "which a live run needs" in invoke("cache", "--clear").stdout
        assert kept(cache) == {"aa"}
        other.kill()
    eviction.trim(cache, 0)
    assert kept(cache) == set()
    assert not list(cache.rglob("*.keys"))


def test_a_run_larger_than_the_cache_loses_nothing_while_it_lasts(cache, tmp_path, monkeypatch):
    whole, put = run(tiny_suite(), tmp_path / "whole"), Store.put
    monkeypatch.setenv("NETBENCH_CACHE_SIZE", "5kB")
    monkeypatch.setattr(Store, "put", lambda *given: (put(*given), eviction.trim(cache, 0)))
    more = run(tiny_suite(replicates=3), tmp_path / "more")
    assert more.failed.empty
    assert numbers(more).query("replicate < 2")["estimate"].tolist() == numbers(whole)["estimate"].tolist()
    assert 0 < sum(path.stat().st_size for path in cache.rglob("*.nbt")) <= 5000


@pytest.mark.parametrize(
    ("typed", "size"), [("", 20e9), ("1.5 GB", 1.5e9), ("2GiB", 2**31), ("500m", 5e8), ("0", 0), ("Unlimited", np.inf)]
)
def test_sizes_are_read_as_people_type_them(monkeypatch, typed, size):
    monkeypatch.setenv("NETBENCH_CACHE_SIZE", typed)
    assert eviction.size_limit() == size


def test_a_size_that_is_none_is_refused_before_any_work(cache, tmp_path, monkeypatch):
    monkeypatch.setenv("NETBENCH_CACHE_SIZE", "-1GB")
    with pytest.raises(netbench.InputError, match='NETBENCH_CACHE_SIZE is "-1GB"'):
        run(tiny_suite(), tmp_path / "out")
    assert not kept(cache)


def test_a_file_that_windows_cannot_replace_is_tried_again_and_a_sound_entry_serves(tmp_path, monkeypatch):
    store, replace, refusals = filled("aa"), os.replace, [1]

    def refusing(*paths):
        if refusals.pop() if refusals else False:
            raise PermissionError(13, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(folders, "REPLACE_WAITS", (0,))
    monkeypatch.setattr(os, "replace", refusing)
    folders.write_atomically(tmp_path / "report.html", [b"old"])
    refusals += [1] * 4
    store.put("aa", Stored())
    with pytest.raises(netbench.StorageError, match=r"report.html: .* another program has it open"):
        folders.write_atomically(tmp_path / "report.html", [b"new"])
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
