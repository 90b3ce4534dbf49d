"""Plugin code that is not installed: running its files, and finding the modules that it imports."""

import contextlib
import dis
import hashlib
import importlib.util
import marshal
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from netbench.core.errors import InputError, PluginError, describe

LOCAL_PREFIX = "netbench_local_"
BYTECODE_HEADER = 16
Sources = Mapping[str, list[Path]]
"""The Python files of each top-level module."""
_added_folders: set[str] = set()
"""What plugin files have put on `sys.path`."""


def run_file(path: Path) -> ModuleType:
    """Import a file afresh. Workers get its classes by value, since they may not have the file."""
    import cloudpickle

    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read this plugin file: {error.strerror}") from None
    tag = hashlib.sha256(source).hexdigest()[:12]
    module = ModuleType(f"{LOCAL_PREFIX}{re.sub(r'[^0-9A-Za-z]', '_', path.stem)}_{tag}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, module.__file__, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        line, trace = getattr(error, "lineno", None), error.__traceback__
        while trace:
            line = trace.tb_lineno if trace.tb_frame.f_code.co_filename == module.__file__ else line
            trace = trace.tb_next
        raise PluginError(f"{path}, line {line}: failed to import: {describe(error)}") from error
    cloudpickle.register_pickle_by_value(module)
    return module


def search_first(folder: Path) -> None:
    """Let a file import the modules beside it: after what is installed, and before other plugin files' folders."""
    if str(folder) not in sys.path or str(folder) in _added_folders:
        _added_folders.add(str(folder))
        others = [entry for entry in sys.path if entry in _added_folders and entry != str(folder)]
        sys.path[:] = [*(entry for entry in sys.path if entry not in _added_folders), str(folder), *others]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _code_imports(code: CodeType) -> set[str]:
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return {step.argval for step in steps if step.opname == "IMPORT_NAME"}


def file_imports(path: Path) -> set[str]:
    """What a file imports, inside functions too. A file that does not compile is reported when it is run."""
    try:
        code = compile(path.read_bytes(), path, "exec", dont_inherit=True)
    except (OSError, SyntaxError, ValueError):
        return set()
    _drop_stale_bytecode(path, code)
    return _code_imports(code)


def _drop_stale_bytecode(path: Path, code: CodeType) -> None:
    """Python misses an edit that keeps a file's size and second, and a worker would then run the old code."""
    with contextlib.suppress(OSError, ValueError, EOFError, TypeError):
        bytecode = Path(importlib.util.cache_from_source(str(path)))
        if marshal.loads(bytecode.read_bytes()[BYTECODE_HEADER:]) != code:
            bytecode.unlink()


def class_imports(cls: type) -> set[str]:
    """The modules that a class's code reaches. A notebook has no file to read this from."""
    names: set[str] = set()
    seen: set[int] = set()
    waiting: list[Any] = [cls]
    while waiting:
        if id(value := waiting.pop()) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, ModuleType):
            names.add(value.__name__)
        elif isinstance(value, property | staticmethod | classmethod):
            waiting.append(value.fget if isinstance(value, property) else value.__func__)
        elif isinstance(value, type | FunctionType) and value.__module__ != cls.__module__:
            names.add(str(value.__module__))
        elif isinstance(value, type):
            waiting += [*value.__bases__, *vars(value).values()]
        elif isinstance(value, FunctionType):
            names |= _code_imports(value.__code__)
            waiting += [value.__globals__.get(name) for code in _nested(value.__code__) for name in code.co_names]
            waiting.append(getattr(value, "__wrapped__", None))
    return names


def uninstalled(names: Iterable[str]) -> Sources:
    """Those of these modules that a user may be editing, with all such modules that they import in turn."""
    importlib.invalidate_caches()
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
    found: dict[str, list[Path]] = {}
    waiting = list(names)
    while waiting:
        name = waiting.pop().partition(".")[0]
        if name in found or name in ("", "netbench", "__main__") or name in sys.stdlib_module_names:
            continue
        found[name] = []
        spec = PathFinder.find_spec(name)
        for place in (spec.submodule_search_locations or [str(spec.origin)]) if spec else []:
            if not place.startswith(libraries) and not {"site-packages", "dist-packages"} & {*Path(place).parts}:
                found[name] += [Path(place)] if place.endswith(".py") else sorted(Path(place).rglob("*.py"))
        for file in found[name]:
            waiting += file_imports(file)
    return {name: files for name, files in sorted(found.items()) if files}


def version_of(sources: Sources) -> str:
    digest = hashlib.sha256()
    for file in (file for files in sources.values() for file in files):
        with contextlib.suppress(OSError):
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    return f"local-{digest.hexdigest()[:12]}" if sources else ""


def forget(sources: Sources, folder: Path) -> None:
    """Have the modules beside a file imported afresh, or a long session would go on using their old values."""
    installed = {point.module.partition(".")[0] for point in entry_points(group="netbench")}
    beside = {name for name, files in sources.items() if _lies_in(files[0], name, folder)} - installed
    for name in [name for name in sys.modules if name.partition(".")[0] in beside]:
        del sys.modules[name]


def _lies_in(file: Path, module: str, folder: Path) -> bool:
    return file.resolve() == folder / f"{module}.py" or file.resolve().is_relative_to(folder / module)
