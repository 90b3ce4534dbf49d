"""Finished work, one file for each key.

A file is a magic word, a CRC-32 of all that follows, the length of a JSON header, the header, then raw
arrays on 64-byte boundaries. Workers map the arrays, so they share one copy. Nothing is pickled.
"""

import contextlib
import errno
import json
import mmap
import os
import struct
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from netbench.core.errors import StorageError, describe
from netbench.core.folders import cache_folder, mark_used, write_atomically
from netbench.execution import eviction
from netbench.planning.packing import Stored
from netbench.planning.tasks import PRIVATE, Task, keys_under

MAGIC = b"netbench"
PREAMBLE = struct.Struct("<8sII")
"""The start of a file: the magic word, the checksum, and the header's length in bytes."""
ALIGNMENT_BYTES = 64
"""Each array starts at a multiple of this, which is the width of the widest vector registers."""


def _default_folder() -> Path:
    return cache_folder().absolute() / "tasks"


@dataclass(frozen=True)
class Store:
    """A folder of entries by key, which any number of processes may share."""

    folder: Path = field(default_factory=_default_folder)
    private: Path | None = None
    """The folder for an analyst's labels, and for all that is computed from them."""

    def path(self, key: str) -> Path:
        """Return the file of a key's entry, which need not exist."""
        if key.startswith(PRIVATE):
            assert self.private is not None
            return self.private / key
        return self.folder / key[:2] / f"{key}.nbt"

    def put(self, key: str, stored: Stored) -> None:
        """Store an entry."""
        self.write(key, _encode(key, stored))

    def write(self, key: str, chunks: Sequence[Any]) -> None:
        """Store an entry that is already in the file's format, as consecutive chunks of bytes."""
        try:
            write_atomically(self.path(key), chunks)
        except StorageError as error:
            # Windows cannot replace a file that another process has open. A sound entry of this key serves as well.
            if not isinstance(error.__cause__, PermissionError) or self.get(key) is None:
                raise

    def get(self, key: str, verify: bool = True) -> Stored | None:
        """Return an entry, with read-only arrays, or None where it is missing or damaged.

        `verify` tests the checksum, which reads the whole file.
        """
        try:
            content = self._read(key)
            mark_used(self.path(key))
            return _decode(key, content, verify)
        except OSError as error:
            # An entry that there is no room to map is not missing.
            if error.errno == errno.ENOMEM:
                raise MemoryError(f"there is no memory left for an entry of {self.folder}") from error
            return None
        except (ValueError, KeyError, struct.error):
            return None

    def _read(self, key: str) -> memoryview:
        with self.path(key).open("rb") as file:
            # Windows cannot delete a mapped file, and private entries must go when their run ends.
            if os.name == "nt" and key.startswith(PRIVATE):
                return memoryview(file.read())
            return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))

    def require(self, key: str) -> Stored:
        """Return an entry that this run has already checked or written."""
        stored = self.get(key, verify=False)
        if stored is None:
            raise StorageError(f"{self.folder}: the cache was cleared during the run. Run the same command again.")
        return stored

    def keeping(self, tasks: Iterable[Task]) -> contextlib.AbstractContextManager[None]:
        """Return a context in which nothing that these tasks rest on is evicted."""
        return eviction.keeping(self.folder.parent, keys_under(tasks))


@contextlib.contextmanager
def private_store() -> Iterator[Store]:
    """Give the cache, with private entries that only their owner can read, and which go when the block ends."""
    try:
        folder = tempfile.TemporaryDirectory(prefix="netbench-", ignore_cleanup_errors=True)
    except OSError as error:
        raise StorageError(f"cannot make a temporary folder ({describe(error)}). Set TMPDIR to one.") from error
    with folder as name:
        yield Store(private=Path(name))


def _padding_after(length: int) -> int:
    """Return the number of bytes from `length` to the next boundary."""
    return -length % ALIGNMENT_BYTES


def _encode(key: str, stored: Stored) -> list[Any]:
    """Return an entry's file as chunks of bytes. A contiguous array is not copied."""
    layout = {}
    body = []
    offset = 0
    for name, array in stored.arrays.items():
        if array.dtype.hasobject:
            raise TypeError(f"{name} holds Python objects, which are never stored")
        layout[name] = (array.dtype.str, array.shape, offset)
        flat = np.ascontiguousarray(array).reshape(-1)
        padding = bytes(_padding_after(array.nbytes))
        body.append(flat.view(np.uint8).data)
        body.append(memoryview(padding))
        offset += array.nbytes + len(padding)

    header = json.dumps({"key": key, "values": dict(stored.values), "arrays": layout}).encode()
    header += b" " * _padding_after(PREAMBLE.size + len(header))

    checksum = zlib.crc32(header)
    for chunk in body:
        checksum = zlib.crc32(chunk, checksum)
    return [PREAMBLE.pack(MAGIC, checksum, len(header)), header, *body]


def _decode(key: str, content: memoryview, verify: bool) -> Stored | None:
    """Return the entry in a file's content, as views of that content, or None if it is not this key's sound entry."""
    magic, checksum, header_length = PREAMBLE.unpack_from(content)
    if magic != MAGIC:
        return None
    if verify and zlib.crc32(content[PREAMBLE.size :]) != checksum:
        return None

    body_start = PREAMBLE.size + header_length
    header = json.loads(bytes(content[PREAMBLE.size : body_start]))
    if header["key"] != key:
        return None

    arrays = {}
    for name, (dtype, shape, offset) in header["arrays"].items():
        flat = np.frombuffer(content, dtype, count=int(np.prod(shape)), offset=body_start + offset)
        arrays[name] = flat.reshape(shape)
    return Stored(header["values"], arrays)
