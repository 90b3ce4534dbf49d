"""A suite's YAML as plain values that remember their lines."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from netbench.core.errors import InputError, suggest

MOST_BYTES = 1_000_000
MOST_VALUES = 100_000
MOST_DEPTH = 20

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    """`lines` maps the place of each value, such as ("methods", 0, "gnn"), to its line."""

    content: Any
    source: str
    """What errors call the suite."""
    stem: str
    folder: Path
    lines: Mapping[Place, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def where(self, place: Place) -> str:
        for length in range(len(place), 0, -1):
            if place[:length] in self.lines:
                return f"{self.source}, line {self.lines[place[:length]]}"
        return f"{self.source}, at {'.'.join(map(str, place))}" if place and not self.lines else self.source

    def fault(self, place: Place, message: object) -> InputError:
        return InputError(f"{self.where(place)}: {message}")


def shipped_suites() -> dict[str, Path]:
    # The wheel puts a checkout's suites/ beside the package, under a name of its own.
    root = Path(__file__).parents[2]
    folder = root / "netbench_suites" if (root / "netbench_suites").is_dir() else root / "suites"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def open_document(suite: str | Path | Mapping[str, Any]) -> Document:
    """Read a path, the name of a shipped suite, or a mapping."""
    if isinstance(suite, Mapping):
        return Document(_plain(suite), "the suite", "suite", Path.cwd())
    path, shipped = Path(suite), shipped_suites()
    if not path.is_file() and str(suite) in shipped:
        path = shipped[str(suite)]
    if not path.is_file():
        cause = "this is a folder, not a suite file" if path.is_dir() else "no such file or shipped suite"
        raise InputError(f"{suite}: {cause}. {suggest(path.stem, shipped, 'Shipped suites')}")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{suite}: a suite may hold at most {MOST_BYTES:,} bytes.")
    from netbench.reading.decoding import decode, read_bytes

    lines: dict[Place, int] = {}
    text, guess = decode(read_bytes(path), str(suite))
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda gap: gap[0].replace("\xa0", " "), text)
    warning = f"Warning: {suite} is not UTF-8, and was read as {guess}. If its names look wrong, save it as UTF-8."
    content = _parse(text, str(suite), lines)
    return Document(content, str(suite), path.stem, path.absolute().parent, lines, (warning,) if guess else ())


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else value


def _parse(text: str, source: str, lines: dict[Place, int]) -> Any:
    from ruamel.yaml import YAML, MappingNode, ScalarNode
    from ruamel.yaml.error import YAMLError

    yaml = YAML(typ="safe", pure=True)
    budget = MOST_VALUES

    def fault(node: Any, message: str) -> InputError:
        return InputError(f"{source}, line {node.start_mark.line + 1}: {message}")

    # Aliases are expanded here, against a budget, so that a file cannot multiply itself without end.
    def build(node: Any, place: Place) -> Any:
        nonlocal budget
        budget -= 1
        if budget < 0:
            raise fault(node, f"with its aliases expanded, the suite passes the limit of {MOST_VALUES:,} values.")
        if len(place) > MOST_DEPTH:
            raise fault(node, f"the suite is nested deeper than the limit of {MOST_DEPTH} levels.")
        lines.setdefault(place, node.start_mark.line + 1)
        tag = str(node.tag).rpartition(":")[2]
        if tag not in ("map", "seq", "str", "int", "float", "bool", "null", "timestamp", "value"):
            raise fault(node, f"the tag {node.tag} is not allowed. Put the text in quotes.")
        if isinstance(node, ScalarNode):
            # A code such as 007 stays as typed; an option that wants a number still reads it as one.
            if tag in ("str", "timestamp", "value") or (node.value.isdigit() and node.value != str(int(node.value))):
                return node.value
            try:
                return yaml.constructor.construct_object(node)
            except (ValueError, KeyError):
                raise fault(node, f'"{node.value}" is not a valid {tag}.') from None
        if not isinstance(node, MappingNode):
            return [build(item, (*place, index)) for index, item in enumerate(node.value)]
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, item in node.value:
            if not isinstance(key, ScalarNode):
                raise fault(key, "a key must be plain text. Put a value that holds { or [ in quotes.")
            if key.value == "<<":
                parts = build(item, (*place, "<<"))
                for part in parts if isinstance(parts, list) else [parts]:
                    if not isinstance(part, dict):
                        raise fault(key, "<< can only merge mappings.")
                    merged = part | merged
            elif key.value in own:
                raise fault(key, f'the key "{key.value}" is given twice.')
            else:
                lines[(*place, key.value)] = key.start_mark.line + 1
                own[key.value] = build(item, (*place, key.value))
        return merged | own

    try:
        root = yaml.compose(text)
        return None if root is None else build(root, ())
    except RecursionError:
        raise InputError(f"{source}: the suite is nested deeper than the limit of {MOST_DEPTH} levels.") from None
    except (YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(_syntax_error(error, text, source)) from None


def _syntax_error(error: Exception, text: str, source: str) -> str:
    mark = getattr(error, "problem_mark", None)
    line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    typed = (text.splitlines()[line:] or [""])[0]
    hint = ""
    if "\t" in typed:
        hint = " Use spaces, not tabs."
    elif "${" in typed:
        hint = " Inside { } or [ ], put a value that holds ${VARIABLE} in quotes."
    elif (start := getattr(error, "context_mark", None)) and start.line != line:
        hint = f" See also line {start.line + 1}, where this part starts."
    return f"{source}, line {line + 1}: not valid YAML: {problem}.{hint}"
