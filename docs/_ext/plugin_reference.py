"""Adds each built-in plugin's description and options to reference/plugins.md."""

import inspect
import re

from sphinx.application import Sphinx

from netbench.cli.plugins import option_row
from netbench.core.interfaces import KINDS, Plugin
from netbench.discovery.registry import Registry

CODE_SPAN_OR_MARKUP = re.compile(r"(`[^`]+`)|([*<\[])")


def as_markdown(docstring: str) -> str:
    """Return a docstring with Markdown's signs escaped, except in spans of code."""
    return CODE_SPAN_OR_MARKUP.sub(lambda found: found[1] or f"\\{found[2]}", docstring)


def section(plugin: type[Plugin]) -> str:
    lines = [f"### {plugin.name}", "", as_markdown(inspect.cleandoc(plugin.__doc__ or "")), ""]
    for name, field in plugin.model_fields.items():
        _, values, default, meaning = option_row(name, field)
        default_phrase = "required" if field.is_required() else f"default `{default}`"
        lines.append(f"- **`{name}`** ({as_markdown(values)}; {default_phrase}). {as_markdown(meaning)}")
    return "\n".join(lines)


def add_plugins(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != "reference/plugins":
        return
    built_ins = [plugin.cls for plugin in Registry.discover().plugins if plugin.package == "netbench"]
    parts = [source[0]]
    for base in KINDS:
        parts.append(f"## {base.kind.capitalize()}s")
        parts += [section(plugin) for plugin in built_ins if plugin.kind == base.kind]
    source[0] = "\n\n".join(parts)


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_plugins)
