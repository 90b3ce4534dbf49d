"""Fills HTML templates. Every value is escaped."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

PACKAGE = Path(__file__).parent


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(PACKAGE / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def render(template_name: str, **context: Any) -> str:
    """A page, from a template of the benchmark's report or of the analyst's."""
    return _environment().get_template(template_name).render(**context)
