"""Finds plugins. A plugin that is at fault harms only what names it."""

import contextlib
import difflib
import inspect
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import entry_points
from operator import itemgetter
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import pluggy

from netbench.core import hookspecs
from netbench.core.columns import NO_METHOD, RESERVED_OPTIONS
from netbench.core.errors import InputError, PluginError, describe, suggest
from netbench.core.interfaces import KINDS, Plugin
from netbench.discovery import fingerprints, local_code

HOOKS = {f"netbench_{base.kind.replace(' ', '_')}s": base for base in KINDS}
CHOICES: dict[str, dict[str, tuple[str | None, ...]]] = {
    "estimator": {"needs": ("labels", "features", "nuisances")},
    "metric": {"needs": ("nuisances", "estimate"), "better": ("lower", "higher", None)},
}
P = TypeVar("P", bound=Plugin)


@dataclass(frozen=True)
class Registered:
    """A plugin class, and the package (or file) that it came from."""

    cls: type[Plugin]
    package: str
    version: str = ""
    gives_way: bool = False
    """Whether it leaves its name to any other plugin that claims it. Its hook is marked `trylast`."""

    @cached_property
    def code(self) -> str:
        """Part of every cache key."""
        return fingerprints.digest(fingerprints.code_digest(self.cls), self.version)

    @property
    def summary(self) -> str:
        return inspect.cleandoc(self.cls.__doc__ or "").split("\n\n")[0].replace("\n", " ")


@dataclass(frozen=True)
class Fault:
    """Something wrong with a package. `name` is the plugin or entry point concerned."""

    package: str
    name: str
    message: str

    def __str__(self) -> str:
        return f"{self.package}: {self.message}"


