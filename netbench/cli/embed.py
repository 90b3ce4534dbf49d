"""`netbench embed`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from netbench.cli.flags import Debug, Edges, Jobs, Plugins, Seed, Settings, keywords, text, with_reading_flags
from netbench.cli.terminal import warn
from netbench.cli.working import show_source, working


@with_reading_flags
def embed(
    *,
    edges: Edges,
    nodes: Annotated[str | None, text("FILE", "A node table, to add the nodes that have no links.")] = None,
    method: Annotated[str, text("NAME", "A method that needs no labels, such as node2vec or spectral.")],
    out: Annotated[Path, text("FILE", "The table to write: .csv or .parquet.")],
    options: Settings = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    plugins: Plugins = None,
    debug: Debug = False,
    **reading: Any,
) -> None:
    """Write a vector for each node, under your own ids."""
    arguments = keywords(locals())
    from netbench.api import embedding

    try:
        with working(debug):
            result = embedding.embed(**arguments)
    except embedding.EmbeddingError as error:
        show_source(error.__notes__[0])
        warn(f"Error: {error}")
        raise typer.Exit(1) from None
    print(f"{result.summary}, written to {out}")
