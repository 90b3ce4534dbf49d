"""What a user may say about their files."""

import codecs
import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from netbench.core.errors import OptionError, suggest

DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}

KEY_WITH_SIGN = re.compile(r"(?P<column>.+?)\s*(?P<sign>!=|[<>]=?)", re.DOTALL)

CONDITION_WITH_EQUALS = re.compile(r"(?P<column>[^=]+?)\s*(?P<sign>[!<>]?=)(?P<value>.*)", re.DOTALL)
"""The first "=" ends the sign, so that a column's name may hold the other signs."""

STRICT_INEQUALITY = re.compile(r"(?P<column>.+)(?P<sign>[<>])(?P<value>.+)", re.DOTALL)


def flag(*options: str) -> str:
    """Return options as a message names them, for users of the command line, suites and Python alike."""
    flags = " and ".join("--" + option.replace("_", "-") for option in options)
    keys = " and ".join(options)
    return f"{flags} ({keys} in a suite or Python)"


NETWORK_ADVICE = f"If ids start again in each village or school, name its column with {flag('network')}."


def split_key(key: str) -> tuple[str, str]:
    """Return the column and the sign in a key of `where`. A key with no sign means "="."""
    match = KEY_WITH_SIGN.fullmatch(key)
    if not match:
        return key, "="
    return match["column"], match["sign"]


def _parse_condition(text: str) -> tuple[str, str]:
    """Return the key and the value of a typed condition: "age>=" and "18" for "age>=18"."""
    pattern = CONDITION_WITH_EQUALS if "=" in text else STRICT_INEQUALITY
    match = pattern.fullmatch(text.strip())
    if not match:
        raise ValueError(f'"{text}" is not of the form COLUMN=VALUE, or the same with !=, <, <=, > or >=')

    key = match["column"].strip()
    if match["sign"] != "=":
        key += match["sign"]
    return key, match["value"].strip()


def _parse_conditions(texts: Iterable[object]) -> dict[str, str]:
    """Return typed conditions as `where` holds them. Several "!=" on one column join into a list."""
    conditions: dict[str, str] = {}
    for text in texts:
        key, value = _parse_condition(str(text))
        if key not in conditions:
            conditions[key] = value
        elif key.endswith("!="):
            conditions[key] += f",{value}"
        elif conditions[key] != value:
            raise ValueError(f'"{key}" is given two values, and a row cannot have both. A list is COLUMN=A,B')
    return conditions


def _as_text(value: Any) -> Any:
    """Return booleans and dates as text, and a collection as a sorted list. pydantic converts numbers itself."""
    if isinstance(value, list | tuple | set):
        items = [_as_text(item) for item in value]
        return sorted(items, key=str)
    if isinstance(value, bool | date):
        return str(value)
    return value


class ReadOptions(BaseModel):
    """How to read an edge list and a node table. What is left unset is worked out from the files.

    The fields are the flags of `netbench read`, with `_` for `-`. A column is named in any case and spacing, or by
    its position from 1. An unknown field is refused, and the options cannot be changed once they are made.

    Example:
        >>> import netbench
        >>> options = netbench.ReadOptions(id="pupil", missing=99, where=["wave=1", "age>=18"])
        >>> options.missing
        ['99']
        >>> options.where
        {'wave': '1', 'age>=': '18'}
    """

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
    """The edge list's column for the other end. For nominations, the people named: A,B,C or a pattern like net*."""
    weight: str | None = None
    """The edge list's column of weights. Without it, every link counts the same."""
    direction: Literal["out", "in", "both"] | None = None
    """Whose treatments reach a node: those that it named (the default for nominations), that named it, or both."""
    missing: list[str] = []
    """Ids that stand for "nobody", such as 99 or -1. Links to them are dropped. In a matrix, cells' codes."""
    relation: str | None = None
    """Which relation to read from a file that holds several, several with commas, or "all"."""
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
    network: str | None = None
    """The column of villages or schools, in each of which the ids start again. Several files may each be one."""
    no_answer: list[str] = []
    """Codes that stand for no answer in the node table, each as COLUMN=CODE, or COLUMN=A,B. They are read as gaps."""

    @field_validator("no_answer")
    @classmethod
    def _check_codes(cls, value: list[str]) -> list[str]:
        for text in value:
            if not all(part.strip() for part in text.rpartition("=")):
                raise ValueError(f'"{text}" is not of the form COLUMN=CODE')
        return value

    @field_validator("missing", "no_answer", mode="before")
    @classmethod
    def _list_codes(cls, value: Any) -> Any:
        """Accept one code, or none, in place of a list."""
        if value is None:
            return []
        if isinstance(value, str | int | float):
            return [value]
        return value

    @field_validator("where", mode="before")
    @classmethod
    def _map_conditions(cls, value: Any) -> Any:
        """Accept a mapping, one condition as it is typed on the command line, or a list of such conditions."""
        if value is None:
            return {}
        if isinstance(value, Mapping):
            return {column: _as_text(wanted) for column, wanted in value.items()}
        if isinstance(value, list | tuple):
            return _parse_conditions(value)
        return _parse_conditions([value])

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            codec = codecs.lookup(value)
            # Python also has codecs that are not for text, such as base64. They fail here.
            "a".encode(codec.name)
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


def validate_options(options: ReadOptions | Mapping[str, Any] | None) -> ReadOptions:
    """Return the options as `ReadOptions`, or raise an `OptionError` that names the first faulty option."""
    if isinstance(options, ReadOptions):
        return options

    try:
        return ReadOptions.model_validate(options or {})
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]) if fault["loc"] else ""
        if fault["type"] == "extra_forbidden":
            hint = suggest(option, ReadOptions.model_fields)
            raise OptionError(f'There is no option "{option}" for reading. {hint}', option) from None
        reason = fault["msg"].removeprefix("Value error, ")
        raise OptionError(f"{flag(option)}: {reason}.", option) from None
