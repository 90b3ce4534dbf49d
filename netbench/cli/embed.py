"""The command `netbench embed`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from netbench.cli.flags import Debug, Edges, Jobs, Plugins, Seed, Settings, as_keywords, valued, with_reading_flags
from netbench.cli.terminal import warn
from netbench.cli.working import show_source, working
from netbench.core import defaults

METHOD_HELP = f"A method that needs no labels, such as {defaults.METHODS['features']}."


@with_reading_flags
def embed(
    *,
    edges: Edges,
    nodes: Annotated[list[str] | None, valued("FILE", "A node table, to add the nodes that have no links.")] = None,
    method: Annotated[str, valued("NAME", METHOD_HELP)],
    out: Annotated[Path, valued("FILE", "The table to write: .csv or .parquet.")],
    options: Settings = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    plugins: Plugins = None,
    debug: Debug = False,
    **reading: Any,
) -> None:
    """Write a vector for each node, under your own ids."""
    # This comes first, while the flags are the only local names.
    keywords = as_keywords(locals())

    from netbench.api import embedding

    try:
        with working(debug):
            result = embedding.embed(**keywords)
    except embedding.EmbeddingError as error:
        trace = error.__notes__[0]
        show_source(trace)
        warn(f"Error: {error}")
        raise typer.Exit(1) from None
    print(f"{result.summary}, written to {out}")
