"""How the kernels are compiled, and what they need of their arrays."""

import contextlib
import hashlib
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

import netbench
from netbench_methods.halves import is_halved
from netbench_methods.kernels.simd import LINE

CACHE_LINE = 4 * LINE


@cache
def _code_folder() -> str:
    """Where compiled code is kept, or nothing where no folder can be written.

    numba checks a kernel's own file for changes, but not those of the kernels that it calls. So the folder is
    named after all of them.
    """
    here = Path(__file__).parent
    name = "code-" + hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))).hexdigest()[:16]
    own = here / "__pycache__"
    for parent in filter(None, [numba.config.CACHE_DIR, own, netbench.cache_folder().absolute() / "kernels"]):
        with contextlib.suppress(OSError):
            (folder := Path(parent, name)).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for outdated in set(own.glob("code-*")) - {own / name}:
                shutil.rmtree(outdated, ignore_errors=True)
            return str(folder)
    return ""


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit`, with a cache that is never stale."""

    def compiled(function: Callable[..., Any]) -> Any:
        folder, before = _code_folder(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder
        try:
            return numba.njit(cache=bool(folder), nogil=True, error_model="numpy", **options)(function)
        finally:
            numba.config.CACHE_DIR = before

    return compiled


# `inner` functions allocate nothing. Without reference counts, threads do not contend for shared arrays.
inner = kernel(_nrt=False)
threaded = kernel(parallel=True)


def aligned_zeros(*shape: int, halved: bool = False) -> np.ndarray:
    """float32 or bfloat16 zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    raw = np.zeros(size + CACHE_LINE, dtype=np.uint16 if halved else np.float32)
    skip = -raw.ctypes.data % CACHE_LINE // raw.itemsize
    return raw[skip : skip + size].reshape(shape)


def new_table(rows: int, dimensions: int, halved: bool = False) -> np.ndarray:
    """Zeros, padded to whole cache lines. The padding gets no gradient, so it stays 0."""
    return aligned_zeros(rows, -(-dimensions // LINE) * LINE, halved=halved)


def as_vectors(x: np.ndarray) -> np.ndarray:
    """The array itself where it is laid out as `new_table` does it, or else a copy that is."""
    halved = is_halved(x)
    laid_out = x.flags.c_contiguous and not x.shape[1] % LINE and not x.ctypes.data % CACHE_LINE
    if laid_out and (halved or x.dtype == np.float32):
        return x
    table = new_table(len(x), x.shape[1], halved)
    table[:, : x.shape[1]] = x
    return table


@inner
def random_bits(seed: int, counter: int) -> int:
    """32 random bits that depend on (seed, counter) alone, whichever thread asks: SplitMix64's finaliser."""
    z = np.uint64(seed) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z >> np.uint64(32))  # type: ignore[return-value]
