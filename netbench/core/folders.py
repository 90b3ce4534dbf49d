"""Where data sets and cached work are kept, and how a file is written there."""

import contextlib
import os
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import platformdirs

from netbench.core.errors import StorageError


def data_folder() -> Path:
    """`NETBENCH_DATA`: a folder for each data set. It may be read-only."""
    return Path(os.environ.get("NETBENCH_DATA") or platformdirs.user_data_dir("netbench")).expanduser()


def cache_folder() -> Path:
    """`NETBENCH_CACHE`: prepared data and finished tasks. It is safe to delete."""
    return Path(os.environ.get("NETBENCH_CACHE") or platformdirs.user_cache_dir("netbench")).expanduser()


def write_atomically(path: Path, chunks: Iterable[Any]) -> None:
    """A reader finds the whole file or the one before it, whenever the writer dies."""
    draft = path.with_name(f".{uuid.uuid4().hex}.unfinished")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.writelines(chunks)
        os.replace(draft, path)
    except OSError as error:
        raise StorageError(
            f"{path.parent}: cannot write here: {error.strerror}. Finished work is kept: make room or choose "
            "another folder, and run the same command again."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
