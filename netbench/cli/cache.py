"""`netbench cache`."""

import contextlib
import shutil
from typing import Annotated

import typer

from netbench.cli.terminal import print_table
from netbench.core.errors import StorageError
from netbench.core.folders import cache_folder

# Clearing removes these alone, in case NETBENCH_CACHE names a folder that holds other things too.
PARTS = {"tasks": "finished tasks, embeddings and figures", "prepared": "prepared data sets"}


def cache(clear: Annotated[bool, typer.Option("--clear", help="Delete what the cache holds.")] = False) -> None:
    """Show the cache of finished work, or clear it."""
    folder, rows = cache_folder(), []
    for part, meaning in PARTS.items():
        sizes = []
        for path in (folder / part).rglob("*"):
            with contextlib.suppress(OSError):
                sizes += [path.stat().st_size] if path.is_file() else []
        rows.append((meaning, f"{len(sizes):,}", f"{sum(sizes) / 1e6:,.1f} MB"))
        if clear and (folder / part).exists():
            try:
                shutil.rmtree(folder / part)
            except OSError as error:
                raise StorageError(f"{folder / part}: cannot be cleared: {error.strerror}.") from error
    print_table(f"{'Cleared' if clear else 'Cache'}: {folder}", ["holds", "files", "size"], rows, 1)
