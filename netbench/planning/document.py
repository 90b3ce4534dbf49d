"""A suite's YAML as plain values that remember their lines."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from netbench.core.errors import InputError, suggest
from netbench.core.folders import shipped_folder, user_path, with_newest_versions
from netbench.core.interfaces import Plugin
from netbench.core.wording import listed
from netbench.discovery.options import configure, resolved_path, takes_path

MAX_SUITE_BYTES = 1_000_000
"""The size of a suite's file. No suite that a person writes comes near it."""
MAX_SUITE_VALUES = 100_000
"""The number of values once aliases are expanded, so that a small file cannot multiply itself without end."""
MAX_NESTING_LEVELS = 20
"""The depth of lists and mappings. It also stops an alias that contains itself."""

TEXT_TAGS = ("str", "timestamp", "value")
"""The YAML types whose values stay as they were typed."""
ALLOWED_TAGS = ("map", "seq", "int", "float", "bool", "null", *TEXT_TAGS)
MERGE_KEY = "<<"
NO_BREAK_SPACE = "\xa0"
SYNTAX_SPACES = re.compile(rf"(?m)(?:^|(?<=[:,-]))[ {NO_BREAK_SPACE}]+")
"""The spaces that mean something in YAML: an indent, and those after a colon, comma or dash."""

P = TypeVar("P", bound=Plugin)
Place = tuple[str | int, ...]
"""The keys and indices that lead to a value, such as ("methods", 0, "label")."""


@dataclass(frozen=True)
class Earlier:
    """What a suite that is being repeated takes from its earlier run."""

    find_data: Callable[[str], Path]
    """Gives the place on this machine of a file that an option names, or raises an `InputError`."""
    needed: Mapping[tuple[str, str], str]
    """By kind and name, the plugins that came neither with netbench nor with the folder, and how to get each."""
    dataset_seeds: Mapping[str, int]
    """By label. A dataset's seed depends on its options, and so on where its files lay."""


@dataclass(frozen=True)
class Document:
    """A suite as it was written, before anything in it is checked."""

    content: Any
    """Dicts, lists and scalars."""
    source: str
    """What errors call the suite."""
    stem: str
    """The file's name without its suffix."""
    folder: Path
    """Where the suite's relative paths start."""
    lines: Mapping[Place, int] = field(default_factory=dict)
    """The line of each value. A suite that was given as a mapping has none."""
    warnings: tuple[str, ...] = ()
    path: Path | None = None
    """The suite's file, if it has one."""
    earlier: Earlier | None = None
    is_flag: bool = False
    """Whether `source` is a flag that gave a part of a suite. An error then names no place within it."""

    def path_of(self, typed: str | Path) -> Path:
        """Return the file or folder that an option names."""
        if self.earlier:
            return self.earlier.find_data(str(typed))
        return resolved_path(typed, self.folder)

    def configure(self, cls: type[P], options: Mapping[str, Any]) -> P:
        """Return the plugin with these options, as they are typed in this suite."""
        located = dict(options)
        for option, value in options.items():
            if self.earlier and takes_path(cls, option) and isinstance(value, str):
                located[option] = self.path_of(value)
        return configure(cls, located, self.folder)

    def where(self, place: Place) -> str:
        """Return words for a place: its line, or the line of the nearest value that holds it, or else its keys."""
        for length in range(len(place), 0, -1):
            enclosing_place = place[:length]
            if enclosing_place in self.lines:
                return f"{self.source}, line {self.lines[enclosing_place]}"
        if place and not self.lines and not self.is_flag:
            dotted_keys = ".".join(str(key) for key in place)
            return f"{self.source}, at {dotted_keys}"
        return self.source

    def fault(self, place: Place, message: object) -> InputError:
        """Return an error about the value at a place."""
        return InputError(f"{self.where(place)}: {message}")


def shipped_suites() -> dict[str, Path]:
    """Return the files of the suites that come with netbench, by name."""
    return with_newest_versions({path.stem: path for path in sorted(shipped_folder("suites").glob("*.yaml"))})


def parse_flag(flag: str, text: str) -> Any:
    """Return the value of a flag that is typed as an entry of a suite is."""
    return _Parser(flag).parse(text)


def open_document(suite: str | Path | Mapping[str, Any]) -> Document:
    """Read a suite from a path, the name of a shipped suite, or a mapping."""
    if isinstance(suite, Mapping):
        return Document(_as_plain_values(suite), source="the suite", stem="suite", folder=Path.cwd())

    from netbench.reading.decoding import decode, read_bytes

    source = str(suite)
    path = _find_file(source)
    text, guessed_encoding = decode(read_bytes(path), source)
    warnings = []
    if guessed_encoding:
        warnings.append(
            f"Warning: {source} is not UTF-8, and was read as {guessed_encoding}. "
            "If its names look wrong, save it as UTF-8."
        )

    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = SYNTAX_SPACES.sub(lambda spaces: spaces[0].replace(NO_BREAK_SPACE, " "), text)
    parser = _Parser(source)
    content = parser.parse(text)
    return Document(
        content=content,
        source=source,
        stem=path.stem,
        folder=path.absolute().parent,
        lines=parser.lines,
        warnings=tuple(warnings),
        path=path,
    )


def _find_file(suite: str) -> Path:
    """Return the file that a user means. A file of that name comes before a shipped suite."""
    path = user_path(suite)
    shipped = shipped_suites()
    if not path.is_file() and suite in shipped:
        path = shipped[suite]
    if not path.is_file():
        raise InputError(f"{suite}: {_why_no_file(path)}")
    if path.stat().st_size > MAX_SUITE_BYTES:
        raise InputError(f"{suite}: a suite may hold at most {MAX_SUITE_BYTES:,} bytes.")
    return path


