"""numba's cache of compiled code, with short names and checksums. A fault in it costs a compilation, and no more.

numba's own cache raises an error for a damaged file or a full disk, runs damaged machine code, and nests its files
under long names. It has no public way to change any of that, so this module builds on its classes.
"""

import contextlib
import hashlib
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching, serialize

NAME_LENGTH = 10
"""The hexadecimal digits of a hash that name a kernel's files."""


class _CheckedFiles(caching.IndexDataCacheFile):
    """A kernel's index, and a file for each signature, which carries its key and a checksum."""

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        try:
            self._load_index()
        except Exception:
            self.flush()
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        if stored is None:
            return None
        checksum, content = stored
        if zlib.crc32(content) != checksum:
            return None
        stored_key, data = pickle.loads(content)
        # Two processes that save different signatures at once may choose the same file.
        return data if stored_key == key else None


class _ForgivingCache(caching.FunctionCache):
    """A cache whose every failure counts as a miss. Unpickling a damaged file can raise nearly anything."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # A folder holds one version of the source, so the files need no stamp of it.
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp=None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def enable(dispatcher: Any, folder: Path) -> None:
    """Keep a kernel's compiled code directly in a folder, which is named after the source of all kernels."""

    class Locator(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
        def __init__(self, function: Callable[..., Any], file: str) -> None:
            self._py_file = file
            self._lineno = function.__code__.co_firstlineno

        def get_cache_path(self) -> str:
            return str(folder)

    class Layout(caching.CompileResultCacheImpl):
        _locator_classes = (Locator,)

        def get_filename_base(self, name: str, abi_flags: str) -> str:
            long_name = super().get_filename_base(name, abi_flags)
            return hashlib.sha256(long_name.encode()).hexdigest()[:NAME_LENGTH]

    class Cache(_ForgivingCache):
        _impl_class = Layout

    dispatcher._cache = Cache(dispatcher.py_func)