@dataclass
class Registry:
    """Every plugin that loaded, and every fault met on the way."""

    plugins: list[Registered] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    _files: dict[Path, local_code.Sources] = field(default_factory=dict, repr=False)

    @classmethod
    def discover(cls, extra: Iterable[Any] = ()) -> "Registry":
        """The installed plugins, and `extra`: plugin classes, or paths of Python files."""
        registry = cls()
        described = cache(lambda dist: itemgetter("Name", "Version")(dist.metadata))
        # pluggy's own loader stops at the first entry point that fails to import.
        for point in entry_points(group="netbench"):
            package, version = described(point.dist) if point.dist else (point.module, "")
            try:
                # Standard output is for results, which may be JSON.
                with contextlib.redirect_stdout(sys.stderr):
                    registry.add_module(point.load(), point.name, package, version)
            except (Exception, SystemExit) as error:
                message = f'"{point.name}" ({point.value}) failed to import: {describe(error)}'
                registry.faults.append(Fault(package, point.name, message))
        for item in extra:
            if isinstance(item, str | Path):
                registry.add_file(Path(item))
            elif problem := _flaw(item, Plugin):
                raise PluginError(f"plugins: {problem}")
            else:
                registry._add(Registered(item, item.__module__))
        return registry

    def add_module(self, module: Any, name: str, package: str, version: str = "") -> None:
        """Call each hook that a module implements, apart, so that one at fault does not lose the rest."""
        marks = pluggy.PluginManager("netbench")
        marked = [word for word in dir(module) if marks.parse_hookimpl_opts(module, word) is not None]
        problems = [
            f"{word} is not marked. Put @netbench.hookimpl above it{'' if word == hook else f', and name it {hook}'}."
            for word in dir(module)
            if word.startswith("netbench_") and word not in marked and inspect.isfunction(getattr(module, word, None))
            for hook in difflib.get_close_matches(word, HOOKS, n=1, cutoff=0.9)
        ]
        if not marked and not problems:
            problems.append(f'"{name}" implements no hook. Add one of {", ".join(HOOKS)}.')
        for word in marked:
            function = getattr(module, word)
            marking = marks.parse_hookimpl_opts(module, word)
            hook = (marking.get("specname") if marking else None) or word
            if hook not in HOOKS:
                problems.append(f'unknown hook "{hook}". {suggest(hook, HOOKS, "Hooks")}')
                continue
            manager = pluggy.PluginManager("netbench")
            manager.add_hookspecs(hookspecs)
            try:
                manager.register(_Holder(**{word: function}), name=name)
                answers = getattr(manager.hook, hook)()
            except (Exception, SystemExit) as error:
                problems.append(f"{hook} failed: {describe(error)}")
                continue
            if not all(isinstance(answer, list | tuple) for answer in answers):
                problems.append(f"{hook} must return a list of classes, such as [MyPlugin].")
                continue
            for item in (item for answer in answers for item in answer):
                if problem := _flaw(item, HOOKS[hook]):
                    self.faults.append(Fault(package, str(getattr(item, "name", name)), f"{hook}: {problem}"))
                else:
                    self._add(Registered(item, package, version, bool(marking and marking.get("trylast"))))
        self.faults += [Fault(package, name, problem) for problem in problems]

    def add_file(self, path: Path) -> None:
        """Run a Python file, and register what its hooks return. It was asked for, so a fault is an error."""
        if (file := path.resolve()) in self._files:
            return
        local_code.search_first(file.parent)
        imported = local_code.uninstalled(local_code.file_imports(file))
        for other, sources in self._files.items():
            if shared := [name for name in imported if sources.get(name, imported[name]) != imported[name]]:
                raise PluginError(f'{path} and {other} import different modules called "{shared[0]}". Rename one.')
        local_code.forget(imported, file.parent)
        known = len(self.faults)
        with contextlib.redirect_stdout(sys.stderr):
            self.add_module(local_code.run_file(path), path.stem, path.name)
        if self.faults[known:]:
            raise PluginError(" ".join(str(fault) for fault in self.faults[known:]))
        self._files[file] = imported
        for plugin in (plugin for plugin in self.plugins if plugin.package == path.name):
            # Hashed now, since the files may be edited while the data load.
            _ = plugin.code

    def _add(self, plugin: Registered) -> None:
        if all(plugin.cls is not other.cls for other in self.plugins):
            self.plugins.append(plugin)

    def names(self, base: type[Plugin] = Plugin) -> list[str]:
        return sorted({plugin.cls.name for plugin in self.plugins if issubclass(plugin.cls, base)})

    def named(self, name: str, base: type[Plugin] = Plugin) -> list[Registered]:
        """The plugins of this name: one of each kind at most, and at least one."""
        found = [plugin for plugin in self.plugins if plugin.cls.name == name and issubclass(plugin.cls, base)]
        firm = [plugin for plugin in found if not plugin.gives_way]
        if clashes := Registry(found).clashes():
            raise PluginError(clashes[0].message)
        kind = getattr(base, "kind", "plugin")
        if not firm and (own := [fault for fault in self.faults if fault.name == name]):
            raise PluginError(f'the {kind} "{name}" could not be loaded. {own[0]}')
        if found:
            return firm or found
        faults = "".join(f" It may belong to a package at fault: {fault}" for fault in self.faults)
        raise InputError(f'unknown {kind} "{name}". {suggest(name, self.names(base), "Installed")}{faults}')

    def find(self, name: str, base: type[P]) -> type[P]:
        cls = self.named(name, base)[0].cls
        assert issubclass(cls, base)
        return cls

    def origin(self, cls: type[Plugin]) -> Registered:
        return next((plugin for plugin in self.plugins if plugin.cls is cls), None) or Registered(cls, "netbench")

    def is_displaced(self, plugin: Registered) -> bool:
        """Whether another plugin of its kind has its name."""
        rivals = (p for p in self.plugins if (p.cls.kind, p.cls.name) == (plugin.cls.kind, plugin.cls.name))
        return plugin.gives_way and not all(rival.gives_way for rival in rivals)

    def clashes(self) -> list[Fault]:
        """Names that two plugins of one kind claim."""
        claims: dict[tuple[str, str], list[str]] = {}
        for plugin in (plugin for plugin in self.plugins if not self.is_displaced(plugin)):
            claims.setdefault((plugin.cls.kind, plugin.cls.name), []).append(plugin.package)
        message = 'the {} "{}" is registered by both {}. Rename or remove one.'
        return [
            Fault(packages[-1], name, message.format(kind, name, " and ".join(packages)))
            for (kind, name), packages in claims.items()
            if len(packages) > 1
        ]


class _Holder(SimpleNamespace):
    __hash__ = object.__hash__  # type: ignore[assignment]

    def __dir__(self) -> list[str]:
        """pluggy inspects every name, and is slow about it."""
        return list(vars(self))


def _flaw(item: Any, base: type[Plugin]) -> str:
    """Why this cannot be registered as a plugin of this base, or nothing."""
    if not (isinstance(item, type) and issubclass(item, base) and hasattr(item, "kind")):
        wanted = "one of netbench's plugin classes" if base is Plugin else f"netbench.{base.__name__}"
        return f"{item!r} is not a subclass of {wanted}. Give the class itself, not an instance."
    name = getattr(item, "name", None)
    if not isinstance(name, str) or not name.strip():
        return f'{item.__name__} has no name. Add name = "..." to the class, with no type annotation.'
    if name == NO_METHOD:
        return f'{item.__name__} takes the reserved name "{NO_METHOD}". Choose another.'
    if inspect.isabstract(item):
        return f"{item.__name__} must define {', '.join(sorted(item.__abstractmethods__))}()."
    reserved = RESERVED_OPTIONS | ({"confounders"} if item.kind == "dataset" else set())
    if taken := sorted(reserved & item.model_fields.keys()):
        return f'{item.__name__} has an option "{taken[0]}", which suites and results reserve. Rename it.'
    for member, choices in CHOICES.get(item.kind, {}).items():
        if getattr(item, member, "") not in choices:
            return f"{item.__name__}.{member} must be {' or '.join(map(repr, choices))}, with no type annotation."
    return ""
