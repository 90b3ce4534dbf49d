"""Writes a plugin file for a class that was passed in Python.

A class from a module is imported. One from a script or a notebook is copied, with the functions, classes, imports and
constants that it uses, and nothing else of the script. The file is kept only if it gives that very class again.
"""

import ast
import contextlib
import dis
import io
import math
import sys
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from netbench.core.errors import describe
from netbench.core.interfaces import Plugin
from netbench.discovery import local_code
from netbench.discovery.guards import HOOKS
from netbench.discovery.script_sources import (
    Definition,
    NoSourceError,
    can_be_imported,
    find_definition,
    nodes_of,
    undecorated,
)
from netbench.discovery.values import Walk

MAX_CONSTANT_ITEMS = 100
"""A list or an array with more items is taken for data, which may be private."""
OPERATIONS = ("BINARY_", "COMPARE_", "CONTAINS_", "IS_", "UNARY_", "RETURN_")
"""How the names of Python's instructions that compute something start."""
HOOK = """
@netbench.hookimpl
def {hook}():
    return [{name}]
"""


def plugin_file_text(cls: type[Plugin]) -> str:
    """Return the text of a plugin file that registers a class.

    Raises:
        NoSourceError: If no file is sure to give the same class.
    """
    writer = _Writer()
    try:
        writer.add_class(cls)
        text = writer.text()
        _require_same(writer.copied, text)
    except NoSourceError:
        raise
    except (Exception, SystemExit) as error:
        # The error's own words may hold a path or a value.
        cause = describe(error) if isinstance(error, NameError) else type(error).__name__
        raise NoSourceError(f"its source does not run apart from its script ({cause.rstrip('.')})") from None
    hooks = [HOOK.format(hook=hook, name=cls.__name__) for hook, base in HOOKS.items() if issubclass(cls, base)]
    return "\n".join([text, *hooks])


class _Writer:
    """Gathers the statements that give each variable that a class needs its present value."""

    def __init__(self) -> None:
        self.copied: dict[str, Any] = {}
        """The classes and functions whose text was copied, by name."""
        self._values: dict[str, Any] = {}
        self._futures: set[str] = set()
        self._imports = {"import netbench"}
        self._constants: list[str] = []
        self._definitions: list[str] = []
        self._needed_later: list[tuple[str, Definition]] = []

    def add_class(self, cls: type) -> None:
        """Add a class, and all that it uses."""
        self._add(cls.__name__, cls, surroundings=[])
        while self._needed_later:
            name, user = self._needed_later.pop(0)
            self._add(name, user.namespace[name], user.surroundings)

    def text(self) -> str:
        """Return the statements, in an order in which they run."""
        groups = [sorted(self._futures), sorted(self._imports), self._constants]
        head = "\n\n".join("\n".join(group) for group in groups if group)
        return "\n\n\n".join([head, *self._definitions]) + "\n"

    def _add(self, name: str, value: Any, surroundings: list[str]) -> None:
        if name in self._values:
            if self._values[name] is not value:
                raise NoSourceError(f"it uses two things that are both called {name}")
            return
        if name in ("__file__", "__name__"):
            raise NoSourceError(f"it uses its script's {name}")
        self._values[name] = value

        statement = _import_of(name, value, surroundings)
        original = undecorated(value)
        if statement:
            self._imports.add(statement)
        elif not isinstance(original, type | FunctionType) or original.__name__ == "<lambda>":
            self._constants.append(f"{name} = {self._literal(name, value, surroundings)}")
        elif original.__name__ == name:
            self._copy(name, value)
        else:
            self._add(original.__name__, value, surroundings)
            self._definitions.append(f"{name} = {original.__name__}")

    def _copy(self, name: str, value: Any) -> None:
        definition = find_definition(undecorated(value))
        if definition.postpones_annotations:
            self._futures.add("from __future__ import annotations")
        self._imports.update(f"import {module}" for module in _submodules_used(definition))

        at_once, later = definition.names_read()
        for used in at_once:
            self._add(used, definition.namespace[used], definition.surroundings)
        self._needed_later += [(used, definition) for used in later if used != name]
        self._definitions.append(definition.text)
        self.copied[name] = value

    def _literal(self, name: str, value: Any, surroundings: list[str]) -> str:
        """Return an expression for a small, plain value of the variable `name`."""
        kind = type(value)
        if kind is float and not math.isfinite(value):
            return f'float("{value}")'
        if value is None or kind in (bool, int, float, range):
            return repr(value)
        if kind is str:
            # A text that the author did not type came from a file or the environment, and may be a secret.
            if not any(value in text for text in surroundings):
                raise NoSourceError(f"it uses {name}, whose text is not written in its script")
            return repr(value)
        if isinstance(value, Path):
            self._imports.add("import pathlib")
            return f"pathlib.Path({self._literal(name, value.as_posix(), surroundings)})"
        if kind.__module__ == "torch" and kind.__name__ in ("device", "dtype"):
            self._imports.add("import torch")
            return "torch." + repr(value).removeprefix("torch.")
        is_numeric = (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biuf"
        if is_numeric and value.size <= MAX_CONSTANT_ITEMS:
            self._imports.add("import numpy")
            items = self._literal(name, value.tolist(), surroundings)
            if kind is np.ndarray:
                return f'numpy.array({items}, "{value.dtype}")'
            return f'numpy.dtype("{value.dtype}").type({items})'
        if kind not in (list, tuple, set, frozenset, dict) or len(value) > MAX_CONSTANT_ITEMS:
            raise NoSourceError(f"it uses {name}, which holds data or an object ({kind.__name__}) and is no constant")

        parts = [self._literal(name, item, surroundings) for item in value]
        if kind is dict:
            values = [self._literal(name, item, surroundings) for item in value.values()]
            return "{" + ", ".join(f"{key}: {item}" for key, item in zip(parts, values, strict=True)) + "}"
        listing = f"[{', '.join(sorted(parts) if kind in (set, frozenset) else parts)}]"
        return listing if kind is list else f"{kind.__name__}({listing})"


def _import_of(name: str, value: Any, surroundings: list[str]) -> str:
    """Return a statement that imports a value under a name, or "" if there is none."""
    if isinstance(value, ModuleType):
        if not can_be_imported(value.__name__):
            raise NoSourceError(f"it uses {name}, a module that cannot be imported")
        return _renamed(f"import {value.__name__}", value.__name__, name)

    candidates = []
    for text in surroundings:
        for node in nodes_of(text if "import" in text else ""):
            if isinstance(node, ast.ImportFrom) and node.module:
                bound = [alias.name for alias in node.names if name == (alias.asname or alias.name)]
                candidates += [(node.module, member) for member in bound]
    if callable(value):
        # The shortest of the paths to it is the public one.
        parts = str(getattr(value, "__module__", "")).split(".")
        homes = [".".join(parts[: length + 1]) for length in range(len(parts))]
        candidates += [(home, getattr(value, "__name__", name)) for home in homes]

    for module, member in candidates:
        if can_be_imported(module) and getattr(sys.modules[module], member, ...) is value:
            return _renamed(f"from {module} import {member}", member, name)
    return ""


def _renamed(statement: str, imported_name: str, name: str) -> str:
    return statement if imported_name == name else f"{statement} as {name}"


def _submodules_used(definition: Definition) -> set[str]:
    """Return the modules that the script imported as in `import scipy.sparse`, and whose package a definition uses."""
    used = {name for names in definition.names_read() for name in names}
    modules: set[str] = set()
    for text in definition.surroundings:
        for node in nodes_of(text if "import" in text else ""):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names if not alias.asname and "." in alias.name)
    return {module for module in modules if local_code.top_level(module) in used and module in sys.modules}


