"""Hashes that name a task by what it is. Seeds leave the code out; cache keys put it in."""

import hashlib
import json
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from netbench.core.interfaces import Plugin
from netbench.discovery.local_code import LOCAL_PREFIX

NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "torch", "dgl")
PRESENTATION = {"api", "cli", "report", "testing"}
"""Parts of netbench that cannot change a stored result."""
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})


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
def framework_digest() -> str:
    root = Path(__file__).parents[1]
    paths = [path for path in sorted(root.rglob("*.py")) if not PRESENTATION & {*path.relative_to(root).parts}]
    return digest([path_digest(path) for path in paths], versions())


def code_digest(cls: type[Plugin]) -> str:
    """A hash of the code that a plugin may run.

    That is every Python file of the packages that define it and its bases, and of the uninstalled modules
    that they import. A class from a script or notebook has no such file, so its live code is hashed.
    """
    seen: set[int] = set()
    return digest([part for base in cls.__mro__ if _is_plugin_code(base) for part in _parts(base, seen, own=True)])


def _is_plugin_code(cls: type) -> bool:
    return cls not in Plugin.__mro__ and cls.__module__.partition(".")[0] not in ("netbench", "typing")


def _module_parts(module: ModuleType, seen: set[int], own: bool) -> Iterator[str]:
    top = sys.modules.get(module.__name__.partition(".")[0], module)
    file = getattr(module, "__file__", None)
    if id(top) in seen or top.__name__ in ("netbench", "__main__") or file is None:
        return
    if not own and (file.startswith(_LIBRARIES) or "site-packages" in file):
        yield f"{top.__name__} {vars(top).get('__version__', '')}"
        return
    seen.add(id(top))
    folders = [Path(folder) for folder in getattr(top, "__path__", [])]
    files = [path for folder in folders for path in sorted(folder.rglob("*.py"))] or [Path(file)]
    yield from map(path_digest, files)
    if not folders:
        # A lone file may import a neighbour inside a function, where its globals do not show it.
        text = Path(file).read_text(errors="replace") if Path(file).is_file() else ""
        beside = [] if file.startswith(_LIBRARIES) else sorted(Path(file).parent.glob("*.py"))
        yield from (
            path_digest(path) for path in beside if f"import {path.stem}" in text or f"from {path.stem}" in text
        )
    for value in list(vars(module).values()):
        home = value if isinstance(value, ModuleType) else None
        if isinstance(value, type | FunctionType):
            home = sys.modules.get(value.__module__)
        if home is not None and not (getattr(home, "__file__", None) or _LIBRARIES[0]).startswith(_LIBRARIES):
            yield from _module_parts(home, seen, own=False)


def _parts(value: Any, seen: set[int], own: bool = False) -> Iterator[str]:
    """Text that changes when this value's behaviour could."""
    if value is None or isinstance(value, str | bytes | int | float | complex | Path):
        yield repr(value)
    elif isinstance(value, set | frozenset):
        yield from sorted(part for item in value for part in _parts(item, seen))
    elif isinstance(value, tuple):
        yield from (part for item in value for part in _parts(item, seen))
    elif isinstance(value, ModuleType):
        yield value.__name__
        yield from _module_parts(value, seen, own)
    elif id(value) in seen:
        return
    elif isinstance(value, list | dict):
        seen.add(id(value))
        yield from _parts(tuple(value.items() if isinstance(value, dict) else value), seen)
    elif isinstance(value, CodeType):
        yield from _parts((value.co_code, value.co_names, value.co_consts), seen)
    elif isinstance(value, type | FunctionType):
        seen.add(id(value))
        yield from _definition_parts(value, seen, own)
    elif isinstance(value, property | staticmethod | classmethod):
        yield from _parts(value.fget if isinstance(value, property) else value.__func__, seen)
    elif isinstance(wrapped := getattr(value, "__wrapped__", None), FunctionType):
        yield from _parts(wrapped, seen)
    else:
        import cloudpickle

        try:
            yield hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
        except Exception:
            # What cannot be hashed is never taken from the cache.
            yield uuid.uuid4().hex


def _definition_parts(value: Any, seen: set[int], own: bool) -> Iterator[str]:
    yield value.__qualname__
    module = sys.modules.get(value.__module__)
    in_file = value.__module__ != "__main__" and (hasattr(module, "__file__") or value.__module__ == "builtins")
    if in_file and module is not None:
        yield from _module_parts(module, seen, own or value.__module__.startswith(LOCAL_PREFIX))
        if "<locals>" not in value.__qualname__:
            return
    if isinstance(value, type):
        for name, member in sorted(vars(value).items()):
            dunder = name.startswith("__") and not isinstance(member, FunctionType)
            if not dunder and not name.startswith(("model_", "_abc")):
                yield from _parts((name, member), seen)
        private = getattr(value, "__private_attributes__", {})
        yield from _parts(tuple((name, repr(item.default)) for name, item in private.items()), seen)
        yield from _parts(tuple(base for base in value.__bases__ if _is_plugin_code(base)), seen)
        return
    cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
    used = tuple(value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__)
    yield from _parts((value.__code__, value.__defaults__, value.__kwdefaults__, cells, used), seen)


def _names(code: CodeType) -> list[str]:
    nested = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return [*code.co_names, *nested]
