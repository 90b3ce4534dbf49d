"""What a user may say about their files."""

import codecs
import re
from collections.abc import Mapping
from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, field_validator

DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}


def flag(*options: str) -> str:
    """Options as a message names them, for users of the command line, suites and Python alike."""
    flags = " and ".join(f"--{option.replace('_', '-')}" for option in options)
    return f"{flags} ({' and '.join(options)} in a suite or Python)"


def split_key(key: str) -> tuple[str, str]:
    """The column and the sign in a key of `where`."""
    found = re.fullmatch(r"(.+?)\s*(!=|[<>]=?)", key, re.DOTALL)
    return (found[1], found[2]) if found else (key, "=")


def _condition(text: str) -> tuple[str, str]:
    """The key and the value. The first "=" ends the key, so that a column's name may hold the other signs."""
    found = re.fullmatch(r"([^=]+?)\s*([!<>]?=)(.*)" if "=" in text else r"(.+)([<>])(.+)", text.strip(), re.DOTALL)
    if not found:
        raise ValueError(f'"{text}" is not of the form COLUMN=VALUE, or the same with !=, <, <=, > or >=')
    return found[1].strip() + found[2] * (found[2] != "="), found[3].strip()


def _as_text(value: Any) -> Any:
    if isinstance(value, list | tuple | set):
        return sorted(map(_as_text, value), key=str)
    return str(value) if isinstance(value, bool | date) else value


class ReadOptions(BaseModel):
    """How to read an edge list and a node table. What is left unset is worked out from the files."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    id: str | None = None
    """The node table's column of ids."""
    layout: Literal["edges", "matrix", "pairs", "nominations"] | None = None
    """How the links are laid out. Naming it also overrides the reader's doubts."""
    two_mode: bool = False
    """Whether the links join people to clubs or events, which are nodes of their own and never units."""
    source: str | None = None
    """The edge list's column for one end of a link: a name, or a position from 1."""
    target: str | None = None
    """The edge list's column for the other end. For nominations, the columns of the people named, with commas."""
    weight: str | None = None
    """The edge list's column of weights. Without it, every link counts the same."""
    direction: Literal["out", "in", "both"] | None = None
    """Whose treatments reach a node: those that it named (the default for nominations), that named it, or both."""
    missing: list[str] = []
    """Ids that stand for "nobody", such as 99 or -1. Links to them are dropped. In a matrix, cells' codes."""
    relation: str | None = None
    """Which relation to read from a file that holds several, or "all"."""
    where: dict[str, str | list[str]] = {}
    """Only rows with these values may be units. The others stay in the graph. A key may end in !=, <, <=, > or >=."""
    encoding: str | None = None
    """The code page of text files that are not Unicode, such as cp1250."""
    delimiter: str | None = None
    """What separates columns: one character, or comma, semicolon, tab, space or pipe."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where numbers such as 1,234 leave it open."""
    comment: str = "#%"
    """The characters that start a comment line, or "none"."""
    header: bool | None = None
    """Whether the edge list's first row names its columns."""
    nodes_header: bool | None = None
    """Whether the node table's first row names its columns."""
    sheet: str | None = None
    """The sheet, zip member, or R or MATLAB object that holds the edge list."""
    nodes_sheet: str | None = None
    """The sheet, zip member, or R or MATLAB object that holds the node table."""

    @field_validator("missing", mode="before")
    @classmethod
    def _list_codes(cls, value: Any) -> Any:
        if value is None:
            return []
        return [value] if isinstance(value, str | int | float) else value

    @field_validator("where", mode="before")
    @classmethod
    def _map_conditions(cls, value: Any) -> Any:
        if value is None:
            return {}
        if isinstance(value, Mapping):
            return {column: _as_text(wanted) for column, wanted in value.items()}
        conditions: dict[str, str] = {}
        for condition in value if isinstance(value, list | tuple) else [value]:
            key, wanted = _condition(str(condition))
            if key in conditions and key.endswith("!="):
                wanted = conditions[key] = f"{conditions[key]},{wanted}"
            if conditions.setdefault(key, wanted) != wanted:
                raise ValueError(f'"{key}" is given two values, and a row cannot have both. A list is COLUMN=A,B')
        return conditions

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, value: str | None) -> str | None:
        if value is not None:
            try:
                "a".encode(codecs.lookup(value).name)
            except (LookupError, UnicodeError):
                raise ValueError(f'"{value}" is not a known encoding, such as cp1252 or shift_jis') from None
        return value

    @field_validator("delimiter")
    @classmethod
    def _check_delimiter(cls, value: str | None) -> str | None:
        if value is None:
            return None
        character = DELIMITER_NAMES.get(value.casefold(), value)
        if len(character) != 1 or character in '"\r\n':
            raise ValueError("a delimiter is one character, or comma, semicolon, tab, space or pipe")
        return character
