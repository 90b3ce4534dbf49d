"""Printing to the terminal, where users' text is never markup."""

import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

PIPE_WIDTH = 160
"""The width of a table, in characters, where standard output is no terminal."""


def console() -> "Console":
    """Return a console on standard output that prints text as it is."""
    from rich.console import Console

    width = None if sys.stdout.isatty() else PIPE_WIDTH
    return Console(markup=False, highlight=False, emoji=False, width=width)


def warn(text: str) -> None:
    """Print a line on standard error."""
    print(text, file=sys.stderr)


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> None:
    """Print a table under its title. The first `text_columns` columns are set left, and the rest right."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, header in enumerate(headers):
        is_text = position < text_columns
        table.add_column(header, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)

    output = console()
    output.print(title, style="bold", soft_wrap=True)
    output.print(table)
    output.print()
