"""The flags that several commands share."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

Command = TypeVar("Command", bound=Callable[..., None])


def text(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


Edges = Annotated[str, typer.Option(metavar="FILE", help="The links: an edge list, matrix, survey or graph file.")]
Nodes = Annotated[str | None, text("FILE", "The node table. Default: a graph file's own attributes.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="OPTION=VALUE", help="A plugin's option; NAME.OPTION=VALUE for one. Repeatable."),
]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of every random choice.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="How many cores to use. Default: all.")]
Plugins = Annotated[list[Path] | None, text("FILE", "Run this Python file for its plugins. Repeatable.")]
Debug = Annotated[
    bool,
    typer.Option("--debug", help="Work in this process, where a debugger can open, and stop at the first failure."),
]

# The fields of ReadOptions are restated, since importing pydantic would slow every --help.
READING: dict[str, Any] = {
    "id": Annotated[str | None, typer.Option("--id", metavar="COLUMN", help="The node table's column of ids.")],
    "layout": Annotated[
        str | None, text("edges|matrix|pairs|nominations", "How the links are laid out. It overrides any doubt.")
    ],
    "two_mode": Annotated[
        bool | None, typer.Option("--two-mode", help="The links join people to clubs or events, which are never units.")
    ],
    "source": Annotated[str | None, text("COLUMN", "The edge list's column for one end of a link.")],
    "target": Annotated[
        str | None, text("COLUMN", "The edge list's column for the other end, or A,B,C for nominations.")
    ],
    "weight": Annotated[str | None, text("COLUMN", "The edge list's column of weights. Default: none.")],
    "direction": Annotated[
        str | None, text("out|in|both", "Exposure comes from those named, those who name, or both. Nominations: out.")
    ],
    "missing": Annotated[list[str] | None, text("CODE", 'An id that stands for "nobody", such as 99. Repeatable.')],
    "relation": Annotated[str | None, text("NAME", "Which of a file's relations to read, or all.")],
    "where": Annotated[
        list[str] | None,
        text(
            "COLUMN=VALUE",
            "Keep to these rows, or use !=, <, <=, >, >= or =A,B. The rest stay in the graph. Repeatable.",
        ),
    ],
    "encoding": Annotated[str | None, text("NAME", "The code page of files that are not Unicode, such as cp1250.")],
    "delimiter": Annotated[str | None, text("MARK", "A character, or comma, semicolon, tab, space or pipe.")],
    "decimal": Annotated[str | None, text("MARK", "The decimal mark: a point or a comma.")],
    "comment": Annotated[str | None, text("MARKS", "What starts a comment line, or none. Default: #%.")],
    "header": Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether the edge list's first row names its columns.")
    ],
    "nodes_header": Annotated[
        bool | None, typer.Option("--nodes-header/--no-nodes-header", help="The same for the node table.")
    ],
    "sheet": Annotated[str | None, text("NAME", "The sheet, zip member or stored object that holds the links.")],
    "nodes_sheet": Annotated[str | None, text("NAME", "The same for the node table.")],
}


def with_reading_flags(command: Command) -> Command:
    """Give a command a flag for each option of the reader. They arrive in its `**reading`."""
    signature = inspect.signature(command)
    own = [item for item in signature.parameters.values() if item.kind is not item.VAR_KEYWORD]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in READING.items()
    ]
    command.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    return command


def keywords(flags: Mapping[str, Any]) -> dict[str, Any]:
    """A command's arguments for the function of its name, in which each flag is a keyword with the same default."""
    every = {**flags, **flags["reading"]}
    return {name: value for name, value in every.items() if value is not None and name not in ("reading", "as_json")}
