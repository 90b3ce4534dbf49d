"""Hashes that name a task by what it is. Seeds leave the code out, and cache keys put it in."""

import hashlib
import json
import re
import sys
import uuid
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

from netbench.core.interfaces import Plugin
from netbench.discovery import local_code

DIGEST_LENGTH = 32
"""In hexadecimal digits, which is 128 bits."""
NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "torch", "dgl", "econml")
"""The libraries whose versions are in every task's key."""

FRAMEWORK_ROOT = Path(__file__).parents[1]
READER_FOLDER = "reading"
FOLDERS_OUTSIDE_KEYS = frozenset({"api", "cli", "report", "results", "testing", READER_FOLDER})
"""The top folders of netbench that cannot change a stored result.

The reader is among them because what it has read is hashed as a task's input. For a plugin that reads a file while
its task runs, `code_digest` puts the reader back.
"""
READER_NAMES = re.compile(r"\bread_(network|study|vectors)\b|\bnetbench\.reading\b")
"""The names by which a plugin's code can call the reader."""


def digest(*parts: Any) -> str:
    """Return a hash of JSON values."""
    text = json.dumps(parts, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:DIGEST_LENGTH]


def seed(*parts: Any) -> int:
    """Return a seed for a random generator, which depends only on these JSON values."""
    return int(digest(*parts), 16)


def path_digest(path: Path) -> str:
    """Return a hash of a file's content, or of the names and contents of all that a folder holds."""
    if path.is_dir():
        items = sorted(path.iterdir())
        return digest([(item.name, path_digest(item)) for item in items])
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def files_digest(files: Iterable[Path]) -> str:
    """Return a hash of the contents of several files, in their order."""
    return digest([path_digest(file) for file in files])


@cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of the numerical libraries that are installed."""
    installed = {"python": sys.version.split()[0]}
    for package in NUMERICAL_PACKAGES:
        try:
            installed[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return installed


@cache
def framework_source() -> str:
    """Return a hash of the parts of netbench that can change the result of any task."""
    files = []
    for file in sorted(FRAMEWORK_ROOT.rglob("*.py")):
        top_folder = file.relative_to(FRAMEWORK_ROOT).parts[0]
        if top_folder not in FOLDERS_OUTSIDE_KEYS:
            files.append(file)
    return files_digest(files)


@cache
def reader_source() -> str:
    """Return a hash of the code that reads users' files."""
    reader_folder = FRAMEWORK_ROOT / READER_FOLDER
    return files_digest(sorted(reader_folder.rglob("*.py")))


@cache
def framework_digest() -> str:
    """Return the hash of netbench's code and libraries that is part of every task's key."""
    return digest(framework_source(), versions())


def code_digest(cls: type[Plugin]) -> str:
    """Return a hash of the code that a plugin may run.

    That is every Python file of the packages that define the plugin and its bases, and of the uninstalled modules
    that those import. A class from a script or notebook has no such file, so its live code is hashed. The reader
    counts too if the plugin may call it.
    """
    walk = _CodeWalk()
    parts: list[str] = []
    for base in cls.__mro__:
        if _is_plugin_code(base):
            parts += walk.describe_definition(base, defines_plugin=True)

    imported_files = []
    for files in local_code.uninstalled(walk.imports).values():
        imported_files += files
    parts.append(files_digest(imported_files))

    if _may_call_reader(cls, parts, [*walk.files, *imported_files]):
        parts.append(reader_source())
    return digest(parts)


def _may_call_reader(cls: type[Plugin], live_code: list[str], files: list[Path]) -> bool:
    """Return whether a plugin has an option that is a path, or has code that names the reader.

    A wrong "yes" costs one needless refit after the reader changes, and a wrong "no" would leave a stale result.
    """
    if any(_mentions_path(field.annotation) for field in cls.model_fields.values()):
        return True
    # The built-ins read files only through such options. Many share a package, so its text says nothing about one.
    if local_code.top_level(cls.__module__) in _built_in_packages():
        return False
    if any(READER_NAMES.search(text) for text in live_code):
        return True
    return any(_names_reader(file) for file in files)


def _mentions_path(annotation: Any) -> bool:
    """Return whether an annotation is `Path`, or is built from it, as `Path | None` and `list[Path]` are."""
    if isinstance(annotation, type) and issubclass(annotation, PurePath):
        return True
    return any(_mentions_path(argument) for argument in get_args(annotation))


def _names_reader(file: Path) -> bool:
    try:
        source = file.read_text("utf-8", errors="replace")
    except OSError:
        return True
    return READER_NAMES.search(source) is not None


@cache
def _built_in_packages() -> set[str]:
    """Return the names of the plugin packages that come with netbench."""
    try:
        points = metadata.distribution("netbench").entry_points
    except metadata.PackageNotFoundError:
        return set()
    return {local_code.top_level(point.module) for point in points.select(group="netbench")}


