"""How the kernels are compiled, and how their arrays must be laid out."""

import contextlib
import hashlib
import math
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

import netbench
from netbench_methods import bfloat16
from netbench_methods.kernels.simd import LINE

CACHE_LINE_BYTES = 4 * LINE
MAX_FOLDER_LENGTH = 180
"""In characters. A file's name adds at most 40, and Windows allows a path 260."""
HASH_LENGTH = 10


@cache
def _find_code_folder() -> Path | None:
    """Return the folder in which compiled code is kept, or None where no folder can be written.

    numba checks a kernel's own file for changes, but not the files of the kernels that it calls. So the folder is
    named after the contents of all of the kernels' files.
    """
    package = Path(__file__).parent
    digest = hashlib.sha256()
    for path in sorted(package.glob("*.py")):
        digest.update(path.read_bytes())
    name = "code-" + digest.hexdigest()[:HASH_LENGTH]

    package_cache = package / "__pycache__"
    own_cache = netbench.cache_folder().absolute() / "kernels"
    parents = [package_cache, own_cache]
    if numba.config.CACHE_DIR:
        parents.insert(0, Path(os.path.expanduser(numba.config.CACHE_DIR)).absolute())

    for parent in parents:
        folder = parent / name
        if len(str(folder)) <= MAX_FOLDER_LENGTH and _make_writable(folder):
            _remove_outdated_code(package_cache, current_name=name)
            if parent != own_cache:
                _leave_address(folder, own_cache)
            return folder
    return None


def _make_writable(folder: Path) -> bool:
    """Make a folder, and return whether files can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # A folder that exists already may still be read-only.
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _remove_outdated_code(parent: Path, current_name: str) -> None:
    with contextlib.suppress(OSError):
        for folder in list(parent.glob("code-*")):
            if folder.name != current_name:
                shutil.rmtree(folder, ignore_errors=True)


def _leave_address(folder: Path, own_cache: Path) -> None:
    """Tell `netbench cache` of compiled code that is kept outside netbench's cache."""
    address = os.fsencode(folder)
    name = hashlib.sha256(address).hexdigest()[:HASH_LENGTH]
    with contextlib.suppress(OSError):
        own_cache.mkdir(parents=True, exist_ok=True)
        (own_cache / f"{name}.address").write_bytes(address)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return numba's `njit` decorator with these options, and with a cache that is never stale and never fails."""

    def compile_function(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
        folder = _find_code_folder()
        if folder is not None:
            # Under a numba whose private classes have changed, each process compiles for itself.
            with contextlib.suppress(ImportError, AttributeError, TypeError, RuntimeError):
                from netbench_methods.kernels import code_cache

                code_cache.enable(dispatcher, folder)
        return dispatcher

    return compile_function


inner = kernel(_nrt=False)
"""Compiles a function that allocates nothing. Without reference counts, threads do not contend for shared arrays."""
threaded = kernel(parallel=True)
"""Compiles a function whose `prange` loops run in threads."""


def aligned_zeros(*shape: int, half_precision: bool = False) -> np.ndarray:
    """Return float32 or bfloat16 zeros that start on a cache line, so that no vector load straddles two lines."""
    size = int(np.prod(shape))
    dtype = np.uint16 if half_precision else np.float32
    buffer = np.zeros(size + CACHE_LINE_BYTES, dtype=dtype)
    bytes_to_next_line = -buffer.ctypes.data % CACHE_LINE_BYTES
    start = bytes_to_next_line // buffer.itemsize
    return buffer[start : start + size].reshape(shape)


def new_table(rows: int, dimensions: int, half_precision: bool = False) -> np.ndarray:
    """Return aligned zeros whose rows are padded to whole cache lines. The padding gets no gradient, so it stays 0."""
    width = math.ceil(dimensions / LINE) * LINE
    return aligned_zeros(rows, width, half_precision=half_precision)


def as_table(array: np.ndarray) -> np.ndarray:
    """Return the array itself if it is laid out as `new_table` lays arrays out, or else a copy that is."""
    n_rows, n_columns = array.shape
    half_precision = bfloat16.is_encoded(array)
    has_kernel_dtype = half_precision or array.dtype == np.float32
    has_whole_lines = n_columns % LINE == 0
    is_aligned = array.ctypes.data % CACHE_LINE_BYTES == 0
    if has_kernel_dtype and has_whole_lines and is_aligned and array.flags.c_contiguous:
        return array

    table = new_table(n_rows, n_columns, half_precision)
    table[:, :n_columns] = array
    return table


@inner
def random_bits(seed: int, counter: int) -> int:
    """Return 32 random bits that depend on (seed, counter) alone, whichever thread asks: SplitMix64's finaliser."""
    z = np.uint64(seed) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z >> np.uint64(32))  # type: ignore[return-value]


@inner
def random_below(bound: int, seed: int, counter: int) -> int:
    """Return a random integer from 0 to bound − 1. Scaling the 32 bits is faster than taking a remainder."""
    return (random_bits(seed, counter) * bound) >> 32
