"""A folder is wholly old or wholly new, whichever step of writing it fails."""

import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import netbench
from builders import block_model, draw, run, tiny_suite
from netbench.cli.report import report
from netbench.results.claiming import LOCK, claim, make_whole
from netbench.results.replacing import JOURNAL, STAGING, replacing

pytestmark = pytest.mark.no_figures

OLD = {"run.json": b"old", "estimates.csv": b"old", "tables/gone.csv": b"old", "tables/kept.csv": b"old"}
NEW = {"run.json": b"new", "estimates.csv": b"new", "tables/kept.csv": b"new", "figures/added.png": b"new"}
USERS = {"notes.txt": b"mine", "tables/mine.csv": b"mine", ".netbench": b"a test"}


def files(folder):
    paths = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def filled(folder):
    for name, content in (OLD | USERS).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def write_new(folder):
    with replacing(folder) as draft:
        draft.obsolete.add("tables/gone.csv")
        for name, content in NEW.items():
            draft.write(name, content)


def before_each_change(patch, action):
    """Call `action` with the paths of each file that is about to be written, moved or deleted."""

    def watched(function):
        def call(*arguments, **keywords):
            action(*[Path(item) for item in arguments if isinstance(item, Path)])
            return function(*arguments, **keywords)

        return call

    for owner, name in [(os, "replace"), (Path, "write_bytes"), (Path, "write_text"), (Path, "unlink")]:
        patch.setattr(owner, name, watched(getattr(owner, name)))


def copy_as_if_killed(folder, copy):
    """The lock is left out, since it names this process, which lives."""
    return shutil.copytree(folder, copy, ignore=shutil.ignore_patterns(LOCK))


def copies_before_each_change(folder, work):
    """Return copies of the folder, as a kill at each point of the work would leave it."""
    copies = []

    def copy(*paths):
        copies.append(copy_as_if_killed(folder, folder.with_name(f"{folder.name}-{len(copies)}")))

    with pytest.MonkeyPatch.context() as patch:
        before_each_change(patch, copy)
        work(folder)
    return copies


@pytest.mark.parametrize(
    ("error", "raised"),
    [(OSError(errno.ENOSPC, "No space left on device"), netbench.StorageError), (KeyboardInterrupt, KeyboardInterrupt)],
    ids=["a full disk", "Ctrl-C"],
)
def test_a_failure_at_any_step_leaves_the_old_folder(error, raised, tmp_path):
    folder = filled(tmp_path / "out")
    steps = len(copies_before_each_change(filled(tmp_path / "counted"), write_new))
    assert files(tmp_path / "counted") == NEW | USERS
    for step in range(steps):
        counter = itertools.count()

        def fail(*paths, counter=counter, step=step):
            if next(counter) == step:
                raise error

        with pytest.MonkeyPatch.context() as patch:
            before_each_change(patch, fail)
            with pytest.raises(raised):
                write_new(folder)
        assert files(folder) == OLD | USERS


def test_a_kill_at_any_step_mixes_nothing_and_is_undone_by_the_next_writer(tmp_path):
    for killed in copies_before_each_change(filled(tmp_path / "out"), write_new):
        visible = {name: content for name, content in files(killed).items() if not name.startswith(STAGING)}
        assert not {b"old", b"new"} <= set(visible.values())
        assert "run.json" not in visible or visible in (OLD | USERS, NEW | USERS)
        with claim(killed, "a test"):
            pass
        assert files(killed) == OLD | USERS


def test_undoing_can_itself_be_killed(tmp_path):
    almost_done = copies_before_each_change(filled(tmp_path / "out"), write_new)[-2]
    for killed in copies_before_each_change(almost_done, make_whole):
        with claim(killed, "a test"):
            pass
        assert files(killed) == OLD | USERS


def test_a_folder_in_the_place_of_a_file_is_never_removed(tmp_path):
    folder = filled(tmp_path / "out")
    (folder / "figures/added.png").mkdir(parents=True)
    (folder / "figures/added.png/mine").write_bytes(b"mine")
    with pytest.raises(netbench.StorageError, match=r"added\.png: .* a folder has this name"):
        write_new(folder)
    assert files(folder) == OLD | USERS | {"figures/added.png/mine": b"mine"}


@pytest.mark.parametrize("name", ["../thesis.txt", "link/thesis.txt"])
def test_opening_a_folder_moves_no_file_outside_it(name, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    folder = tmp_path / "out"
    (folder / STAGING).mkdir(parents=True)
    (folder / JOURNAL).write_text(json.dumps([[], [name]]))
    if name.startswith("link"):
        (folder / "link").symlink_to(tmp_path)
    with pytest.raises(netbench.NetbenchError):
        netbench.load(folder)
    assert (tmp_path / "thesis.txt").exists()


def write_run(out, seed):
    run(tiny_suite(methods=[], seed=seed), out, report=True)


def write_study(out, seed):
    network = block_model(120)
    simulation = draw(network, seed)
    people = pd.DataFrame({"id": simulation.units, "t": simulation.t, "y": simulation.y})
    links = pd.DataFrame(dict(zip(["source", "target"], network.graph.adjacency.nonzero(), strict=True)))
    netbench.estimate(
        links, people, treatment="t", outcome="y", estimator="unadjusted", folds=2, out=out, progress=False
    )


def write_report(out, seed):
    if not out.exists():
        write_run(out, seed)
        (out / "report.html").write_text("by an earlier release")
        return
    report([out])


@pytest.mark.parametrize("write", [write_run, write_study, write_report])
def test_each_command_leaves_the_old_folder_when_the_disk_is_full_or_a_file_is_open(write, tmp_path):
    out = tmp_path / "out"
    write(out, seed=0)
    (out / "notes.txt").write_text("mine")
    old = files(out)

    def fill_disk(*paths):
        if paths[0].name == "report.html":
            raise OSError(errno.ENOSPC, "No space left on device")

    def hold_open(*paths):
        if out / "report.html" in paths:
            raise PermissionError(errno.EACCES, "Access is denied")

    for fault, advice in [(fill_disk, "make room"), (hold_open, "another program has it open")]:
        with pytest.MonkeyPatch.context() as patch:
            before_each_change(patch, fault)
            with pytest.raises(netbench.StorageError, match=f"The folder is as it was.*{advice}"):
                write(out, seed=1)
        assert files(out) == old


def test_a_run_that_was_killed_among_its_moves_opens_as_the_old_run(tmp_path):
    out = tmp_path / "out"
    write_run(out, seed=0)
    old = files(out)

    def copy_when_half_moved(*paths):
        if paths == (out / STAGING / "new/summary.csv", out / "summary.csv"):
            copy_as_if_killed(out, tmp_path / "killed")

    with pytest.MonkeyPatch.context() as patch:
        before_each_change(patch, copy_when_half_moved)
        write_run(out, seed=1)
    assert netbench.load(tmp_path / "killed").info["suite"]["seed"] == 0
    assert files(tmp_path / "killed") == old


def test_a_run_without_a_report_leaves_nothing_of_the_old_one(tmp_path):
    write_run(tmp_path, seed=0)
    (tmp_path / "tables/mine.csv").write_text("mine")
    run(tiny_suite(methods=[], seed=1), tmp_path)
    assert [name for name in files(tmp_path) if "report" in name or "/" in name] == ["tables/mine.csv"]