def _why_no_file(path: Path) -> str:
    hint = suggest(path.stem, shipped_suites(), "Shipped suites")
    if not path.is_dir():
        return f"no such file or shipped suite. {hint}"
    suites = sorted(str(file) for file in path.glob("*.y*ml"))
    if suites:
        hint = f"To run a suite in it, give the file: {listed(suites)}."
    return f"this is a folder, not a suite file, and it has no run.json, so it holds no finished run. {hint}"


def _as_plain_values(value: Any) -> Any:
    """Return a Python value as the dicts, lists and scalars that YAML would give."""
    if isinstance(value, Mapping):
        return {key: _as_plain_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_plain_values(item) for item in value]
    # The arrays and scalars of numpy and pandas.
    if hasattr(value, "tolist"):
        return _as_plain_values(value.tolist())
    return value


class _Parser:
    """Builds plain values from the nodes of one YAML text, and notes the line of each."""

    def __init__(self, source: str) -> None:
        from ruamel.yaml import YAML

        self.lines: dict[Place, int] = {}
        self._source = source
        self._yaml = YAML(typ="safe", pure=True)
        self._values_built = 0

    def parse(self, text: str) -> Any:
        """Return the text's content, which is None for an empty text."""
        from ruamel.yaml.error import YAMLError

        try:
            root = self._yaml.compose(text)
            return None if root is None else self._build(root, place=())
        except InputError:
            raise
        except RecursionError:
            message = f"{self._source}: the suite is nested deeper than the limit of {MAX_NESTING_LEVELS} levels."
            raise InputError(message) from None
        except (YAMLError, ValueError) as error:
            raise InputError(_describe_syntax_error(error, text, self._source)) from None

    def _fault(self, node: Any, message: str) -> InputError:
        return InputError(f"{self._source}, line {_line_of(node)}: {message}")

    def _build(self, node: Any, place: Place) -> Any:
        """Return a node's value. An alias is built again each time that it is used, and so counts each time."""
        self._values_built += 1
        if self._values_built > MAX_SUITE_VALUES:
            message = f"with its aliases expanded, the suite passes the limit of {MAX_SUITE_VALUES:,} values."
            raise self._fault(node, message)
        if len(place) > MAX_NESTING_LEVELS:
            raise self._fault(node, f"the suite is nested deeper than the limit of {MAX_NESTING_LEVELS} levels.")
        self.lines.setdefault(place, _line_of(node))

        # A full tag is like "tag:yaml.org,2002:int".
        tag = str(node.tag).rpartition(":")[2]
        if tag not in ALLOWED_TAGS:
            raise self._fault(node, f"the tag {node.tag} is not allowed. Put the text in quotes.")

        if node.id == "scalar":
            return self._build_scalar(node, tag)
        if node.id == "mapping":
            return self._build_mapping(node, place)
        return [self._build(item, (*place, index)) for index, item in enumerate(node.value)]

    def _build_scalar(self, node: Any, tag: str) -> Any:
        typed = node.value
        if tag in TEXT_TAGS:
            return typed
        # A code such as 007 stays as typed. An option that wants a number still reads it as one.
        if typed.isdigit() and typed != str(int(typed)):
            return typed
        try:
            return self._yaml.constructor.construct_object(node)
        except (ValueError, KeyError):
            raise self._fault(node, f'"{typed}" is not a valid {tag}.') from None

    def _build_mapping(self, node: Any, place: Place) -> dict[str, Any]:
        """Return a mapping's items. As in YAML, its own keys beat merged keys, and an earlier merge beats a later."""
        items: dict[str, Any] = {}
        merged_items: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if key_node.id != "scalar":
                raise self._fault(key_node, "a key must be plain text. Put a value that holds { or [ in quotes.")
            key = key_node.value
            if key in items:
                raise self._fault(key_node, f'the key "{key}" is given twice.')

            if key == MERGE_KEY:
                for mapping in self._build_merged_mappings(key_node, value_node, place):
                    merged_items = mapping | merged_items
            else:
                self.lines[(*place, key)] = _line_of(key_node)
                items[key] = self._build(value_node, (*place, key))
        return merged_items | items

    def _build_merged_mappings(self, key_node: Any, value_node: Any, place: Place) -> list[dict[str, Any]]:
        value = self._build(value_node, (*place, MERGE_KEY))
        mappings = value if isinstance(value, list) else [value]
        if not all(isinstance(mapping, dict) for mapping in mappings):
            raise self._fault(key_node, "<< can only merge mappings.")
        return mappings


def _line_of(node: Any) -> int:
    """Return the line on which a YAML node starts, counted from 1."""
    return node.start_mark.line + 1


def _describe_syntax_error(error: Exception, text: str, source: str) -> str:
    """Return a YAML error with its line, and with a hint where the mistake is a common one."""
    problem_mark = getattr(error, "problem_mark", None)
    if problem_mark:
        line_index = problem_mark.line
    else:
        position = getattr(error, "position", 0)
        line_index = text.count("\n", 0, position)

    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    message = f"{source}, line {line_index + 1}: not valid YAML: {problem}."

    lines = text.splitlines()
    faulty_line = lines[line_index] if line_index < len(lines) else ""
    context_mark = getattr(error, "context_mark", None)
    if "\t" in faulty_line:
        return message + " Use spaces, not tabs."
    if "${" in faulty_line:
        return message + " Inside { } or [ ], put a value that holds ${VARIABLE} in quotes."
    if context_mark and context_mark.line != line_index:
        return message + f" See also line {context_mark.line + 1}, where this part starts."
    return message
