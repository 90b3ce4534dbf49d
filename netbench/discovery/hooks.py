"""The one pluggy manager that holds the hook functions of every package, file and script."""

import contextlib
import difflib
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pluggy

from netbench.core import hookspecs
from netbench.core.errors import describe, suggest
from netbench.core.interfaces import Plugin
from netbench.discovery.guards import HOOKS, Guard, PlainGuard, Source, WrapperGuard, flatten
from netbench.discovery.registered import Fault, Registered, Removal

MIN_HOOK_NAME_SIMILARITY = 0.9
"""On difflib's scale of 0 to 1. An unmarked function whose name is this close to a hook's was meant as that hook."""


@dataclass(frozen=True)
class HookResults:
    """What one call of every hook gave."""

    plugins: list[Registered]
    """In the order in which their hook functions were added."""
    removals: list[Removal]
    faults: dict[Source, list[Fault]]
    """The faults of each source that has any."""


class Hooks:
    """Hook functions, which are all added first and then called together, so that a wrapper sees every other."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("netbench")
        self._manager.add_hookspecs(hookspecs)
        self._guards: list[Guard] = []

    def add_module(self, module: Any, source: Source) -> list[Fault]:
        """Add a module's sound hook functions without calling them, and return the faults of the rest."""
        marks_by_name = {}
        problems = []
        for name in dir(module):
            marks = self._manager.parse_hookimpl_opts(module, name)
            if marks is None:
                problems.append(_find_missing_mark(module, name))
            else:
                marks_by_name[name] = marks

        if not marks_by_name and not any(problems):
            problems.append(f'"{source.name}" implements no hook. Add one of {", ".join(HOOKS)}.')
        for name, marks in marks_by_name.items():
            problems.append(self._add_function(name, getattr(module, name), marks, source))
        return [source.fault(problem) for problem in problems if problem]

    def add_class(self, cls: type[Plugin]) -> None:
        """Add a class that came with no hook function, as if one had returned it."""
        source = Source(cls.name, package=cls.__module__)
        for hook, base in HOOKS.items():
            if issubclass(cls, base):
                self._add_guard(PlainGuard(hook, lambda: [cls], marks={}, source=source))

    def call(self) -> HookResults:
        """Call every hook, and return the classes that are left once the wrappers have run."""
        remaining: set[type[Plugin]] = set()
        # Standard output is for results, which may be JSON.
        with contextlib.redirect_stdout(sys.stderr):
            for hook in HOOKS:
                call_hook = getattr(self._manager.hook, hook)
                remaining.update(flatten(call_hook()))

        # A class belongs to the first function that returned it, and to a wrapper only if no plain function did.
        plain_guards = [guard for guard in self._guards if isinstance(guard, PlainGuard)]
        wrapper_guards = [guard for guard in self._guards if isinstance(guard, WrapperGuard)]
        plugins: dict[type[Plugin], Registered] = {}
        for guard in [*plain_guards, *wrapper_guards]:
            for plugin in guard.added:
                if plugin.cls in remaining:
                    plugins.setdefault(plugin.cls, plugin)

        removals = []
        faults: dict[Source, list[Fault]] = {}
        for guard in self._guards:
            removals += [removal for removal in guard.removed if removal.cls not in remaining]
            if guard.faults:
                faults.setdefault(guard.source, []).extend(guard.faults)
        return HookResults(list(plugins.values()), removals, faults)

    def _add_function(self, name: str, function: Callable[[], Any], marks: Mapping[str, Any], source: Source) -> str:
        """Add a function that is marked with `hookimpl`. Return what is wrong with it, or "" if nothing is."""
        hook = marks.get("specname") or name
        if hook not in HOOKS:
            if marks.get("optionalhook"):
                return ""
            return f'unknown hook "{hook}". {suggest(hook, HOOKS, "Hooks")}'

        # Registering the function itself, for a moment, has pluggy check its signature and its marks.
        try:
            self._manager.register(_FunctionHolder(name, function), name=source.name)
        except Exception as error:
            return f"{hook} failed: {describe(error)}"
        finally:
            self._manager.unregister(name=source.name)

        if marks.get("wrapper") or marks.get("hookwrapper"):
            self._add_guard(WrapperGuard(hook, function, marks, source))
        else:
            self._add_guard(PlainGuard(hook, function, marks, source))
        return ""

    def _add_guard(self, guard: Guard) -> None:
        """Register a guard with pluggy, in the place in the call order that its function asks for."""
        is_wrapper = isinstance(guard, WrapperGuard)

        # A bound method cannot be marked, so each guard is called through a function of its own.
        def call_plain() -> Any:
            return guard.call()

        def call_wrapper() -> Any:
            return (yield from guard.call())

        mark = hookspecs.hookimpl(
            wrapper=is_wrapper,
            tryfirst=bool(guard.marks.get("tryfirst")),
            trylast=bool(guard.marks.get("trylast")),
        )
        function = mark(call_wrapper if is_wrapper else call_plain)
        self._manager.register(_FunctionHolder(guard.hook, function))
        self._guards.append(guard)


class _FunctionHolder:
    """An object with one hook function, since pluggy registers objects."""

    def __init__(self, name: str, function: Callable[[], Any]) -> None:
        setattr(self, name, function)

    def __dir__(self) -> list[str]:
        """List the function alone, because pluggy inspects every name and is slow about it."""
        return list(vars(self))


def _find_missing_mark(module: Any, name: str) -> str:
    """Return advice if an unmarked member of a module was meant as a hook function, and otherwise ""."""
    if not name.startswith("netbench_") or not inspect.isfunction(getattr(module, name, None)):
        return ""
    nearest_hooks = difflib.get_close_matches(name, HOOKS, n=1, cutoff=MIN_HOOK_NAME_SIMILARITY)
    if not nearest_hooks:
        return ""
    advice = f"{name} is not marked. Put @netbench.hookimpl above it"
    if name in HOOKS:
        return f"{advice}."
    return f"{advice}, and name it {nearest_hooks[0]}."
