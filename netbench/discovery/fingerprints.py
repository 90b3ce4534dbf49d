"""Hashes that name a task by what it is. Seeds leave the code out; cache keys put it in."""

import hashlib
import json
import sys
import uuid
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from netbench.core.interfaces import Plugin
from netbench.discovery import local_code

NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "torch", "dgl", "econml")
PRESENTATION = {"api", "cli", "report", "results", "testing"}
"""Parts of netbench that cannot change a stored result."""


def digest(*parts: Any) -> str:
    """A hash of JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def seed(*parts: Any) -> int:
    return int(digest(*parts), 16)


def path_digest(path: Path) -> str:
    """A hash of a file's content, or of a folder's."""
    if path.is_dir():
        return digest([(str(item.relative_to(path)), path_digest(item)) for item in sorted(path.iterdir())])
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


@cache
def versions() -> dict[str, str]:
    found = {"python": sys.version.split()[0]}
    for package in NUMERICAL_PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


@cache
def framework_source() -> str:
    root = Path(__file__).parents[1]
    paths = [path for path in sorted(root.rglob("*.py")) if not PRESENTATION & {*path.relative_to(root).parts}]
    return digest([path_digest(path) for path in paths])


@cache
def framework_digest() -> str:
    return digest(framework_source(), versions())


def code_digest(cls: type[Plugin]) -> str:
    """A hash of the code that a plugin may run.

    That is every Python file of the packages that define it and its bases, and of the uninstalled modules
    that they import. A class from a script or notebook has no such file, so its live code is hashed.
    """
    walk = _Walk()
    parts = [part for base in cls.__mro__ if _is_plugin_code(base) for part in walk.definition(base, own=True)]
    imported = [file for files in local_code.uninstalled(walk.imports).values() for file in files]
    return digest(parts, list(map(path_digest, imported)))


def _is_plugin_code(cls: type) -> bool:
    return cls not in Plugin.__mro__ and cls.__module__.partition(".")[0] not in ("netbench", "typing")


class _Walk:
    """Turns live values into text that changes when their behaviour could, and notes what they import."""

    def __init__(self) -> None:
        self.imports: set[str] = set()
        self._seen: set[int] = set()

    def parts(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, str | bytes | int | float | complex | Path):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from sorted(part for item in value for part in self.parts(item))
        elif isinstance(value, tuple):
            yield from (part for item in value for part in self.parts(item))
        elif isinstance(value, ModuleType):
            yield value.__name__
            yield from self._package(value, own=False)
        elif id(value) in self._seen:
            return
        elif isinstance(value, list | dict):
            self._seen.add(id(value))
            yield from self.parts(tuple(value.items() if isinstance(value, dict) else value))
        elif isinstance(value, CodeType):
            yield from self.parts((value.co_code, value.co_names, value.co_consts))
        elif isinstance(value, type | FunctionType):
            yield from self.definition(value, own=False)
        elif isinstance(value, property | staticmethod | classmethod):
            yield from self.parts(value.fget if isinstance(value, property) else value.__func__)
        elif isinstance(wrapped := getattr(value, "__wrapped__", None), FunctionType):
            yield from self.parts(wrapped)
        else:
            import cloudpickle

            try:
                yield hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
            except Exception:
                # What cannot be hashed is never taken from the cache.
                yield uuid.uuid4().hex

    def definition(self, value: Any, own: bool) -> Iterator[str]:
        self._seen.add(id(value))
        yield value.__qualname__
        module = sys.modules.get(value.__module__)
        in_file = value.__module__ != "__main__" and (hasattr(module, "__file__") or value.__module__ == "builtins")
        if in_file and module is not None:
            yield from self._package(module, own)
            if "<locals>" not in value.__qualname__:
                return
        if isinstance(value, type):
            for name, member in sorted(vars(value).items()):
                dunder = name.startswith("__") and not isinstance(member, FunctionType)
                if not dunder and not name.startswith(("model_", "_abc")):
                    yield from self.parts((name, member))
            private = getattr(value, "__private_attributes__", {})
            yield from self.parts(tuple((name, repr(item.default)) for name, item in private.items()))
            yield from self.parts(tuple(base for base in value.__bases__ if _is_plugin_code(base)))
            return
        self.imports |= local_code.code_imports(value.__code__)
        cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
        names = (name for code in local_code.nested(value.__code__) for name in code.co_names)
        used = tuple(value.__globals__[name] for name in names if name in value.__globals__)
        yield from self.parts((value.__code__, value.__defaults__, value.__kwdefaults__, cells, used))

    def _package(self, module: ModuleType, own: bool) -> Iterator[str]:
        """A library counts by its version, unless the plugin is part of it."""
        top = sys.modules.get(module.__name__.partition(".")[0], module)
        file = getattr(module, "__file__", None)
        if id(top) in self._seen or top.__name__ in ("netbench", "__main__") or file is None:
            return
        if local_code.is_installed(file) and not own:
            yield f"{top.__name__} {vars(top).get('__version__', '')}"
            return
        self._seen.add(id(top))
        for path in local_code.python_files(getattr(top, "__path__", [])) or [Path(file)]:
            self.imports |= set() if local_code.is_installed(path) else local_code.file_imports(path)
            yield path_digest(path)