def _is_plugin_code(cls: type) -> bool:
    """Return whether a class is an author's, and not a base that netbench, pydantic or Python supplies."""
    if cls in Plugin.__mro__:
        return False
    return local_code.top_level(cls.__module__) not in ("netbench", "typing")


class _CodeWalk:
    """Turns live values into pieces of text that change whenever the values' behaviour could."""

    def __init__(self) -> None:
        self.imports: set[str] = set()
        """The modules that the code imports."""
        self.files: list[Path] = []
        """The files whose contents were hashed."""
        self._seen_ids: set[int] = set()

    def describe(self, value: Any) -> Iterator[str]:
        """Yield the text of any value, and of all that it holds."""
        if value is None or isinstance(value, str | bytes | int | float | complex | Path):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from sorted(self.describe(tuple(value)))
        elif isinstance(value, tuple):
            for item in value:
                yield from self.describe(item)
        elif isinstance(value, ModuleType):
            yield value.__name__
            yield from self._describe_package(value, defines_plugin=False)
        elif id(value) in self._seen_ids:
            return
        elif isinstance(value, list):
            self._seen_ids.add(id(value))
            yield from self.describe(tuple(value))
        elif isinstance(value, dict):
            self._seen_ids.add(id(value))
            yield from self.describe(tuple(value.items()))
        elif isinstance(value, CodeType):
            yield from self.describe((value.co_code, value.co_names, value.co_consts))
        elif isinstance(value, type | FunctionType):
            yield from self.describe_definition(value, defines_plugin=False)
        elif isinstance(value, property):
            yield from self.describe(value.fget)
        elif isinstance(value, staticmethod | classmethod):
            yield from self.describe(value.__func__)
        elif isinstance(getattr(value, "__wrapped__", None), FunctionType):
            yield from self.describe(value.__wrapped__)
        else:
            yield _pickle_digest(value)

    def describe_definition(self, definition: Any, defines_plugin: bool) -> Iterator[str]:
        """Yield the text of a class or function: its package's files if it has any, and otherwise its live code."""
        self._seen_ids.add(id(definition))
        yield definition.__qualname__

        module = sys.modules.get(definition.__module__)
        if module is not None and _is_importable(definition.__module__, module):
            yield from self._describe_package(module, defines_plugin)
            # What is defined inside a function also depends on that function's arguments.
            if "<locals>" not in definition.__qualname__:
                return

        if isinstance(definition, type):
            yield from self._describe_class(definition)
        else:
            yield from self._describe_function(definition)

    def _describe_class(self, cls: type) -> Iterator[str]:
        for name, member in sorted(vars(cls).items()):
            is_set_by_python = name.startswith("__") and not isinstance(member, FunctionType)
            is_set_by_base = name.startswith(("model_", "_abc"))
            if not is_set_by_python and not is_set_by_base:
                yield from self.describe((name, member))

        # pydantic moves attributes whose names start with an underscore out of the class.
        for name, attribute in getattr(cls, "__private_attributes__", {}).items():
            yield from self.describe((name, repr(attribute.default)))

        for base in cls.__bases__:
            if _is_plugin_code(base):
                yield from self.describe(base)

    def _describe_function(self, function: FunctionType) -> Iterator[str]:
        code = function.__code__
        self.imports |= local_code.code_imports(code)
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())

        used_globals = []
        for inner_code in local_code.nested(code):
            for name in inner_code.co_names:
                if name in function.__globals__:
                    used_globals.append(function.__globals__[name])

        yield from self.describe((code, function.__defaults__, function.__kwdefaults__, closure, tuple(used_globals)))

    def _describe_package(self, module: ModuleType, defines_plugin: bool) -> Iterator[str]:
        """Yield a hash of each file of a module's package. An installed library counts by its version instead."""
        package = sys.modules.get(local_code.top_level(module.__name__), module)
        module_file = getattr(module, "__file__", None)
        if id(package) in self._seen_ids or package.__name__ in ("netbench", "__main__") or module_file is None:
            return
        if local_code.is_installed(module_file) and not defines_plugin:
            version = vars(package).get("__version__", "")
            yield f"{package.__name__} {version}"
            return

        self._seen_ids.add(id(package))
        package_files = local_code.python_files(getattr(package, "__path__", []))
        for file in package_files or [Path(module_file)]:
            self.files.append(file)
            if not local_code.is_installed(file):
                self.imports |= local_code.file_imports(file)
            yield path_digest(file)


def _is_importable(name: str, module: ModuleType) -> bool:
    """Return whether a module is Python's own or comes from a file, and is not a script or notebook."""
    if name == "__main__":
        return False
    return name == "builtins" or hasattr(module, "__file__")


def _pickle_digest(value: Any) -> str:
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:
        # What cannot be hashed is never taken from the cache.
        return uuid.uuid4().hex
