"""The flags that several commands share."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from typer.core import TyperCommand

from netbench.core.errors import InputError

Command = TypeVar("Command", bound=Callable[..., None])


FILE_FLAGS = ("--edges", "--nodes")
LISTED_WITH_COMMAS = ("target", "relation")
"""The reading flags that list their values when they are repeated."""
NAMING_ONE_PART = ("sheet", "nodes_sheet")
"""The reading flags that may not be repeated, since a part of a file would be dropped."""


class CommandReadingFiles(TyperCommand):
    """A command whose --edges and --nodes take every file that follows, as a shell gives those of a pattern."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelt_out: list[str] = []
        for word in args:
            follows_a_file = len(spelt_out) >= 2 and spelt_out[-2] in FILE_FLAGS
            if follows_a_file and not word.startswith("-"):
                spelt_out.append(spelt_out[-2])
            spelt_out.append(word)
        return super().parse_args(ctx, spelt_out)


def valued(metavar: str, meaning: str) -> Any:
    """Return a flag that takes a value, which the help shows as `metavar`."""
    return typer.Option(metavar=metavar, help=meaning)


Edges = Annotated[
    list[str], valued("FILE", "The links: an edge list, matrix, survey or graph file. Several files, or a pattern.")
]
Nodes = Annotated[
    list[str] | None, valued("FILE", "The node table. Several are joined by id. Default: a graph file's attributes.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="OPTION=VALUE", help="A plugin's option; NAME.OPTION=VALUE for one. Repeatable."),
]
Diagnostics = Annotated[
    list[str] | None,
    valued("NAME", "Add a diagnostic. NAME.OPTION=VALUE sets an option, and NAME=off turns one off. Repeatable."),
]
Seed = Annotated[int, valued("N", "The seed of every random choice.")]
Jobs = Annotated[int | None, valued("N", "How many cores to use. Default: all.")]
Plugins = Annotated[list[Path] | None, valued("FILE", "Run this Python file for its plugins. Repeatable.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Debug = Annotated[
    bool,
    typer.Option("--debug", help="Work in this process, where a debugger can open, and stop at the first failure."),
]

READING: dict[str, Any] = {
    "id": Annotated[str | None, typer.Option("--id", metavar="COLUMN", help="The node table's column of ids.")],
    "network": Annotated[
        str | None,
        typer.Option("--network", metavar="COLUMN", help="The villages or schools, in each of which ids start again."),
    ],
    "layout": Annotated[
        str | None, valued("edges|matrix|pairs|nominations", "How the links are laid out. It overrides any doubt.")
    ],
    "two_mode": Annotated[
        bool | None, typer.Option("--two-mode", help="The links join people to clubs or events, which are never units.")
    ],
    "source": Annotated[str | None, valued("COLUMN", "The edge list's column for one end of a link.")],
    "target": Annotated[
        list[str] | None, valued("COLUMN", "The column for the other end. For nominations, A,B,C or a pattern: net*.")
    ],
    "weight": Annotated[str | None, valued("COLUMN", "The edge list's column of weights. Default: none.")],
    "direction": Annotated[
        str | None, valued("out|in|both", "Exposure comes from those named, those who name, or both. Nominations: out.")
    ],
    "missing": Annotated[list[str] | None, valued("CODE", 'An id that stands for "nobody", such as 99. Repeatable.')],
    "no_answer": Annotated[
        list[str] | None, valued("COLUMN=CODE", "A code in the node table that is a gap, such as age=99. Repeatable.")
    ],
    "relation": Annotated[list[str] | None, valued("NAME", "Which of a file's relations to read, or all. Repeatable.")],
    "where": Annotated[
        list[str] | None,
        valued(
            "COLUMN=VALUE",
            "Keep to these rows, or use !=, <, <=, >, >= or =A,B. The rest stay in the graph. Repeatable.",
        ),
    ],
    "encoding": Annotated[str | None, valued("NAME", "The code page of files that are not Unicode, such as cp1250.")],
    "delimiter": Annotated[str | None, valued("MARK", "A character, or comma, semicolon, tab, space or pipe.")],
    "decimal": Annotated[str | None, valued("MARK", "The decimal mark: a point or a comma.")],
    "comment": Annotated[str | None, valued("MARKS", "What starts a comment line, or none. Default: #%.")],
    "header": Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether the edge list's first row names its columns.")
    ],
    "nodes_header": Annotated[
        bool | None, typer.Option("--nodes-header/--no-nodes-header", help="The same for the node table.")
    ],
    "sheet": Annotated[
        list[str] | None, valued("NAME", "The sheet, zip member or stored object that holds the links.")
    ],
    "nodes_sheet": Annotated[list[str] | None, valued("NAME", "The same for the node table.")],
}
"""A flag for each field of `ReadOptions`. They are restated here, since importing pydantic would slow every --help."""


def with_reading_flags(command: Command) -> Command:
    """Give a command a flag for each option of the reader. The flags arrive in the command's `**reading`."""
    signature = inspect.signature(command)
    parameters = [item for item in signature.parameters.values() if item.kind is not item.VAR_KEYWORD]
    for name, annotation in READING.items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


def given_flags(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return the flags that have a value, so that the others take the defaults of the function that is called."""
    given = {name: value for name, value in flags.items() if value is not None}
    for name in given.keys() & {*LISTED_WITH_COMMAS, *NAMING_ONE_PART}:
        values = list(dict.fromkeys(given[name]))
        if name in NAMING_ONE_PART and len(values) > 1:
            flag = "--" + name.replace("_", "-")
            raise InputError(
                f"{flag} is given {len(values)} times, and reads one. Save each as a file, and give them all."
            )
        given[name] = ",".join(values)
    return given


def as_keywords(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return a command's arguments for the Python function of the same name, in which each flag is a keyword."""
    flags = dict(arguments)
    reading = flags.pop("reading")
    flags.pop("as_json", None)
    return given_flags({**flags, **reading})
