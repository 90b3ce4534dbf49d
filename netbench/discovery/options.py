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
from netbench.core.interfaces import Plugin, title_of

P = TypeVar("P", bound=Plugin)
M = TypeVar("M", bound=BaseModel)
LONGEST_SHOWN = 60


def configure(cls: type[P], options: Mapping[str, Any], folder: Path | None = None) -> P:
    """The plugin with these options. Relative paths start at `folder`."""
    given = {key: _as_typed(cls, key, value, folder) for key, value in options.items()}
    return validated(cls, given, title_of(cls))


def validated(cls: type[M], given: Mapping[str, Any], owner: str, word: str = "option") -> M:
    try:
        return cls.model_validate(given)
    except ValidationError as error:
        # A misspelt key also makes a required one go missing, and the misspelling is the cause.
        fault = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
        option = str(fault["loc"][0]) if fault["loc"] else ""
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Assertion failed, ").rstrip(".")
        if fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1:
            message = f'{owner} has no {word} "{option}". {suggest(option, cls.model_fields, f"Its {word}s")}'
        elif fault["type"] == "missing":
            message = f'{owner} needs the {word} "{option}".'
        elif option:
            cause = re.sub(r"^(Input|String|List|Value) should", "it should", cause)
            message = f'the {word} "{option}" of {owner} is {shown(fault["input"])}: {cause}.'
        else:
            message = f"{owner}: {cause}."
        raise OptionError(message, option) from None


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= (most or int(value)):
        allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise OptionError(f"--{name} must be a whole number {allowed}, not {value!r}.", name)
    return int(value)


def shown(value: Any) -> str:
    text = "empty" if value is None else json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= LONGEST_SHOWN else text[:LONGEST_SHOWN] + "…"


def alternatives(annotation: Any) -> list[Any]:
    """The types of which an annotation is the union."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, types.UnionType):
        return [item for part in get_args(annotation) for item in alternatives(part)]
    return [annotation]


def is_axis(cls: type[Plugin], option: str, value: Any) -> bool:
    """Whether a value is a list of the option's values: one list deeper than the option itself takes."""
    field = cls.model_fields.get(option)
    return _depth(value) > (_type_depth(field.annotation) if field else 0)


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _type_depth(annotation: Any) -> int:
    depths = [0]
    for item in alternatives(annotation):
        kind = get_origin(item) or item
        if isinstance(kind, type) and issubclass(kind, Sequence | Set) and kind not in (str, bytes):
            depths.append(1 + max(map(_type_depth, get_args(item)), default=0))
    return max(depths)


def expand_variables(text: str) -> str:
    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise OptionError(f"the environment variable {match[1]} is not set.")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)


def _as_typed(cls: type[Plugin], option: str, value: Any, folder: Path | None) -> Any:
    """Mend what YAML cannot know: that 2020 is a column's name, or that this text is a path."""
    field = cls.model_fields.get(option)
    if field is None:
        return value
    kinds = [kind for kind in alternatives(field.annotation) if kind is not type(None)]
    if isinstance(value, bool) and kinds and all(kind in (int, float) for kind in kinds):
        raise OptionError(f'the option "{option}" of {title_of(cls)} needs a number.', option)
    if isinstance(value, str):
        try:
            value = expand_variables(value)
        except OptionError as error:
            raise OptionError(str(error), option) from None
    if Path in kinds and isinstance(value, str | Path):
        return (folder or Path.cwd()) / Path(value).expanduser()
    textual = all(kind is str or get_origin(kind) is Literal for kind in kinds)
    return str(value) if textual and str in kinds and isinstance(value, int | float) else value


def dumped(plugin: Plugin, *, changed_only: bool = False) -> dict[str, Any]:
    """A plugin's options as JSON values."""
    options = plugin.model_dump(mode="json", exclude_defaults=changed_only)
    for name in options:
        if isinstance(getattr(plugin, name, None), Set):
            options[name] = sorted(options[name], key=str)
    return options
