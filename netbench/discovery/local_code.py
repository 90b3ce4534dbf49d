"""Plugin code that is not installed: running its files, and finding the modules that it imports."""

import contextlib
import dis
import hashlib
import importlib.util
import linecache
import marshal
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import entry_points
from pathlib import Path
from types import CodeType, ModuleType

from netbench.core.errors import FRAMEWORK, InputError, PluginError, describe

LOCAL_PREFIX = "netbench_local_"
"""Starts the name of the module that a plugin file is run as."""
BYTECODE_HEADER_BYTES = 16
"""What comes before the code in a .pyc file (PEP 552)."""
LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
TRACEBACK_FRAME = re.compile(r'(?m)^  File "(.+)", line (\d+), in .*\n(?:    (.*)\n)?')
"""One frame of a formatted traceback. The groups are its file, its line number and that line's source."""

Sources = Mapping[str, list[Path]]
"""The Python files of each top-level module."""

_added_folders: set[str] = set()
"""The folders that plugin files have put on `sys.path`."""


def top_level(module_name: str) -> str:
    """Return the first part of a module's dotted name."""
    return module_name.partition(".")[0]


def run_file(path: Path) -> ModuleType:
    """Import a plugin file afresh. Workers get its classes by value, since they may not have the file."""
    import cloudpickle

    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read this plugin file: {error.strerror}") from None

    stem = re.sub(r"[^0-9A-Za-z]", "_", path.stem)
    content_tag = hashlib.sha256(source).hexdigest()[:12]
    filename = str(path.resolve())
    module = ModuleType(f"{LOCAL_PREFIX}{stem}_{content_tag}")
    module.__file__ = filename
    sys.modules[module.__name__] = module
    linecache.cache.pop(filename, None)

    try:
        code = compile(source, filename, "exec", dont_inherit=True)
        exec(code, module.__dict__)
    except (Exception, SystemExit) as error:
        line = _failing_line(error, filename)
        raise PluginError(f"{path}, line {line}: failed to import: {describe(error)}") from error

    cloudpickle.register_pickle_by_value(module)
    return module


def _failing_line(error: BaseException, filename: str) -> int | None:
    """Return the last line of a file that ran before an error, or the line of its syntax error."""
    line = getattr(error, "lineno", None)
    trace = error.__traceback__
    while trace:
        if trace.tb_frame.f_code.co_filename == filename:
            line = trace.tb_lineno
        trace = trace.tb_next
    return line


def search_first(folder: Path) -> None:
    """Let a file import the modules beside it: after what is installed, and before other plugin files' folders."""
    new_entry = str(folder)
    if new_entry in sys.path and new_entry not in _added_folders:
        return
    _added_folders.add(new_entry)
    original_entries = [entry for entry in sys.path if entry not in _added_folders]
    other_added_entries = [entry for entry in sys.path if entry in _added_folders and entry != new_entry]
    sys.path[:] = [*original_entries, new_entry, *other_added_entries]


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
        # Decoding is slow, and few functions import anything. Every second byte is an operation.
        operations = inner_code.co_code[::2]
        if dis.opmap["IMPORT_NAME"] not in operations:
            continue
        for instruction in dis.get_instructions(inner_code):
            if instruction.opname == "IMPORT_NAME":
                names.add(instruction.argval)
    return names


def file_imports(path: Path) -> set[str]:
    """Return the names of the modules that a file imports. A file that does not compile is reported when it is run."""
    try:
        return _source_imports(path, path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return set()


@cache
def _source_imports(path: Path, source: bytes) -> set[str]:
    code = compile(source, path, "exec", dont_inherit=True)
    _drop_stale_bytecode(path, code)
    return code_imports(code)


def _drop_stale_bytecode(path: Path, code: CodeType) -> None:
    """Remove a file's cached bytecode if it differs from `code`.

    Python misses an edit that keeps a file's size and second, and a worker would then run the old code.
    """
    with contextlib.suppress(OSError, ValueError, EOFError, TypeError):
        bytecode_file = Path(importlib.util.cache_from_source(str(path)))
        cached_code = marshal.loads(bytecode_file.read_bytes()[BYTECODE_HEADER_BYTES:])
        if cached_code != code:
            bytecode_file.unlink()


def is_installed(path: str | Path) -> bool:
    """Return whether a file or folder lies in the standard library or among the installed packages."""
    if str(path).startswith(LIBRARY_FOLDERS):
        return True
    parts = Path(path).parts
    return "site-packages" in parts or "dist-packages" in parts


def module_locations(spec: ModuleSpec) -> list[str]:
    """Return a package's folders, or a plain module's file."""
    if spec.submodule_search_locations:
        return list(spec.submodule_search_locations)
    return [str(spec.origin)]


def python_files(locations: Iterable[str]) -> list[Path]:
    """Return the Python files at these locations, each of which is a module's file or a package's folder."""
    files = []
    for location in locations:
        path = Path(location)
        if path.suffix == ".py":
            files.append(path)
        else:
            files += sorted(path.rglob("*.py"))
    return files


def uninstalled(names: Iterable[str]) -> Sources:
    """Return the files of the named modules that a user may be editing, and of all such modules that they import."""
    importlib.invalidate_caches()
    files_by_module: dict[str, list[Path]] = {}
    waiting = list(names)
    while waiting:
        name = top_level(waiting.pop())
        if name in files_by_module or name in ("", "netbench", "__main__") or name in sys.stdlib_module_names:
            continue
        files_by_module[name] = _uninstalled_files(name)
        for file in files_by_module[name]:
            waiting += file_imports(file)
    return {name: files for name, files in sorted(files_by_module.items()) if files}


def _uninstalled_files(name: str) -> list[Path]:
    """Return the files of a top-level module, or none if it is installed or cannot be found."""
    with contextlib.suppress(ValueError):
        # The path comes first, since a module of this name may be left from another plugin file's folder.
        spec = PathFinder.find_spec(name) or importlib.util.find_spec(name)
        if spec:
            return python_files(location for location in module_locations(spec) if not is_installed(location))
    return []


def forget(sources: Sources, folder: Path) -> None:
    """Have the modules beside a file imported afresh, or a long session would go on using their old values."""
    plugin_packages = {top_level(point.module) for point in entry_points(group="netbench")}
    neighbours = {name for name, files in sources.items() if _lies_in(files[0], name, folder)}
    to_forget = neighbours - plugin_packages
    for name in list(sys.modules):
        if top_level(name) in to_forget:
            del sys.modules[name]


def _lies_in(file: Path, module: str, folder: Path) -> bool:
    """Return whether a file is that of a module directly in `folder`, or belongs to a package there."""
    resolved = file.resolve()
    return resolved == folder / f"{module}.py" or resolved.is_relative_to(folder / module)


def authors_frame(trace: str) -> tuple[str, str, str] | None:
    """Return the file, line number and source at which a formatted traceback last left a plugin's own code."""
    not_an_authors = (FRAMEWORK, "<frozen", contextlib.__file__)
    frames = []
    for file, line, source in TRACEBACK_FRAME.findall(trace):
        if not file.startswith(not_an_authors):
            frames.append((file, line, source))

    for file, line, source in reversed(frames):
        if not is_installed(file):
            return file, line, source
    # An installed plugin lies among the libraries, and is the first of them to be called.
    return frames[0] if frames else None
