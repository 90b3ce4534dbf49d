"""The command `netbench cache`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from netbench.cli.terminal import print_table
from netbench.core.errors import StorageError
from netbench.core.folders import cache_folder
from netbench.execution import eviction

PART_MEANINGS = dict(zip(eviction.PARTS, ["finished tasks, embeddings and figures", "prepared data sets"], strict=True))
"""What each folder of the cache holds. Clearing empties these alone, in case NETBENCH_CACHE holds other things too."""
MEGABYTE = 1e6


def cache(clear: Annotated[bool, typer.Option("--clear", help="Delete what no live run needs.")] = False) -> None:
    """Show the cache of finished work, or clear it."""
    folder = cache_folder()
    limit = eviction.size_limit()
    sizes_by_meaning = {meaning: _file_sizes(folder / part) for part, meaning in PART_MEANINGS.items()}
    sizes_by_meaning["compiled code"] = [file.size for file in eviction.compiled_code(folder)]
    rows = []
    for meaning, sizes in sizes_by_meaning.items():
        rows.append((meaning, f"{len(sizes):,}", f"{sum(sizes) / MEGABYTE:,.1f} MB"))
    headers = ["holds", "files", "size"]

    if not clear:
        print_table(f"Cache: {folder}", headers, rows, text_columns=1)
        limit_text = "none" if math.isinf(limit) else f"{limit / MEGABYTE:,.0f} MB"
        print(f"Its limit is {limit_text} (NETBENCH_CACHE_SIZE).")
        return

    _clear(folder)
    print_table(f"Cleared: {folder}", headers, rows, text_columns=1)
    remaining_sizes = [size for part in PART_MEANINGS for size in _file_sizes(folder / part)]
    if remaining_sizes:
        print(f"{sum(remaining_sizes) / MEGABYTE:,.1f} MB stay, which a live run needs.")


def _file_sizes(folder: Path) -> list[int]:
    return [file.size for file in eviction.files_in(folder)]


def _clear(folder: Path) -> None:
    if not folder.exists():
        return
    try:
        eviction.clear(folder)
    except OSError as error:
        raise StorageError(f"{folder}: cannot be cleared: {error.strerror}.") from error
