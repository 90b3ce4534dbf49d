"""A Python file as it was at one moment: what it imports, and how to run it as a module."""

import contextlib
import dis
import hashlib
import importlib.util
import linecache
import marshal
import os
import re
import sysconfig
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType

BYTECODE_HEADER_BYTES = 16
"""What comes before the code in a .pyc file (PEP 552)."""
LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
IMPORT = re.compile(r"(?m)(?:^|[;:])[ \t]*(?:from[ \t]+(\w+)[\w.]*[ \t]+import\b|import[ \t]+([\w., \t]+))")
"""An import that is not relative. The groups are the module after "from", and the list after a plain "import"."""
IMPORTING_FUNCTIONS = frozenset({"import_module", "__import__", "find_spec"})
"""The functions that take the name of a module as text."""


@dataclass(frozen=True)
class SourceFile:
    """A file's path and content. It is also the loader of the module that it holds."""

    path: Path
    source: bytes

    @classmethod
    def read(cls, path: Path) -> "SourceFile":
        """Return a file as it is now. One that cannot be read is empty here, and is reported when it is imported."""
        try:
            file = cls(path, path.read_bytes())
        except OSError:
            return cls(path, b"")
        if not is_installed(path):
            _drop_stale_bytecode(file)
        return file

    @property
    def digest(self) -> str:
        """A hash of the content."""
        return hashlib.sha256(self.source).hexdigest()

    @property
    def text(self) -> str:
        """The content, for searching."""
        return self.source.decode(errors="replace")

    @property
    def imports(self) -> frozenset[str]:
        """The modules that the file may import, inside functions too."""
        return _imports(self)

    @property
    def functions(self) -> tuple[CodeType, ...]:
        """The code of the module, and of each function and class in it. A file that does not compile has none."""
        return _functions(self)

    @property
    def texts(self) -> set[str]:
        """The texts among the code's constants."""
        return {text for code in self.functions for text in _texts(code.co_consts)}

    def spec(self, name: str) -> ModuleSpec:
        """Return how to import the module from this content, whatever the file holds by then."""
        spec = ModuleSpec(name, self, origin=str(self.path))  # type: ignore[arg-type]
        spec.has_location = True
        if self.path.name == "__init__.py":
            spec.submodule_search_locations = [str(self.path.parent)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave the making of the module to Python."""

    def exec_module(self, module: ModuleType) -> None:
        """Run the content in a module."""
        code = compile(self.source, str(self.path), "exec", dont_inherit=True)
        show_in_tracebacks(str(self.path), importlib.util.decode_source(self.source).splitlines(keepends=True))
        exec(code, vars(module))

    def get_data(self, path: str) -> bytes:
        """Return a file beside the module, for `pkgutil.get_data`."""
        return Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> object:
        """Return the files beside the module, for `importlib.resources`."""
        from importlib.resources.readers import FileReader

        return FileReader(self)  # type: ignore[arg-type]

    def folder_of(self, module: str, package: str) -> str:
        """Return the folder of a package that holds this file, which is the source of `module`."""
        own_place = self.path.parent if self.path.name == "__init__.py" else self.path
        levels_up = module.count(".") - package.count(".")
        return str(own_place.parents[levels_up - 1])


def is_installed(path: str | Path) -> bool:
    """Return whether a file or folder lies in the standard library or among the installed packages."""
    if str(path).startswith(LIBRARY_FOLDERS):
        return True
    parts = Path(path).parts
    return "site-packages" in parts or "dist-packages" in parts


def show_in_tracebacks(filename: str, lines: list[str]) -> None:
    """Put a file's text where tracebacks look for it."""
    # With no time of change, linecache never compares the entry with a file.
    linecache.cache[filename] = (sum(len(line) for line in lines), None, lines, filename)


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield a code object, and those of all the functions and classes that are defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def code_imports(code: CodeType) -> set[str]:
    """Return the names of the modules that compiled code imports, inside functions too."""
    names = set()
    for inner_code in nested(code):
        names |= {step.argval for step in dis.get_instructions(inner_code) if step.opname == "IMPORT_NAME"}
        names |= _imports_by_text(inner_code)
    return names


def imported_members(code: CodeType) -> set[str]:
    """Return the dotted names of what compiled code takes with `from ... import`."""
    members = set()
    module = ""
    for inner_code in nested(code):
        for step in dis.get_instructions(inner_code):
            if step.opname == "IMPORT_NAME":
                module = step.argval
            elif step.opname == "IMPORT_FROM":
                members.add(f"{module}.{step.argval}")
    return members


def _imports_by_text(code: CodeType) -> set[str]:
    """Return the constants that could name a module, if the code calls a function that imports by name."""
    if IMPORTING_FUNCTIONS.isdisjoint(code.co_names):
        return set()
    return {text for text in _texts(code.co_consts) if text.partition(".")[0].isidentifier()}


def _texts(constants: tuple[object, ...] | frozenset[object]) -> Iterator[str]:
    for constant in constants:
        if isinstance(constant, str):
            yield constant
        elif isinstance(constant, tuple | frozenset):
            yield from _texts(constant)


@cache
def _imports(file: SourceFile) -> frozenset[str]:
    """Compiling takes a hundred times as long as this search, whose only fault is to find imports in docstrings too."""
    text = re.sub(r"\\\r?\n", " ", file.text.removeprefix("\ufeff"))
    names = set()
    for line in text.splitlines():
        if "import" not in line:
            continue
        for after_from, listed in IMPORT.findall(line):
            names.add(after_from)
            names.update(item.split()[0] for item in listed.split(",") if item.strip())
    if any(function in text for function in IMPORTING_FUNCTIONS):
        for code in file.functions:
            names |= _imports_by_text(code)
    return frozenset(names - {""})


@cache
def _functions(file: SourceFile) -> tuple[CodeType, ...]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return tuple(nested(compile(file.source, str(file.path), "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return ()


def _drop_stale_bytecode(file: SourceFile) -> None:
    """Remove a file's cached bytecode if it is not that of the file's content.

    Python misses an edit that keeps a file's size and second, and would then run the old code.
    """
    with contextlib.suppress(OSError, ValueError, EOFError, TypeError):
        bytecode_file = Path(importlib.util.cache_from_source(str(file.path)))
        if bytecode_file.stat().st_mtime_ns > file.path.stat().st_ctime_ns and os.name != "nt":
            # Nothing can set back the time at which a file's status changed. Windows gives its creation instead.
            return
        cached_code = marshal.loads(bytecode_file.read_bytes()[BYTECODE_HEADER_BYTES:])
        if (cached_code,) != file.functions[:1]:
            bytecode_file.unlink()
