"""Finds plugins, and looks them up by name. A plugin that is at fault harms only what names it."""

import contextlib
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import Distribution, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from netbench.core.errors import InputError, PluginError, describe, suggest
from netbench.core.folders import user_path
from netbench.core.interfaces import Plugin
from netbench.discovery import local_code
from netbench.discovery.guards import Source
from netbench.discovery.hooks import HookResults, Hooks
from netbench.discovery.registered import Fault, Registered
from netbench.discovery.requirements import find_flaw
from netbench.discovery.source_files import SourceFile
from netbench.discovery.survey import Survey

P = TypeVar("P", bound=Plugin)


class Registry:
    """Every plugin that loaded, and every fault met on the way.

    The hooks are called at the first look-up, and not as modules are added. So a wrapper runs once, and sees the
    plugins of all packages and files, in whatever order those were added.
    """

    def __init__(self) -> None:
        self.survey = Survey()
        """What the plugins' results depend on."""
        self.files: list[ModuleType] = []
        """The plugin files that were run, in order."""
        self.classes: list[type[Plugin]] = []
        """The classes that were passed in."""
        self._hooks = Hooks()
        self._loading_faults: list[Fault] = []
        self._imports_by_file: dict[Path, local_code.Sources] = {}
        self._file_names: set[str] = set()
        self._results: HookResults | None = None

    @classmethod
    def discover(cls, extra: Iterable[Any] = ()) -> "Registry":
        """Return a registry of the installed plugins and of `extra`: plugin classes, or paths of Python files."""
        registry = cls()
        registry._add_entry_points()
        for item in extra:
            if isinstance(item, str | Path):
                registry.add_file(user_path(item))
            else:
                registry._add_class(item)
        return registry

    def _add_entry_points(self) -> None:
        """Import each installed package. pluggy's own loader would stop at the first that fails to import."""
        # One package may have many entry points, and its metadata are slow to parse.
        name_and_version = cache(_name_and_version)

        for point in entry_points(group="netbench"):
            if point.dist:
                package, version = name_and_version(point.dist)
                source = Source(point.name, package, version)
            else:
                source = Source(point.name, package=point.module)

            try:
                # Standard output is for results, which may be JSON.
                with contextlib.redirect_stdout(sys.stderr):
                    self._loading_faults += self._hooks.add_module(point.load(), source)
            except (Exception, SystemExit) as error:
                message = f'"{point.name}" ({point.value}) failed to import: {describe(error)}'
                self._loading_faults.append(source.fault(message))

    def _add_class(self, cls: Any) -> None:
        flaw = find_flaw(cls, Plugin)
        if flaw:
            raise PluginError(f"plugins: {flaw}")
        self._hooks.add_class(cls)
        self.classes.append(cls)

    def add_file(self, path: Path, named_at: str = "") -> None:
        """Run a Python file, and add its hook functions.

        The file was asked for, so any fault in it is an error. A fault that shows only when a hook function runs is
        raised by `call_hooks`, and its message starts with `named_at`, the place in a suite that names the file.
        """
        file = path.resolve()
        if file in self._imports_by_file:
            return

        local_code.search_first(file.parent)
        imported = local_code.uninstalled(SourceFile.read(file).imports)
        self._refuse_clashing_imports(path, imported)
        # What an earlier file imported is fresh already, and its classes may have been registered.
        fresh = {name for sources in self._imports_by_file.values() for name in sources}
        local_code.forget({name: files for name, files in imported.items() if name not in fresh}, file.parent)

        self._results = None
        source = Source(path.stem, package=path.name, is_file=True, named_at=named_at)
        with contextlib.redirect_stdout(sys.stderr):
            module = local_code.run_file(path)
            faults = self._hooks.add_module(module, source)
        if faults:
            raise PluginError(_join(faults))
        self._imports_by_file[file] = imported
        self._file_names.add(source.package)
        self.files.append(module)

    def _refuse_clashing_imports(self, path: Path, imported: local_code.Sources) -> None:
        """Refuse two files that mean different modules by one name, since Python would give both the same."""
        for other_file, other_imported in self._imports_by_file.items():
            for name, files in imported.items():
                if name in other_imported and other_imported[name] != files:
                    raise PluginError(f'{path} and {other_file} import different modules called "{name}". Rename one.')

    def call_hooks(self) -> HookResults:
        """Return what the hooks register, and call them only if a file has been added since the last call.

        Raises:
            PluginError: A hook function in a plugin file is at fault.
        """
        if self._results is not None:
            return self._results

        results = self._hooks.call()
        for source, faults in results.faults.items():
            if source.is_file:
                place = f"{source.named_at}: " if source.named_at else ""
                raise PluginError(place + _join(faults))

        # A file's code is hashed now, since the file may be edited while the data load.
        for plugin in results.plugins:
            if plugin.package in self._file_names:
                self.survey.of_class(plugin.cls)

        self._results = results
        return results

    @property
    def plugins(self) -> list[Registered]:
        """The sound plugins, in the order in which their packages and files were added."""
        return self.call_hooks().plugins

    @property
    def faults(self) -> list[Fault]:
        """What is wrong with the installed packages."""
        faults = list(self._loading_faults)
        for hook_faults in self.call_hooks().faults.values():
            faults += hook_faults
        return faults

    def names(self, base: type[Plugin] = Plugin) -> list[str]:
        """Return the sorted names of the plugins of one kind, or of all kinds."""
        return sorted({plugin.cls.name for plugin in self.plugins if issubclass(plugin.cls, base)})

    def named(self, name: str, base: type[Plugin] = Plugin) -> list[Registered]:
        """Return the plugins of this name: at least one, and at most one of each kind.

        Raises:
            PluginError: Two plugins claim the name, or the plugin of that name is at fault.
            InputError: No plugin has the name.
        """
        claimants = [plugin for plugin in self.plugins if _is_called(plugin.cls, name, base)]
        clashes = _find_clashes(claimants)
        if clashes:
            raise PluginError(clashes[0].message)

        firm_claimants = [plugin for plugin in claimants if not plugin.gives_way]
        if firm_claimants:
            return firm_claimants

        # A plugin that gives way must not run in the place of a broken plugin that the user meant.
        kind = getattr(base, "kind", "plugin")
        for fault in self.faults:
            if fault.name == name:
                raise PluginError(f'the {kind} "{name}" could not be loaded. {fault}')
        if claimants:
            return claimants
        raise InputError(f'unknown {kind} "{name}". {self._explain_absence(name, base)}')

    def _explain_absence(self, name: str, base: type[Plugin]) -> str:
        """Return the sentences that follow "unknown" in the error about a name that no plugin has."""
        suggestion = suggest(name, self.names(base), "Installed")
        for removal in self.call_hooks().removals:
            if _is_called(removal.cls, name, base):
                return f"{removal} {suggestion}"
        suspects = [f"It may belong to a package at fault: {fault}" for fault in self.faults]
        return " ".join([suggestion, *suspects])

    def find(self, name: str, base: type[P]) -> type[P]:
        """Return the class of the plugin of this name and kind. The errors are those of `named`."""
        cls = self.named(name, base)[0].cls
        assert issubclass(cls, base)
        return cls

    def origin(self, cls: type[Plugin]) -> Registered:
        """Return a class's registration. A class that no hook registered counts as netbench's own."""
        for plugin in self.plugins:
            if plugin.cls is cls:
                return plugin
        return Registered(cls, "netbench")

    def is_displaced(self, plugin: Registered) -> bool:
        """Return whether a plugin has left its name to another of its kind."""
        return _is_displaced(plugin, self.plugins)

    def clashes(self) -> list[Fault]:
        """Return a fault for each name that two plugins of one kind claim."""
        return _find_clashes(self.plugins)


