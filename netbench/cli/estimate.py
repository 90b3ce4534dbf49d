"""`netbench estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from netbench.cli.flags import Debug, Edges, Jobs, Nodes, Plugins, Seed, Settings, keywords, text, with_reading_flags
from netbench.cli.terminal import warn
from netbench.cli.working import show_source, working


@with_reading_flags
def estimate(
    *,
    edges: Edges,
    nodes: Nodes = None,
    treatment: Annotated[str, text("COLUMN", "Who was treated: a column with two values.")],
    outcome: Annotated[str, text("COLUMN", "The outcome: numbers, or 0 and 1.")],
    covariates: Annotated[list[str] | None, text("COLUMN", "Adjust for this column too. Repeatable.")] = None,
    treated: Annotated[str | None, text("LABEL", "The treatment's value that means treated.")] = None,
    categorical: Annotated[
        list[str] | None, text("COLUMN", "A covariate whose numbers are codes, as for sites. Repeatable.")
    ] = None,
    cluster: Annotated[
        str | None, text("COLUMN", "The groups, such as villages, that were treated or sampled whole.")
    ] = None,
    survey_weight: Annotated[str | None, text("COLUMN", "Each unit's survey weight.")] = None,
    by: Annotated[str | None, text("COLUMN", "Also estimate within each subgroup, and test their difference.")] = None,
    estimand: Annotated[
        str | None,
        text("ate|att|peer|total", "The average effect (default), on the treated, of treating neighbours, or all."),
    ] = None,
    exposure: Annotated[
        str | None, text("share|any", "For peer and total: the treated share of neighbours (the default), or any.")
    ] = None,
    method: Annotated[list[str] | None, text("NAME", "Repeatable. Default: propagation.")] = None,
    estimator: Annotated[list[str] | None, text("NAME", "Repeatable. Default: aiptw, beside unadjusted.")] = None,
    options: Settings = None,
    folds: Annotated[int, text("N", "How many folds to cross-fit.")] = 10,
    splits: Annotated[
        int | None, text("N", "Average predictions over this many draws of the folds. Default: 1 to 5, by size.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[Path | None, text("DIR", "Write a report here, with checks and each unit's predictions.")] = None,
    plugins: Plugins = None,
    debug: Debug = False,
    **reading: Any,
) -> None:
    """Estimate a treatment's effect on your own network.

    With no method or estimator named, it shows the unadjusted difference, the estimate of propagation with
    aiptw, and the range that bounds leaves open.
    """
    arguments = keywords(locals())
    import netbench
    from netbench.report.study.pages import as_text

    with working(debug):
        analysis = netbench.estimate(**arguments)
    print(analysis.to_json() if as_json else f"\n{as_text(analysis, warnings=False)}")
    if analysis.report:
        (warn if as_json else print)(f"\nReport: {analysis.report}")
    for trace in analysis.tracebacks:
        show_source(trace)
    if analysis.errors:
        raise typer.Exit(1)
