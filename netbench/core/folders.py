"""Where data sets and cached work are kept."""

import os
from pathlib import Path

import platformdirs


def data_folder() -> Path:
    """`NETBENCH_DATA`: a folder for each data set. It may be read-only."""
    return Path(os.environ.get("NETBENCH_DATA") or platformdirs.user_data_dir("netbench")).expanduser()


def cache_folder() -> Path:
    """`NETBENCH_CACHE`: prepared data and finished tasks. It is safe to delete."""
    return Path(os.environ.get("NETBENCH_CACHE") or platformdirs.user_cache_dir("netbench")).expanduser()
