"""Configures a plugin from options that a user typed, and puts what is wrong with them in plain words."""

import json
import os
import re
import types
from collections.abc import Mapping, Sequence, Set
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from netbench.core.errors import OptionError, suggest
from netbench.core.folders import user_path
from netbench.core.interfaces import Dataset, Plugin, ReportSection, title_of
from netbench.discovery.dumping import as_json
from netbench.discovery.dumping import dumped as dumped
from netbench.discovery.shipping import why_unpicklable

P = TypeVar("P", bound=Plugin)
M = TypeVar("M", bound=BaseModel)

PLAIN_TYPES = (types.NoneType, bool, int, float, str)
MAX_SHOWN_CHARACTERS = 60
"""A longer value is cut short in a message."""


def configure(cls: type[P], options: Mapping[str, Any], folder: Path | None = None) -> P:
    """Return the plugin with these options. Relative paths start at `folder`, or else at the working folder."""
    values = {option: _interpret(cls, option, value, folder) for option, value in options.items()}
    plugin = validated(cls, values, title_of(cls))
    # Datasets and report sections run in the calling process, and their results are not cached.
    if not isinstance(plugin, Dataset | ReportSection):
        _refuse_unpicklable_options(plugin)
    return plugin


def _refuse_unpicklable_options(plugin: Plugin) -> None:
    for option, value in plugin:
        cause = "" if type(value) in PLAIN_TYPES else why_unpicklable(value)
        if cause:
            raise OptionError(
                f'the option "{option}" of {title_of(plugin)} cannot be stored or sent to a worker: {cause}. '
                "Give plain values, and make the object from them inside the plugin.",
                option,
            )


def validated(cls: type[M], given: Mapping[str, Any], owner: str, word: str = "option") -> M:
    """Return a pydantic model with these values, or raise an `OptionError` about one of them.

    The error calls the model `owner`, and each of its fields a `word`.
    """
    try:
        return cls.model_validate(given)
    except ValidationError as error:
        raise _explain(error, cls, owner, word) from None


def _explain(error: ValidationError, cls: type[BaseModel], owner: str, word: str) -> OptionError:
    """Return the chief of pydantic's complaints as a sentence."""
    faults = error.errors()
    # A misspelt key also makes a required one go missing, and the misspelling is the cause.
    unknown_keys = [fault for fault in faults if fault["type"] == "extra_forbidden"]
    fault = unknown_keys[0] if unknown_keys else faults[0]

    location = fault["loc"]
    option = str(location[0]) if location else ""
    cause = fault["msg"].removeprefix("Value error, ")
    cause = cause.removeprefix("Assertion failed, ").rstrip(".")

    if unknown_keys and len(location) == 1:
        hint = suggest(option, cls.model_fields, f"Its {word}s")
        message = f'{owner} has no {word} "{option}". {hint}'
    elif fault["type"] == "missing":
        message = f'{owner} needs the {word} "{option}".'
    elif option:
        cause = re.sub(r"^(Input|String|List|Value) should", "it should", cause)
        message = f'the {word} "{option}" of {owner} is {shown(fault["input"])}: {cause}.'
    else:
        message = f"{owner}: {cause}."
    return OptionError(message, option)


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return the value of the flag `name` as an int, or raise an `OptionError` if it is not one within the bounds."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise OptionError(f"--{name} must be a whole number {allowed}, not {value!r}.", name)


def shown(value: Any) -> str:
    """Return an option's value as a message shows it."""
    if value is None:
        return "empty"
    text = json.dumps(as_json(value), ensure_ascii=False)
    if len(text) > MAX_SHOWN_CHARACTERS:
        return text[:MAX_SHOWN_CHARACTERS] + "…"
    return text


def alternatives(annotation: Any) -> list[Any]:
    """Return the types of which an annotation is the union. Any other annotation is its own one alternative."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return alternatives(get_args(annotation)[0])
    if origin not in (Union, types.UnionType):
        return [annotation]
    members = []
    for argument in get_args(annotation):
        members += alternatives(argument)
    return members


def takes_path(cls: type[Plugin], option: str) -> bool:
    """Return whether an option names a file or a folder."""
    field = cls.model_fields.get(option)
    return field is not None and Path in alternatives(field.annotation)


def resolved_path(typed: str | Path, folder: Path | None = None) -> Path:
    """Return the path that an option means. A relative one starts at `folder`, or else at the working folder."""
    expanded = expand_variables(typed) if isinstance(typed, str) else typed
    return (folder or Path.cwd()) / user_path(expanded)


def is_axis(cls: type[Plugin], option: str, value: Any) -> bool:
    """Return whether a value is a list of the option's values: nested deeper than the option itself takes."""
    field = cls.model_fields.get(option)
    allowed_depth = _type_depth(field.annotation) if field else 0
    return _list_depth(value) > allowed_depth


def _list_depth(value: Any) -> int:
    """Return how deeply a value's lists are nested, which is 0 if the value is no list."""
    if not isinstance(value, list):
        return 0
    item_depths = [_list_depth(item) for item in value]
    return 1 + max(item_depths, default=0)


def _type_depth(annotation: Any) -> int:
    """Return the deepest nesting of lists that an annotation allows."""
    depths = [0]
    for alternative in alternatives(annotation):
        if _is_collection_type(alternative):
            item_depths = [_type_depth(item) for item in get_args(alternative)]
            depths.append(1 + max(item_depths, default=0))
    return max(depths)


def _is_collection_type(annotation: Any) -> bool:
    cls = get_origin(annotation) or annotation
    return isinstance(cls, type) and issubclass(cls, Sequence | Set) and cls not in (str, bytes)


def expand_variables(text: str) -> str:
    """Return the text with the value of the environment variable in the place of each ${NAME}."""

    def look_up(match: re.Match[str]) -> str:
        name = match[1]
        if name not in os.environ:
            raise OptionError(f"the environment variable {name} is not set.")
        return os.environ[name]

    return re.sub(r"\$\{(\w+)\}", look_up, text)


def _interpret(cls: type[Plugin], option: str, value: Any, folder: Path | None) -> Any:
    """Return a value as its option's type shows that it was meant.

    YAML cannot know that 2020 is a column's name, or that some text is a path.
    """
    field = cls.model_fields.get(option)
    if field is None:
        return value
    allowed_types = [allowed for allowed in alternatives(field.annotation) if allowed is not types.NoneType]

    # pydantic would take true as 1.
    takes_only_numbers = bool(allowed_types) and all(allowed in (int, float) for allowed in allowed_types)
    if isinstance(value, bool) and takes_only_numbers:
        raise OptionError(f'the option "{option}" of {title_of(cls)} needs a number.', option)

    try:
        if Path in allowed_types and isinstance(value, str | Path):
            return resolved_path(value, folder)
        if isinstance(value, str):
            value = expand_variables(value)
    except OptionError as error:
        raise OptionError(str(error), option) from None

    takes_only_text = all(allowed is str or get_origin(allowed) is Literal for allowed in allowed_types)
    if takes_only_text and str in allowed_types and isinstance(value, int | float):
        return str(value)
    return value
