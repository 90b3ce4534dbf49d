"""Claims a folder for one run, study or report, so that nothing else in it is written over."""

import json
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from netbench.core import locks
from netbench.core.errors import InputError
from netbench.core.folders import write_atomically, writing_to
from netbench.results.replacing import is_interrupted, recover

FORMAT_VERSION = 1
"""The version of a run's folder. A file that is only added, and that a reader can do without, does not raise it."""
MARKER = ".netbench"
"""The file that says what a folder was last claimed for."""
LOCK = ".netbench.lease"
"""The file that the folder's one writer holds."""
MAX_LOCK_WAIT_SECONDS = 0.5
"""Time for one of two runs that start at once to get the folder."""
LITTER = (".DS_Store", "Thumbs.db", f"{LOCK}*", ".netbench.lock", ".*.unfinished")
"""Patterns of the files that a folder may hold and still count as empty."""
MAX_NAME_LENGTH = 60
COMPARISON = "a comparison of runs"
"""What the folder of any merge is claimed for. Earlier releases marked their comparisons with these very words."""


def safe_name(text: str) -> str:
    """Return text as one harmless part of a path."""
    name = re.sub(r"[^\w.-]+", "-", text).strip(".-")
    return name[:MAX_NAME_LENGTH] or "run"


def holder_of(info: Any) -> str:
    """Return what a message calls the run or the study that run.json describes. Its folder is claimed for that."""
    if "study" in info:
        return study_holder(info["study"]["treatment"], info["study"]["outcome"])
    if "sources" in info:
        return COMPARISON
    return f'the run "{info["name"]}"'


def study_holder(treatment: str, outcome: str) -> str:
    """Return what a message calls a study."""
    return f'an estimate of the effect of "{treatment}" on "{outcome}"'


def check_version(folder: Path, info: Any) -> None:
    """Refuse a run that a later netbench wrote."""
    if info["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder / 'run.json'}: this run has format_version {info['format_version']}, and this netbench reads "
            f"up to {FORMAT_VERSION}. Upgrade netbench to open it."
        )


@contextmanager
def claim(folder: Path, holder: str) -> Iterator[None]:
    """Hold a folder while writing to it. It must be new, empty, or last claimed for the same `holder`."""
    with ExitStack() as held:
        with writing_to(folder, "Choose another --out.", InputError):
            if not is_interrupted(folder):
                _require_free(folder, holder)
            held.enter_context(_locking(folder, "Wait for it, or choose another --out."))
        recover(folder)
        # Another run may have finished here between the first look and the lock.
        _require_free(folder, holder)
        if _last_holder(folder) != holder:
            write_atomically(folder / MARKER, [holder.encode()])
        yield


def make_whole(folder: Path) -> None:
    """Put back the old files of a folder whose writer was killed while it replaced them."""
    if not is_interrupted(folder):
        return
    # The folder may be a stranger's, and reading it must move no file elsewhere.
    if any(path.is_symlink() and path.is_dir() for path in folder.rglob("*")):
        raise InputError(f"{folder}: its writer was stopped while replacing its files. Run the same command again.")
    advice = "Its writer was stopped, and its old files must be put back. Copy it to where it can be written."
    with writing_to(folder, advice, InputError), _locking(folder, "Wait for it."):
        recover(folder)


@contextmanager
def _locking(folder: Path, advice: str) -> Iterator[None]:
    with ExitStack() as held:
        try:
            held.enter_context(locks.exclusive(folder / LOCK, MAX_LOCK_WAIT_SECONDS))
        except locks.BusyError:
            raise InputError(f"{folder}: another run is writing here. {advice}") from None
        yield


def _require_free(folder: Path, holder: str) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: this is a file, not a folder. Choose another --out.")
    is_empty = all(_is_litter(item) for item in folder.iterdir())
    if is_empty:
        return
    last_holder = _last_holder(folder)
    if last_holder != holder:
        contents = last_holder or "files that netbench did not write"
        raise InputError(f"{folder}: this folder holds {contents}. Nothing was changed. Choose another --out.")


def _is_litter(path: Path) -> bool:
    return any(path.match(pattern) for pattern in LITTER)


def _last_holder(folder: Path) -> str | None:
    """Return what netbench last wrote into this folder, or None where it holds something else."""
    try:
        info = json.loads((folder / "run.json").read_bytes())
        check_version(folder, info)
        return holder_of(info)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        marker = folder / MARKER
        return marker.read_text("utf-8", "replace") if marker.is_file() else None