def _require_same(originals: dict[str, Any], text: str) -> None:
    """Run the copied definitions, and refuse any that differs from the one in use."""
    if not originals:
        return
    namespace: dict[str, Any] = {"__name__": "netbench_copy"}
    with contextlib.redirect_stdout(io.StringIO()):
        exec(compile(text, "<copy>", "exec", dont_inherit=True), namespace)
    for name, original in originals.items():
        if _Likeness().digest(original) != _Likeness().digest(namespace[name]):
            raise NoSourceError(f"{name} differs from what its source gives, so one of the two has changed")


class _Likeness(Walk):
    """Hashes a definition so that it matches its copy in another file. Variables are left out: those were copied."""

    def _reference(self, definition: Any) -> list[str]:
        is_imported = can_be_imported(definition.__module__ or "") and local_code.is_found_by_name(definition)
        if is_imported or definition.__module__ == "builtins":
            return [definition.__module__, definition.__qualname__]
        return [definition.__name__, *self._definition(definition)]

    def _members(self, cls: type) -> dict[str, Any]:
        """Annotations count by their names. One cell of a notebook may keep them as text, and another not."""
        members = super()._members(cls)
        members["__annotations__"] = list(members.pop("__annotations__", ()))
        return members

    def _function(self, function: FunctionType) -> list[str]:
        return self._tokens(function.__defaults__, function.__kwdefaults__, vars(function), function.__code__)

    def _state(self, value: Any) -> Any:
        original = undecorated(value)
        return super()._state(value) if original is value else original

    def _code(self, code: CodeType) -> list[str]:
        """Return the names, constants and operations in order. Other instructions depend on the code around it."""
        parts = []
        for step in dis.get_instructions(code):
            if step.opname == "LOAD_CONST":
                parts.append(self._token(step.argval))
            elif step.opname.startswith(OPERATIONS):
                parts.append(f"{step.opname} {step.argrepr}")
            elif step.opname.startswith(("LOAD_", "STORE_")) and step.opname != "LOAD_CLOSURE":
                parts.append(str(step.argval))
        return parts
