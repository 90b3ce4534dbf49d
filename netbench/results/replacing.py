"""Replaces the files that netbench wrote in a folder: all of them, or none.

The new files are written in full to a draft. A swap then moves every old file aside before it moves any new file in,
so the two never stand side by side. A swap that fails is undone at once, and one that is killed is undone by `recover`.
The folder itself stays in place, and so do the user's own files.
"""

import errno
import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from netbench.core.errors import StorageError
from netbench.core.folders import CLOSE_FILE_ADVICE, MAKE_ROOM_ADVICE, retry_while_open, write_atomically, writing_to

STAGING = ".netbench-staging"
NEW = f"{STAGING}/new"
OLD = f"{STAGING}/old"
JOURNAL = f"{STAGING}/swap.json"
"""The names of the old and of the new files. It exists from before a swap's first move until after its last."""
INDEX = "run.json"
"""The file that leaves first and arrives last, so that a folder which has it is whole."""
UNCHANGED = "The folder is as it was."


@dataclass(frozen=True)
class Draft:
    """The next contents of a folder. Names are relative to the folder, with `/` between their parts."""

    destination: Path
    obsolete: set[str] = field(default_factory=set)
    """The old files to remove, beside those that a new file replaces."""

    @property
    def folder(self) -> Path:
        """Where the new files are written."""
        return self.destination / NEW

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Turn an `OSError` in the block into an error that names the destination."""
        with writing_to(self.destination, f"{UNCHANGED} {MAKE_ROOM_ADVICE}"):
            yield

    def write(self, name: str, content: bytes) -> None:
        """Add a file to the draft."""
        path = self.folder / name
        with self.writing():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


@contextmanager
def replacing(folder: Path) -> Iterator[Draft]:
    """Give a draft of a claimed folder, and swap it in if the block ends without an error."""
    draft = Draft(folder)
    recover(folder)
    try:
        with draft.writing():
            draft.folder.mkdir(parents=True)
        yield draft
        _swap(draft)
    finally:
        recover(folder)


def is_interrupted(folder: Path) -> bool:
    """Return whether a swap has begun in this folder, and has been neither finished nor undone."""
    return os.path.exists(folder / JOURNAL)


def recover(folder: Path) -> None:
    """Undo any unfinished swap in a claimed folder, and delete what is staged. It is safe to kill this too."""
    if is_interrupted(folder):
        try:
            _undo(folder)
        except (OSError, ValueError, TypeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise StorageError(
                f"{folder}: its files were being replaced, and cannot be put back: {cause}. The old ones that it "
                f"lacks are in {folder / OLD}. Once it can be written, run the same command again."
            ) from error
    shutil.rmtree(folder / STAGING, ignore_errors=True)


def _swap(draft: Draft) -> None:
    folder = draft.destination
    new_files = [path for path in draft.folder.rglob("*") if path.is_file()]
    incoming = _index_last([path.relative_to(draft.folder).as_posix() for path in new_files])
    outgoing = [name for name in _index_last([*incoming, *draft.obsolete]) if os.path.lexists(folder / name)]
    for name in outgoing:
        with _changing(folder / name):
            _require_movable(folder / name)

    with draft.writing():
        journal_draft = folder / f"{JOURNAL}.unfinished"
        journal_draft.write_text(json.dumps([outgoing, incoming]), "ascii")
        _move(journal_draft, folder / JOURNAL)
    for name in reversed(outgoing):
        # Where case is ignored, two of the names may be one file's.
        if os.path.lexists(folder / name):
            with _changing(folder / name):
                _move(folder / name, folder / OLD / name)
    for name in incoming:
        with _changing(folder / name):
            _move(draft.folder / name, folder / name)
    with draft.writing():
        retry_while_open((folder / JOURNAL).unlink)
    _remove_emptied_folders(folder, outgoing)


def _remove_emptied_folders(folder: Path, removed_names: Sequence[str]) -> None:
    subfolders = {parent for name in removed_names for parent in Path(name).parents[:-1]}
    for subfolder in sorted(subfolders, reverse=True):
        with suppress(OSError):
            (folder / subfolder).rmdir()


def _undo(folder: Path) -> None:
    """Take a swap's moves back, last first. Where each file lies says whether it was moved."""
    outgoing, incoming = json.loads((folder / JOURNAL).read_bytes())
    if any(Path(name).anchor or ".." in Path(name).parts for name in [*outgoing, *incoming]):
        raise ValueError(f"{JOURNAL} is damaged")
    for name in reversed(incoming):
        _move_back(folder / name, folder / NEW / name)
    for name in outgoing:
        _move_back(folder / OLD / name, folder / name)
    retry_while_open((folder / JOURNAL).unlink)


def _move_back(place: Path, origin: Path) -> None:
    if os.path.lexists(place) and not os.path.lexists(origin):
        _move(place, origin)


def _index_last(names: Sequence[str]) -> list[str]:
    return sorted(set(names), key=lambda name: (name == INDEX, name))


def _require_movable(path: Path) -> None:
    """Raise an `OSError`, before anything has moved, for a folder in a file's place or a file that is open."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "a folder has this name")
    # Renaming a file to its own name changes nothing, but Windows refuses it as it would any other.
    retry_while_open(lambda: os.replace(path, path))


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        retry_while_open(lambda: os.replace(source, target))
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # A subfolder may be a link to another disk.
        write_atomically(target, [source.read_bytes()])
        source.unlink()


@contextmanager
def _changing(path: Path) -> Iterator[None]:
    """Turn an `OSError` in the block into an error that names a file of the folder, and says what to do."""
    try:
        yield
    except OSError as error:
        advice = CLOSE_FILE_ADVICE if isinstance(error, PermissionError) else MAKE_ROOM_ADVICE
        with writing_to(path, f"{UNCHANGED} {advice}"):
            raise
