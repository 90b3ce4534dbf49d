"""A plugin's options as JSON values, for seeds, labels and run.json. Keys use the options themselves."""

import re
from collections.abc import Mapping, Set
from numbers import Number
from types import FunctionType
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from netbench.core.interfaces import Plugin
from netbench.core.text import printable
from netbench.discovery.values import Walk

MAX_DESCRIPTION_CHARACTERS = 60
TAG_LENGTH = 8
"""How many digits of an object's hash follow its description."""
ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def dumped(plugin: Plugin, *, changed_only: bool = False) -> dict[str, Any]:
    """Return a plugin's options as JSON values. `changed_only` leaves out those that have their defaults."""
    try:
        options = plugin.model_dump(mode="json", exclude_defaults=changed_only)
    except Exception:
        options = {}
        for name in type(plugin).model_fields:
            options |= _dumped_option(plugin, name, changed_only)

    # A set's order differs from one process to the next, and seeds must not.
    for name in options:
        value = getattr(plugin, name, None)
        if isinstance(value, Set) and isinstance(options[name], list):
            options[name] = sorted(options[name], key=str)
        else:
            options[name] = _with_sets_in_order(options[name], value)
    return options


def _dumped_option(plugin: Plugin, name: str, changed_only: bool) -> dict[str, Any]:
    """Return one option under its name, or nothing if it is left out. pydantic is asked first."""
    try:
        return plugin.model_dump(mode="json", include={name}, exclude_defaults=changed_only)
    except Exception:
        value = getattr(plugin, name)

    default = type(plugin).model_fields[name].get_default(call_default_factory=True)
    if changed_only and Walk().digest(value) == Walk().digest(default):
        return {}
    return {name: as_json(value)}


def _with_sets_in_order(dump: Any, value: Any) -> Any:
    """Return the JSON of a value with the sets inside it sorted. A set of numbers has one order in every process."""
    if isinstance(dump, str | Number | None):
        return dump
    if isinstance(value, BaseModel) and isinstance(dump, dict):
        return {name: _with_sets_in_order(item, getattr(value, name, None)) for name, item in dump.items()}
    if isinstance(value, Set) and isinstance(dump, list):
        return dump if all(isinstance(item, Number) for item in value) else sorted(dump, key=str)
    if isinstance(value, Mapping) and isinstance(dump, dict) and len(dump) == len(value):
        return {key: _with_sets_in_order(dump[key], item) for key, item in zip(dump, value.values(), strict=True)}
    if isinstance(value, list | tuple) and isinstance(dump, list) and len(dump) == len(value):
        return [_with_sets_in_order(*pair) for pair in zip(dump, value, strict=True)]
    return dump


def as_json(value: Any) -> Any:
    """Return any value as JSON values, with a description in the place of each object that JSON cannot hold."""
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, int | float | None):
        return value
    if isinstance(value, np.bool_ | np.integer | np.floating):
        return value.item()
    if isinstance(value, Mapping):
        return {as_text(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, Set):
        return sorted((as_json(item) for item in value), key=str)
    try:
        return to_jsonable_python(value)
    except Exception:
        return _description(value)


def as_text(value: Any) -> str:
    """Return a value as a label shows it: on one line, and the same in every process."""
    if isinstance(value, str):
        return printable(value)
    try:
        to_jsonable_python(value)
    except Exception:
        return str(as_json(value))
    return str(value)


def _description(value: Any) -> str:
    """Return words for an object, such as "Ridge(alpha=2.0) #5d41402a". The hash tells apart what the words do not."""
    words = value.__qualname__ if isinstance(value, type | FunctionType) else ADDRESS.sub("", repr(value))
    words = " ".join(words.split())
    # Braces may be those of a set, whose order differs between processes.
    if len(words) > MAX_DESCRIPTION_CHARACTERS or "{" in words:
        words = type(value).__name__
    return f"{words} #{Walk().digest(value)[:TAG_LENGTH]}"
