"""Checks of what was passed to `estimate` and `embed`, made before any file is read."""

import inspect
import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from netbench.core.errors import InputError, OptionError, suggest
from netbench.reading.options import ReadOptions

Options = Mapping[str, Any] | Iterable[str] | None
"""Plugins' options: a mapping, or OPTION=VALUE texts as `--set` takes them."""


def as_list(value: Any) -> list[Any]:
    """None, one thing or many, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | type) else [value]


def check_keywords(function: Callable[..., Any], reading: Mapping[str, Any]) -> None:
    """A misspelt keyword lands among the reader's options, which know nothing of the function's own."""
    parameters = inspect.signature(function).parameters.values()
    known = [*(item.name for item in parameters if item.kind is not item.VAR_KEYWORD), *ReadOptions.model_fields]
    for word in reading:
        if word not in known:
            raise OptionError(f'{function.__name__}() has no argument "{word}". {suggest(word, known)}', word)


def as_mapping(options: Options) -> dict[str, Any]:
    if isinstance(options, Mapping):
        return {str(key): value for key, value in options.items()}
    found: dict[str, Any] = {}
    for setting in as_list(options):
        key, equals, text = (part.strip() for part in str(setting).partition("="))
        if not (key and equals):
            raise OptionError(f'--set takes OPTION=VALUE or NAME.OPTION=VALUE, and "{setting}" is neither.')
        value = _value(key, text)
        if key in found and found[key] != value:
            raise OptionError(f'--set gives "{key}" two values. To set it for one plugin, write NAME.{key}=VALUE.', key)
        found[key] = value
    return found


def _value(key: str, text: str) -> Any:
    """A number, true, false, null, a list or a mapping. Anything else is text, as typed."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        if not text.startswith(("[", "{")):
            return text
    try:
        return YAML(typ="safe", pure=True).load(text)
    except (YAMLError, ValueError, RecursionError):
        raise OptionError(
            f"--set {key}: the value is not a list or mapping, such as [1, 2] or {{a: 1}}.", key
        ) from None


def as_path(out: Any) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise OptionError(f"--out must be a path, not {type(out).__name__}.", "out")
    return Path(out).expanduser()


def protect_inputs(outputs: Iterable[Path], inputs: Iterable[Any]) -> None:
    """Refuse to write over a file that is being read, by whatever path or link."""
    sources = [Path(item).expanduser() for item in inputs if isinstance(item, str | os.PathLike)]
    for output in outputs:
        if os.path.exists(output) and any(os.path.exists(source) and output.samefile(source) for source in sources):
            raise InputError(f"{output}: this is one of the input files. Nothing was changed. Choose another --out.")
