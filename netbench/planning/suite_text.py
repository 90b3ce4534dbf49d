"""Writes a suite as YAML."""

import enum
import io
from collections.abc import Mapping, Set
from pathlib import PurePath
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from netbench.discovery.dumping import as_json
from netbench.planning.document import MAX_SUITE_VALUES

KEYS_OMITTED_IF_EMPTY = ("plugins", "metrics", "keep_predictions", "common_seeds", "frozen_draws", "diagnostics")
KEYS_OMITTED_IF_TRUE = ("default_diagnostics",)

MAX_YAML_LINE_LENGTH = 4096
"""In characters. It is so long that no entry of a suite is wrapped."""


class Writable:
    """Turns the values of a suite that was given in Python into those that a file can hold."""

    def __init__(self) -> None:
        self.lost: list[str] = []
        """The options whose values no file can hold. A description stands in for each."""
        self._values_written = 0

    def of(self, value: Any, option: str = "") -> Any:
        """Return a value as dicts, lists and scalars. `option` is the key under which it stands."""
        self._values_written += 1
        if isinstance(value, enum.Enum):
            return self.of(value.value, option)
        if isinstance(value, PurePath | str):
            return str(value)
        if hasattr(value, "tolist"):
            return self.of(value.tolist(), option)
        if isinstance(value, int | float | None):
            return value
        if not isinstance(value, Mapping | list | tuple | Set):
            self.lost.append(option)
            return as_json(value)
        if self._values_written + len(value) > MAX_SUITE_VALUES:
            self.lost.append(option)
            return f"{len(value):,} values"
        if isinstance(value, Mapping):
            return {str(key): self.of(item, str(key)) for key, item in value.items()}
        items = [self.of(item, option) for item in value]
        return sorted(items, key=str) if isinstance(value, Set) else items


def suite_yaml(suite: Mapping[str, Any]) -> str:
    """Return a suite as a user would type it, with each entry on a line."""
    document = {}
    for key, value in suite.items():
        if value is None or (key in KEYS_OMITTED_IF_EMPTY and not value):
            continue
        if key in KEYS_OMITTED_IF_TRUE and value:
            continue
        if isinstance(value, list):
            value = [_entry_on_one_line(entry) for entry in value]
        document[key] = value

    yaml = YAML()
    yaml.width = MAX_YAML_LINE_LENGTH
    yaml.indent(mapping=2, sequence=4, offset=2)
    text = io.StringIO()
    yaml.dump(document, text)
    return text.getvalue()


def _entry_on_one_line(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    return {plugin: _in_flow_style(options) for plugin, options in entry.items()}


def _in_flow_style(value: Any) -> Any:
    """Return a dict or a list in a form that YAML writes between brackets."""
    if not isinstance(value, dict | list):
        return value
    collection = CommentedMap(value) if isinstance(value, dict) else CommentedSeq(value)
    collection.fa.set_flow_style()
    return collection
