"""Code that a user may be editing: running its files, and finding the modules that it imports."""

import contextlib
import importlib.util
import inspect
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from netbench.core.errors import FRAMEWORK, InputError, PluginError, describe
from netbench.discovery.named_files import data_files
from netbench.discovery.source_files import SourceFile, is_installed

LOCAL_PREFIX = "netbench_local_"
"""Starts the name of the module that a plugin file is run as."""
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
    """Import a plugin file afresh. The module's loader keeps the source that was run, for keys and for workers."""
    try:
        file = SourceFile(path.resolve(), path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read this plugin file: {error.strerror}") from None

    stem = re.sub(r"[^0-9A-Za-z]", "_", path.stem)
    name = f"{LOCAL_PREFIX}{stem}_{file.digest[:12]}"
    # The same text in another folder has other neighbours, so it cannot be the same module.
    while name in sys.modules and sys.modules[name].__file__ != str(file.path):
        name += "_"
    module = importlib.util.module_from_spec(file.spec(name))
    sys.modules[name] = module

    try:
        file.exec_module(module)
    except (Exception, SystemExit) as error:
        line = _failing_line(error, str(file.path))
        raise PluginError(f"{path}, line {line}: failed to import: {describe(error)}") from error
    _let_child_processes_use(module, file)
    return module


def run_again(name: str) -> None:
    """In a worker, import a plugin file that was sent, and call its hook functions, which may finish its classes."""
    module = importlib.import_module(name)
    _let_child_processes_use(module, module.__loader__)  # type: ignore[arg-type]
    for function in list(vars(module).values()):
        is_hook = inspect.isfunction(function) and hasattr(function, "netbench_impl")
        if is_hook and not inspect.isgeneratorfunction(function) and not inspect.signature(function).parameters:
            function()


def _let_child_processes_use(module: ModuleType, file: SourceFile) -> None:
    """Have cloudpickle send a plugin file's functions by value, since the processes of joblib or Dask lack its name."""
    import cloudpickle

    cloudpickle.register_pickle_by_value(module)
    # Older releases of joblib have their own copy of cloudpickle.
    if b"joblib" in file.source or b"n_jobs" in file.source:
        with contextlib.suppress(ImportError):
            importlib.import_module("joblib.externals.cloudpickle").register_pickle_by_value(module)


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


@contextlib.contextmanager
def importing_from(folder: Path, names: Collection[str]) -> Iterator[None]:
    """Within the block, take these top-level modules from a folder, whatever others of their names this process has.

    Plugin files that were run before step aside too, so that a copy of one gets the same name, and the same keys.
    """
    finder = _FolderFinder(folder, names)
    displaced = _unload({*names, *_plugin_file_modules()})
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        sys.path[:] = [entry for entry in sys.path if not Path(entry).is_relative_to(folder)]
        _unload({*names, *_plugin_file_modules()})
        sys.modules.update(displaced)


def _plugin_file_modules() -> list[str]:
    return [name for name in list(sys.modules) if name.startswith(LOCAL_PREFIX)]


class _FolderFinder:
    """Finds some modules in one folder. At the front of `sys.path`, the folder's other files could hide libraries."""

    def __init__(self, folder: Path, names: Collection[str]) -> None:
        self._folder = folder
        self._names = names

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Return how to import one of the modules."""
        if name not in self._names:
            return None
        spec = PathFinder.find_spec(name, [str(self._folder)])
        if spec and spec.submodule_search_locations:
            # A package without `__init__.py` would otherwise search `sys.path` again.
            spec.submodule_search_locations = [str(self._folder / name)]
        return spec


def _unload(names: Collection[str]) -> dict[str, ModuleType]:
    """Take these top-level modules and their submodules out of `sys.modules`, and return them."""
    return {name: sys.modules.pop(name) for name in list(sys.modules) if top_level(name) in names}


def is_importable(module: ModuleType) -> bool:
    """Return whether a module is Python's own or comes from a file, and is not a script or notebook."""
    if module.__name__ == "__main__" or sys.modules.get(module.__name__) is not module:
        return False
    members = vars(module)
    return members.get("__spec__") is not None or "__file__" in members or "__path__" in members


def is_found_by_name(definition: Any) -> bool:
    """Return whether importing the name of a class or function gives that very class or function."""
    found: Any = sys.modules.get(definition.__module__ or "")
    if found is None or not is_importable(found):
        return False
    for name in definition.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is definition


def locate(name: str) -> list[str]:
    """Return the file or the folders of a top-level module, or none if it has none or cannot be found."""
    loaded = sys.modules.get(name)
    with contextlib.suppress(ValueError, ImportError):
        spec = getattr(loaded, "__spec__", None) or importlib.util.find_spec(name)
        if spec and (spec.has_location or spec.submodule_search_locations):
            return module_locations(spec)
    file = getattr(loaded, "__file__", None)
    return [file] if file else []


def source_files(name: str, locations: Iterable[str]) -> dict[str, SourceFile]:
    """Return the source of a top-level module and of its submodules, by their dotted names."""
    loader = getattr(sys.modules.get(name), "__loader__", None)
    if isinstance(loader, SourceFile):
        return {name: loader}

    files: dict[str, SourceFile] = {}
    for location in locations:
        for path in python_files([location]):
            inner_names = () if path == Path(location) else path.relative_to(location).with_suffix("").parts
            module = ".".join([name, *inner_names]).removesuffix(".__init__")
            files.setdefault(module, SourceFile.read(path))
    return files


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
            files += [file for file in data_files(path) if file.suffix == ".py"]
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
            waiting += SourceFile.read(file).imports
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
    _unload(neighbours - plugin_packages)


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
