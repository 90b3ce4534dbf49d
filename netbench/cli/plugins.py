"""The command `netbench plugins`."""

import inspect
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

import typer

from netbench.cli.flags import Plugins
from netbench.cli.terminal import print_table
from netbench.core import defaults
from netbench.core.text import printable

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from netbench.discovery.registry import Registered, Registry

LIMIT_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
"""The sign of each of pydantic's limits on a number."""
TYPE_WORDS = {
    "str": "text",
    "float": "number",
    "int": "integer",
    "bool": "true, false",
    "NoneType": "empty",
    "dict": "mapping",
    "tuple": "list",
    "Path": "path",
}
"""What a suite's author would call each of Python's types."""
EXAMINED = {"labels": "draw", "nuisances": "fit", "estimate": "estimate"}
"""What a diagnostic examines, by its `needs`."""


def complete_plugin(typed: str) -> list[str]:
    """Return the plugins' names that start with what was typed, for the shell's completion."""
    from netbench.discovery.registry import Registry

    return [name for name in Registry.discover().names() if name.startswith(typed)]


def plugins(
    name: Annotated[
        str | None, typer.Argument(help="Show this plugin's options.", autocompletion=complete_plugin)
    ] = None,
    plugins: Plugins = None,
) -> None:
    """List the installed plugins, or show one's options."""
    from netbench.core.interfaces import KINDS
    from netbench.discovery.registry import Registry

    registry = Registry.discover(plugins or ())
    if name is not None:
        for plugin in registry.named(name):
            _describe(plugin)
        return

    for base in KINDS:
        _list_kind(base.kind, registry)
    faults = registry.faults + registry.clashes()
    if faults:
        print("Faults")
    for fault in faults:
        print(f"  {fault}")


def _list_kind(kind: str, registry: "Registry") -> None:
    """Print a table of the plugins of one kind, if there are any."""
    from netbench.core.interfaces import Diagnostic

    headers = ["name", "package", "what it is"]
    if kind == Diagnostic.kind:
        headers += ["runs", "options"]

    rows = []
    for plugin in registry.plugins:
        if plugin.cls.kind != kind:
            continue
        is_displaced = registry.is_displaced(plugin)
        summary = "Not used: another has its name." if is_displaced else plugin.summary
        row = [plugin.cls.name, plugin.package, summary]
        if kind == Diagnostic.kind:
            own_options = [option for option in plugin.cls.model_fields if option not in Diagnostic.model_fields]
            row.append("never" if is_displaced else _when_run(plugin))
            row.append(", ".join(own_options))
        rows.append(row)
    if rows:
        print_table(f"{kind.capitalize()}s", headers, rows, text_columns=len(headers))


def _when_run(diagnostic: "Registered") -> str:
    return "by default" if diagnostic.cls.name in defaults.DIAGNOSTICS else "when named"


def _describe(plugin: "Registered") -> None:
    """Print a plugin's docstring and its options."""
    from netbench.core.interfaces import Diagnostic

    cls = plugin.cls
    print(f"{cls.name}: {cls.kind} from {plugin.package} {plugin.version}\n")
    print(printable(inspect.cleandoc(cls.__doc__ or "")), end="\n\n")
    if issubclass(cls, Diagnostic):
        print(f"It runs {_when_run(plugin)}, once for each {EXAMINED.get(cls.needs, cls.needs)}.\n")

    rows = [option_row(option, field) for option, field in cls.model_fields.items()]
    if rows:
        print_table("Options", ["option", "values", "default", "meaning"], rows, text_columns=4)
    else:
        print("It has no options.")


def option_row(option: str, field: "FieldInfo") -> list[str]:
    """Return an option's name, the values that it takes, its default and its meaning."""
    from netbench.discovery.options import alternatives, shown

    type_names = [_type_name(annotation) for annotation in alternatives(field.annotation)]
    values = " or ".join(type_names)
    limits = _limits(field)
    if limits:
        values += f" {', '.join(limits)}"

    default = "required" if field.is_required() else shown(field.get_default(call_default_factory=True))
    description = printable(field.description or "")
    return [option, values, default, " ".join(description.split())]


def _limits(field: "FieldInfo") -> list[str]:
    """Return the limits on a numeric option, such as "≥ 1"."""
    limits = []
    for constraint in field.metadata:
        for attribute, sign in LIMIT_SIGNS.items():
            limit = getattr(constraint, attribute, None)
            if isinstance(limit, int | float):
                limits.append(f"{sign} {limit:g}")
    return limits


def _type_name(annotation: Any) -> str:
    origin = get_origin(annotation)
    if origin is Literal:
        return ", ".join(str(choice) for choice in get_args(annotation))
    name = getattr(origin or annotation, "__name__", str(annotation))
    return TYPE_WORDS.get(name, name)