def _name_and_version(distribution: Distribution) -> tuple[str, str]:
    metadata = distribution.metadata
    return metadata["Name"], metadata["Version"]


def _join(faults: list[Fault]) -> str:
    return " ".join(str(fault) for fault in faults)


def _is_called(cls: type[Plugin], name: str, base: type[Plugin]) -> bool:
    return cls.name == name and issubclass(cls, base)


def _is_displaced(plugin: Registered, plugins: list[Registered]) -> bool:
    if not plugin.gives_way:
        return False
    rivals = [other for other in plugins if other.cls.kind == plugin.cls.kind and other.cls.name == plugin.cls.name]
    return any(not rival.gives_way for rival in rivals)


def _find_clashes(plugins: list[Registered]) -> list[Fault]:
    packages_by_claim: dict[tuple[str, str], list[str]] = {}
    for plugin in plugins:
        if not _is_displaced(plugin, plugins):
            claim = (plugin.cls.kind, plugin.cls.name)
            packages_by_claim.setdefault(claim, []).append(plugin.package)

    clashes = []
    for (kind, name), packages in packages_by_claim.items():
        if len(packages) > 1:
            message = f'the {kind} "{name}" is registered by both {" and ".join(packages)}. Rename or remove one.'
            clashes.append(Fault(packages[-1], name, message))
    return clashes
