"""Where data sets and cached work are kept, and how a file is written there."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import platformdirs

from netbench.core.errors import NetbenchError, StorageError

MAKE_ROOM = "Finished work is kept: make room or choose another folder, and run the same command again."


def data_folder() -> Path:
    """`NETBENCH_DATA`: a folder for each data set. It may be read-only."""
    return Path(os.environ.get("NETBENCH_DATA") or platformdirs.user_data_dir("netbench")).expanduser()


def cache_folder() -> Path:
    """`NETBENCH_CACHE`: prepared data and finished tasks. It is safe to delete."""
    return Path(os.environ.get("NETBENCH_CACHE") or platformdirs.user_cache_dir("netbench")).expanduser()


@contextlib.contextmanager
def writing_to(place: Path, advice: str = MAKE_ROOM, kind: type[NetbenchError] = StorageError) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise kind(f"{place}: cannot write here: {error.strerror or error}. {advice}") from error


def write_atomically(path: Path, chunks: Iterable[Any]) -> None:
    """A reader finds the whole file or the one before it, whenever the writer dies."""
    draft = path.with_name(f".{uuid.uuid4().hex}.unfinished")
    with writing_to(path.parent), contextlib.ExitStack() as afterwards:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            afterwards.callback(draft.unlink, missing_ok=True)
            file.writelines(chunks)
        os.replace(draft, path)
