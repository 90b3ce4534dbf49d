"""How a plugin gets to a worker, with the code that the worker could not import.

Local files travel as source, as they were when their keys were made, and the worker imports them from that source. So
whatever works in an installed module works in them. A script's or notebook's classes have no file, and travel by value.
"""

import contextlib
import copy
import functools
import importlib
import io
import linecache
import marshal
import os
import pickle
import sys
import weakref
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from netbench.core.interfaces import Plugin
from netbench.discovery import local_code
from netbench.discovery.source_files import SourceFile, show_in_tracebacks

Modules = Mapping[str, SourceFile]
"""Source files by the dotted names of their modules."""
MEMOISED = type(functools.cache(int))
"""The type of a function under `functools.cache` or `lru_cache`."""
THIS_PROCESS = os.urandom(16)

_originals: weakref.WeakValueDictionary[tuple[bytes, int], Any] = weakref.WeakValueDictionary()
"""What this process has pickled, and may be asked to load.

Loading a class by value where it already exists would replace its methods by copies, which no longer see the
notebook's variables change. So this process copies the original instead.
"""


def pickled(plugin: Plugin, modules: Modules, to_other_machine: bool = False) -> bytes:
    """Return a pickle of a plugin, which brings these modules with it.

    On another machine, a plugin file may fail to open its data as it is run. So a copy by value goes along, if there
    can be one, because that holds what the file has read here.
    """
    by_value = None
    if to_other_machine and _plugin_files(modules):
        with contextlib.suppress(Exception):
            by_value = _dumps(plugin, {})
    label = (THIS_PROCESS, id(plugin))
    _originals[label] = plugin
    return pickle.dumps(_Parcel((label, dict(modules), _dumps(plugin, modules), by_value)))


def why_unpicklable(value: Any) -> str:
    """Return why a value cannot be pickled and built again, or "" if it can."""
    if isinstance(value, Iterator):
        return "an iterator can be read only once"
    try:
        _dumps(value, {})
        copy.deepcopy(value)
    except Exception as error:
        return " ".join(str(error).split()).rstrip(".") or type(error).__name__
    return ""


class _Parcel:
    """An object whose pickle, when it is loaded, gives the value inside it."""

    def __init__(self, contents: tuple[Any, ...]) -> None:
        self._contents = contents

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, self._contents


def _unpack(label: tuple[bytes, int], modules: Modules, by_name: bytes, by_value: bytes | None) -> Any:
    if label in _originals:
        return copy.deepcopy(_originals[label])
    _FINDER.offer(modules)
    try:
        for name in _plugin_files(modules):
            if name not in sys.modules:
                local_code.run_again(name)
        return pickle.loads(by_name)
    except Exception:
        if by_value is None:
            raise
        return pickle.loads(by_value)


class _Finder:
    """Imports the modules that were sent, in preference to any files of those names on this machine."""

    def __init__(self) -> None:
        self._modules: dict[str, SourceFile] = {}

    def offer(self, modules: Modules) -> None:
        """Make these modules importable."""
        self._modules |= modules
        if modules and self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Return how to import a module that was sent. A folder without `__init__.py` is found by what it holds."""
        if name in self._modules:
            return self._modules[name].spec(name)
        folders = []
        for inner_name, file in self._modules.items():
            if inner_name.startswith(f"{name}."):
                folders.append(file.folder_of(inner_name, package=name))
        if not folders:
            return None
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = list(dict.fromkeys(folders))
        return spec


_FINDER = _Finder()


def _plugin_files(modules: Modules) -> list[str]:
    return [name for name in modules if name.startswith(local_code.LOCAL_PREFIX)]


def _dumps(value: Any, modules: Modules) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer, modules).dump(value)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    """cloudpickle, with memoised functions, and with code that keeps its file's name and text for tracebacks."""

    def __init__(self, file: io.BytesIO, modules: Modules) -> None:
        super().__init__(file)
        self._files = {name: sys.modules[name] for name in _plugin_files(modules)}
        # A class that is made inside a plugin file's function travels by value, but uses the file's own globals.
        self._file_globals: dict[int, tuple[ModuleType, str]] = {}
        for module in self._files.values():
            self._file_globals |= {id(value): (module, name) for name, value in vars(module).items()}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return _load_code, (marshal.dumps(value), linecache.getlines(value.co_filename))
        if isinstance(value, ModuleType) and value.__name__ in self._files:
            return importlib.import_module, (value.__name__,)
        is_definition = isinstance(value, type | FunctionType)
        if is_definition and value.__module__ in self._files and local_code.is_found_by_name(value):
            return NotImplemented
        is_named = is_definition or isinstance(value, BuiltinFunctionType | ModuleType)
        if id(value) in self._file_globals and not is_named:
            return getattr, self._file_globals[id(value)]
        if isinstance(value, MEMOISED) and not _is_imported_by_workers(value):
            return _memoise, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):
            return _cached_property, (value.func, value.attrname)
        # A function under `functools.singledispatch` holds one.
        if type(value) is weakref.WeakKeyDictionary:
            return weakref.WeakKeyDictionary, (dict(value),)
        return super().reducer_override(value)


def _is_imported_by_workers(definition: Any) -> bool:
    is_sent_by_value = definition.__module__ in cloudpickle.list_registry_pickle_by_value()
    return local_code.is_found_by_name(definition) and not is_sent_by_value


def _memoise(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _cached_property(function: FunctionType, name: str | None) -> Any:
    attribute = functools.cached_property(function)
    attribute.attrname = name
    return attribute


def _load_code(marshalled: bytes, source_lines: list[str]) -> CodeType:
    code = marshal.loads(marshalled)
    show_in_tracebacks(code.co_filename, source_lines)
    return code
