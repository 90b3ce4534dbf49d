"""`netbench embed`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from netbench.cli.flags import Edges, Jobs, Seed, Settings, given, text, with_reading_flags, working
from netbench.cli.terminal import warn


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
    **reading: Any,
) -> None:
    """Write a vector for each node, under your own ids."""
    from netbench.api import embedding

    try:
        with working():
            result = embedding.embed(
                edges, nodes, method=method, options=options, seed=seed, jobs=jobs, out=out, **given(reading)
            )
    except embedding.EmbeddingError as error:
        if os.environ.get("NETBENCH_DEBUG"):
            raise
        warn(f"Error: {error}")
        raise typer.Exit(1) from None
    print(f"{result.summary}, written to {out}")
