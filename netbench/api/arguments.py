"""Checks of what was passed to `run`, `estimate` and `embed`, made before any file is read."""

import inspect
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from netbench.core.errors import InputError, OptionError, suggest
from netbench.core.folders import files_meant, user_path
from netbench.planning.diagnostics import DiagnosticSettings, spelt_out
from netbench.planning.replacements import Replacements
from netbench.reading.options import ReadOptions
from netbench.reading.reading import Reading
from netbench.results.folder import load
from netbench.results.run import Run

Options = Mapping[str, Any] | Iterable[str] | None
"""Plugins' options: a mapping, or OPTION=VALUE texts as `--set` takes them."""
Diagnostics = str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]] | None
"""Diagnostics: texts as `--diagnostic` takes them, or mappings from a name to its options or to False."""
Entries = str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]] | None
"""Methods or estimators: labels, names, or entries as a suite lists them."""
DIAGNOSTIC_FORMS = "NAME, NAME.OPTION=VALUE or NAME=off"


def as_list(value: Any) -> list[Any]:
    """Return None, one thing or many as a list."""
    if value is None:
        return []
    if isinstance(value, Iterable) and not isinstance(value, str | type):
        return list(value)
    return [value]


def as_columns(network: Reading, names: Sequence[Any]) -> list[str]:
    """Return the columns that some names mean. A name with commas is a list, unless a column is called just that."""
    existing = {name.casefold() for name in network.attributes.columns}
    columns: list[str] = []
    for name in map(str, names):
        parts = [name] if name.strip().casefold() in existing else name.split(",")
        columns.extend(network.column(part) for part in parts)
    return columns


def as_run(item: Any, function: str) -> Run:
    """Return a run that was passed to a function, as itself or as its folder."""
    if isinstance(item, Run):
        return item
    if isinstance(item, str | os.PathLike):
        return load(Path(item))
    # An `Analysis` is a study, and the function says why it cannot take one.
    if isinstance(getattr(item, "run", None), Run):
        return as_run(item.run, function)
    raise InputError(f"{function}() takes a list of runs or of their folders, not {type(item).__name__}.")


def as_replacements(method: Entries, estimator: Entries) -> Replacements:
    """Return the entries that take the place of a suite's own."""
    methods = [dict(method)] if isinstance(method, Mapping) else as_list(method)
    estimators = [dict(estimator)] if isinstance(estimator, Mapping) else as_list(estimator)
    return Replacements(methods or None, estimators or None)


def check_keywords(function: Callable[..., Any], reading: Mapping[str, Any]) -> None:
    """Refuse a misspelt keyword. It lands among the reader's options, which know nothing of the function's own."""
    parameters = inspect.signature(function).parameters.values()
    named_parameters = [parameter.name for parameter in parameters if parameter.kind is not parameter.VAR_KEYWORD]
    known = [*named_parameters, *ReadOptions.model_fields]
    for word in reading:
        if word not in known:
            raise OptionError(f'{function.__name__}() has no argument "{word}". {suggest(word, known)}', word)


def as_mapping(options: Options) -> dict[str, Any]:
    """Return plugins' options by OPTION or NAME.OPTION."""
    if isinstance(options, Mapping):
        return {str(key): value for key, value in options.items()}
    mapping: dict[str, Any] = {}
    for setting in as_list(options):
        key, equals, text = (part.strip() for part in str(setting).partition("="))
        if not (key and equals):
            raise OptionError(f'--set takes OPTION=VALUE or NAME.OPTION=VALUE, and "{setting}" is neither.')
        value = _parse_value(f"--set {key}", key, text)
        if mapping.setdefault(key, value) != value:
            raise OptionError(f'--set gives "{key}" two values. To set it for one plugin, write NAME.{key}=VALUE.', key)
    return mapping


def as_diagnostics(diagnostics: Diagnostics) -> DiagnosticSettings:
    """Return the options of each diagnostic that is named."""
    items = [diagnostics] if isinstance(diagnostics, Mapping) else as_list(diagnostics)
    settings: dict[str, dict[str, Any]] = {}
    for item in items:
        if isinstance(item, str):
            item = _parse_diagnostic(item)
        if not isinstance(item, Mapping):
            raise InputError(f"give each diagnostic by its name, not as {item!r}. A class of your own goes in plugins.")
        for name, given in item.items():
            options = spelt_out({name: given})[name] or {}
            if not isinstance(options, Mapping):
                raise OptionError(f'--diagnostic takes {DIAGNOSTIC_FORMS}, and not "{name}={given}".', "diagnostic")
            settings.setdefault(str(name), {}).update(options)
    return settings


def _parse_diagnostic(text: str) -> dict[str, Any]:
    key, equals, value_text = (part.strip() for part in text.partition("="))
    if not equals:
        return {key: {}}
    value = _parse_value(f"--diagnostic {key}", "diagnostic", value_text)
    name, dot, option = key.rpartition(".")
    if dot:
        return {name: {option: value}}
    return {key: value}


def _parse_value(place: str, option: str, text: str) -> Any:
    """Return a number, true, false, null, a list or a mapping. Anything else is text, as typed."""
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
        raise OptionError(f"{place}: the value is not a list or mapping, such as [1, 2] or {{a: 1}}.", option) from None


def as_path(out: Any) -> Path:
    """Return `--out` as a path."""
    if not isinstance(out, str | os.PathLike):
        raise OptionError(f"--out must be a path, not {type(out).__name__}.", "out")
    return user_path(out)


def paths_among(given: Any) -> list[str]:
    """Return the files that an input names, alone, in a list, in a mapping or by a pattern."""
    if isinstance(given, str | os.PathLike):
        return files_meant(given)
    if isinstance(given, Mapping):
        given = list(given.values())
    items = given if isinstance(given, list | tuple) else []
    return [path for item in items if isinstance(item, str | os.PathLike) for path in files_meant(item)]


def protect_inputs(outputs: Iterable[Path], inputs: Iterable[Any]) -> None:
    """Refuse to write over a file that is being read, by whatever path or link."""
    paths = [user_path(path) for given in inputs for path in paths_among(given)]
    sources = [path for path in paths if os.path.exists(path)]
    for output in outputs:
        if os.path.exists(output) and any(output.samefile(source) for source in sources):
            raise InputError(f"{output}: this is one of the input files. Nothing was changed. Choose another --out.")
