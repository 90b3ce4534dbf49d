"""Replaces each line such as "- `netbench.run`", in the pages under reference/, by that name's documentation."""

import ast
import inspect
import pkgutil
import re
import textwrap
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.ext.napoleon import GoogleDocstring
from sphinx.pycode import ModuleAnalyzer
from sphinx.util import logging

import netbench

LISTED_NAME = re.compile(r"^- `(netbench\.[\w.]+)`$", re.MULTILINE)
CODE_SPAN = re.compile(r"`([^`]+)`(\w?)")
QUALIFIED_NAME = re.compile(r"(netbench\.|[A-Z])[\w.]+")


def directive(listed: re.Match[str]) -> str:
    """Return the Markdown block that documents a public name."""
    name = listed[1]
    value = pkgutil.resolve_name(name)
    if inspect.isclass(value):
        lines = [f".. autoclass:: {name}", "   :members:", "   :exclude-members: model_config, model_post_init"]
        if any(base.__name__ in netbench.__all__ for base in value.__bases__):
            lines.append("   :show-inheritance:")
    elif inspect.isfunction(value):
        lines = [f".. autofunction:: {name}"]
    else:
        constant = name.removeprefix("netbench.")
        description = as_rst(constant_docstring(constant))
        lines = [f".. py:data:: {constant}", "", textwrap.indent(description, "   ")]
    return "\n".join(["```{eval-rst}", ".. currentmodule:: netbench", "", *lines, "```", ""])


def constant_docstring(constant: str) -> str:
    """Return the string under a constant's definition. autodoc would seek it in the package that exports it."""
    stub = ast.parse(Path(netbench.__file__).with_suffix(".pyi").read_text("utf-8"))
    imports = [line for line in stub.body if isinstance(line, ast.ImportFrom)]
    module = next(line.module for line in imports if line.names[0].name == constant)
    docstrings = ModuleAnalyzer.for_module(f"netbench.{module}").find_attr_docs()
    return "\n".join(docstrings["", constant])


def expand_names(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname.startswith("reference/"):
        source[0] = LISTED_NAME.sub(directive, source[0])


def span_as_rst(span: re.Match[str]) -> str:
    """Return a span of code as a link if it may be a public name, and otherwise as literal text."""
    code, next_letter = span.groups()
    markup = f":py:obj:`{code}`" if QUALIFIED_NAME.fullmatch(code) else f"``{code}``"
    # A letter may follow at once, as in a plural, only after an escaped space.
    return f"{markup}\\ {next_letter}" if next_letter else markup


def as_rst(docstring: str) -> str:
    """Return a docstring in Google's style, with code between single backticks, as reStructuredText.

    As an extension, napoleon would take a field's first words for its type wherever a colon follows them.
    """
    return str(GoogleDocstring(CODE_SPAN.sub(span_as_rst, docstring)))


def convert_docstring(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    lines[:] = [*as_rst("\n".join(lines)).splitlines(), ""]


def name_public_bases(app: Sphinx, name: str, value: Any, options: Any, bases: list[Any]) -> None:
    """Show a class's public bases under their public names, and leave out any other."""
    public_names = [base.__name__ for base in value.__bases__ if base.__name__ in netbench.__all__]
    bases[:] = [f":py:class:`~netbench.{base}`" for base in public_names]


def warn_of_missing_names(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn of each public name that did not reach the site, which fails the build."""
    documented = env.domains.python_domain.objects
    for module in (netbench, netbench.testing):
        for name in module.__all__:
            full_name = f"{module.__name__}.{name}"
            if full_name not in documented and not inspect.ismodule(getattr(module, name)):
                logging.getLogger(__name__).warning("%s is in no page of docs/reference.", full_name)


def setup(app: Sphinx) -> None:
    app.connect("source-read", expand_names)
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("autodoc-process-bases", name_public_bases)
    app.connect("env-check-consistency", warn_of_missing_names)
