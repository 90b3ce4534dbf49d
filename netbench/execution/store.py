"""Finished work, one file for each key.

A file is a magic word, a CRC-32 of all that follows, the length of a JSON header, the header, then raw
arrays on 64-byte boundaries. Workers map the arrays, so they share one copy. Nothing is pickled.
"""

import contextlib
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
PREFIX = struct.Struct("<8sII")
ALIGNMENT = 64


@dataclass(frozen=True)
class Store:
    """Any number of processes may share one."""

    folder: Path = field(default_factory=lambda: cache_folder().absolute() / "tasks")
    private: Path | None = None
    """Where an analyst's labels go, with all that is computed from them."""

    def path(self, key: str) -> Path:
        if key.startswith(PRIVATE):
            assert self.private is not None
            return self.private / key
        return self.folder / key[:2] / f"{key}.nbt"

    def put(self, key: str, stored: Stored) -> None:
        layout, body, offset = {}, [], 0
        for name, array in stored.arrays.items():
            if array.dtype.hasobject:
                raise TypeError(f"{name} holds Python objects, which are never stored")
            layout[name] = (array.dtype.str, array.shape, offset)
            padding = bytes(-array.nbytes % ALIGNMENT)
            body += [np.ascontiguousarray(array).reshape(-1).view(np.uint8).data, memoryview(padding)]
            offset += array.nbytes + len(padding)
        header = json.dumps({"key": key, "values": dict(stored.values), "arrays": layout}).encode()
        header += b" " * (-(PREFIX.size + len(header)) % ALIGNMENT)
        checksum = zlib.crc32(header)
        for chunk in body:
            checksum = zlib.crc32(chunk, checksum)
        self.write(key, [PREFIX.pack(MAGIC, checksum, len(header)), header, *body])

    def write(self, key: str, chunks: Sequence[Any]) -> None:
        try:
            write_atomically(self.path(key), chunks)
        except StorageError as error:
            # Windows cannot replace a file that another process has open. A sound entry of this key serves as well.
            if not isinstance(error.__cause__, PermissionError) or self.get(key) is None:
                raise

    def get(self, key: str, verify: bool = True) -> Stored | None:
        """The entry, with read-only arrays, or None where it is missing or damaged."""
        try:
            with self.path(key).open("rb") as file:
                # Windows cannot delete a mapped file, and private entries must go when their run ends.
                copied = os.name == "nt" and key.startswith(PRIVATE)
                content = memoryview(file.read() if copied else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
            mark_used(self.path(key))
            magic, checksum, length = PREFIX.unpack_from(content)
            if magic != MAGIC or (verify and zlib.crc32(content[PREFIX.size :]) != checksum):
                return None
            start = PREFIX.size + length
            header = json.loads(bytes(content[PREFIX.size : start]))
            arrays = {
                name: np.frombuffer(content, dtype, int(np.prod(shape)), start + offset).reshape(shape)
                for name, (dtype, shape, offset) in header["arrays"].items()
            }
            return Stored(header["values"], arrays) if header["key"] == key else None
        except (OSError, ValueError, KeyError, struct.error):
            return None

    def keeping(self, tasks: Iterable[Task]) -> contextlib.AbstractContextManager[None]:
        """During the block, nothing that these tasks rest on is evicted."""
        return eviction.keeping(self.folder.parent, keys_under(tasks))

    def require(self, key: str) -> Stored:
        """An entry that this run has already checked or written."""
        stored = self.get(key, verify=False)
        if stored is None:
            raise StorageError(f"{self.folder}: the cache was cleared during the run. Run the same command again.")
        return stored


@contextlib.contextmanager
def private_store() -> Iterator[Store]:
    """The cache, with private entries that only their owner can read, and which go when the block ends."""
    try:
        folder = tempfile.TemporaryDirectory(prefix="netbench-", ignore_cleanup_errors=True)
    except OSError as error:
        raise StorageError(f"cannot make a temporary folder ({describe(error)}). Set TMPDIR to one.") from error
    with folder as name:
        yield Store(private=Path(name))
