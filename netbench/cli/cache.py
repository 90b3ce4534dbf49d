"""`netbench cache`."""

import math
from typing import Annotated

import typer

from netbench.cli.terminal import print_table
from netbench.core.errors import StorageError
from netbench.core.folders import cache_folder
from netbench.execution import eviction

# Clearing empties these alone, in case NETBENCH_CACHE names a folder that holds other things too.
MEANINGS = dict(zip(eviction.PARTS, ["finished tasks, embeddings and figures", "prepared data sets"], strict=True))


def cache(clear: Annotated[bool, typer.Option("--clear", help="Delete what no live run needs.")] = False) -> None:
    """Show the cache of finished work, or clear it."""
    folder, limit, rows = cache_folder(), eviction.size_limit(), []
    for part, meaning in MEANINGS.items():
        sizes = [file.size for file in eviction.files_in(folder / part)]
        rows.append((meaning, f"{len(sizes):,}", f"{sum(sizes) / 1e6:,.1f} MB"))
    if clear and folder.exists():
        try:
            eviction.clear(folder)
        except OSError as error:
            raise StorageError(f"{folder}: cannot be cleared: {error.strerror}.") from error
    print_table(f"{'Cleared' if clear else 'Cache'}: {folder}", ["holds", "files", "size"], rows, 1)
    if not clear:
        print(f"Its limit is {'none' if math.isinf(limit) else f'{limit / 1e6:,.0f} MB'} (NETBENCH_CACHE_SIZE).")
    elif left := [file.size for part in MEANINGS for file in eviction.files_in(folder / part)]:
        print(f"{sum(left) / 1e6:,.1f} MB stay, which a live run needs.")
