"""`netbench plugins`."""

import inspect
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

import typer

from netbench.cli.flags import Plugins
from netbench.cli.terminal import print_table

if TYPE_CHECKING:
    from netbench.discovery.registry import Registered

LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def plugin_names(typed: str) -> list[str]:
    from netbench.discovery.registry import Registry

    return [name for name in Registry.discover().names() if name.startswith(typed)]


def plugins(
    name: Annotated[str | None, typer.Argument(help="Show this plugin's options.", autocompletion=plugin_names)] = None,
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
    for kind in (base.kind for base in KINDS):
        rows = [
            (
                item.cls.name,
                item.package,
                "Not used: another has its name." if registry.is_displaced(item) else item.summary,
            )
            for item in registry.plugins
            if item.cls.kind == kind
        ]
        if rows:
            print_table(f"{kind.capitalize()}s", ["name", "package", "what it is"], rows, 3)
    if faults := registry.faults + registry.clashes():
        print("Faults", *(f"  {fault}" for fault in faults), sep="\n")


def _describe(plugin: "Registered") -> None:
    from netbench.discovery.options import alternatives, shown

    cls = plugin.cls
    print(f"{cls.name}: {cls.kind} from {plugin.package} {plugin.version}\n\n{inspect.cleandoc(cls.__doc__ or '')}\n")
    rows = []
    for option, field in cls.model_fields.items():
        limits = [
            f" {sign} {getattr(rule, key):g}"
            for rule in field.metadata
            for key, sign in LIMITS.items()
            if isinstance(getattr(rule, key, None), int | float)
        ]
        values = " or ".join(map(_type_name, alternatives(field.annotation))) + ",".join(limits)
        default = "required" if field.is_required() else shown(field.get_default(call_default_factory=True))
        rows.append((option, values, default, " ".join((field.description or "").split())))
    if rows:
        print_table("Options", ["option", "values", "default", "meaning"], rows, 4)
    else:
        print("It has no options.")


def _type_name(annotation: Any) -> str:
    if get_origin(annotation) is Literal:
        return ", ".join(map(str, get_args(annotation)))
    name = getattr(get_origin(annotation) or annotation, "__name__", str(annotation))
    words = {"str": "text", "float": "number", "int": "integer", "bool": "true, false", "NoneType": "empty"}
    return (words | {"dict": "mapping", "tuple": "list", "Path": "path"}).get(name, name)
