"""Finds the text of a class or function that was defined in a script or a notebook."""

import __future__

import ast
import contextlib
import inspect
import linecache
import symtable
import sys
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from types import FunctionType
from typing import Any

from netbench.discovery import local_code

DEFINITIONS = (ast.ClassDef, ast.FunctionDef)


class NoSourceError(Exception):
    """A class cannot be written as a file. The message is a clause that says why."""


@dataclass(frozen=True)
class Definition:
    """A class or a function as its author wrote it."""

    node: ast.ClassDef | ast.FunctionDef
    text: str
    """With its decorators, and not indented."""
    namespace: dict[str, Any]
    """The present values of the variables that it can see."""
    surroundings: list[str]
    """The text of its script, or of each cell of its notebook."""
    postpones_annotations: bool
    """Whether it stands under `from __future__ import annotations`."""

    def names_read(self) -> tuple[list[str], list[str]]:
        """Return the outer variables that it reads as it is defined, and those that it reads only when it is called."""
        at_once: set[str] = set()
        later: set[str] = set()
        waiting = [(symtable.symtable(self.text, "<definition>", "exec"), at_once)]
        while waiting:
            table, names = waiting.pop()
            is_function = table.get_type() == "function"
            if is_function:
                names = later
            for symbol in table.get_symbols():
                # In a class, `width: int = width` reads an outer variable, and then hides it.
                if symbol.is_referenced() and (symbol.is_global() or not is_function):
                    names.add(symbol.get_name())
            waiting += [(child, names) for child in table.get_children()]
        return sorted(at_once & self.namespace.keys()), sorted(later & self.namespace.keys())


def can_be_imported(module_name: str) -> bool:
    """Return whether importing a module is safe. One whose top level is still running is the author's script."""
    module = sys.modules.get(module_name)
    if module is None or not local_code.is_importable(module) or module_name.startswith(local_code.LOCAL_PREFIX):
        return False
    frames = [frame for frame, _ in traceback.walk_stack(inspect.currentframe())]
    return not any(frame.f_code.co_name == "<module>" and frame.f_globals is vars(module) for frame in frames)


def undecorated(value: Any) -> Any:
    """Return the function that decorators such as `functools.cache` and `numba.njit` wrap, or else the value."""
    if isinstance(value, type) or not callable(value):
        return value
    return inspect.unwrap(value)


def find_definition(value: type | FunctionType) -> Definition:
    """Return the definition of a class or function. `inspect.getsource` cannot find a notebook's classes."""
    functions = list(_own_functions(value))
    module = sys.modules.get(value.__module__)
    namespace = dict(functions[0].__globals__ if functions else getattr(module, "__dict__", {}))
    if isinstance(value, type):
        namespace = {base.__name__: base for base in value.__bases__} | namespace
    for function in functions:
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):
                namespace[name] = cell.cell_contents
    namespace.pop("__class__", None)

    script = "".join(linecache.getlines(namespace.get("__file__") or ""))
    # IPython keeps each cell that has run in `_ih`.
    surroundings = [script, *reversed(namespace.get("_ih", []))]
    places: list[tuple[str, int | None]] = []
    for function in functions:
        code = function.__code__
        places.append(("".join(linecache.getlines(code.co_filename)), code.co_firstlineno))
    places += [(text, None) for text in surroundings]

    postpones = any(function.__code__.co_flags & __future__.annotations.compiler_flag for function in functions)
    for text, line in places:
        for node in nodes_of(text):
            if isinstance(node, DEFINITIONS) and node.name == value.__name__ and _spans(node, line):
                return Definition(node, _text_of(node, text), namespace, [text, *surroundings], postpones)
    raise NoSourceError(f"the source of {value.__name__} cannot be found")


def nodes_of(text: str) -> Iterator[ast.AST]:
    """Yield the nodes of some code, or none if it is not valid Python."""
    with contextlib.suppress(SyntaxError, ValueError):
        yield from ast.walk(ast.parse(text))


def _own_functions(value: type | FunctionType) -> Iterator[FunctionType]:
    """Yield a function itself, or the functions that were written in a class's body."""
    if isinstance(value, FunctionType):
        yield value
        return
    for member in vars(value).values():
        function = undecorated(_function_in(member))
        if isinstance(function, FunctionType) and function.__code__.co_qualname.startswith(f"{value.__qualname__}."):
            yield function


def _function_in(member: Any) -> Any:
    if isinstance(member, property):
        return member.fget
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    return member.func if isinstance(member, cached_property) else member


def _first_line(node: ast.ClassDef | ast.FunctionDef) -> int:
    return min(part.lineno for part in (node, *node.decorator_list))


def _spans(node: ast.ClassDef | ast.FunctionDef, line: int | None) -> bool:
    return line is None or _first_line(node) <= line <= (node.end_lineno or 0)


def _text_of(node: ast.ClassDef | ast.FunctionDef, surrounding_text: str) -> str:
    if node.col_offset:
        # Taking the indent off each line would change a text of several lines.
        return ast.unparse(node)
    lines = surrounding_text.split("\n")
    return "\n".join(lines[_first_line(node) - 1 : node.end_lineno])
