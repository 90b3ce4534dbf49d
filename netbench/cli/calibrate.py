"""The command `netbench calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from netbench.cli.flags import Debug, Edges, Jobs, Nodes, Plugins, Seed, as_keywords, valued, with_reading_flags
from netbench.cli.working import working
from netbench.core import defaults

METHOD_HELP = f"Repeatable. Also 'NAME: {{OPTION: VALUE}}'. Default: {defaults.METHODS['nuisances']}."


@with_reading_flags
def calibrate(
    *,
    edges: Edges,
    nodes: Nodes = None,
    outcome: Annotated[str, valued("COLUMN", "Your study's outcome: numbers, or 0 and 1.")],
    hide: Annotated[list[str] | None, valued("COLUMN", "Hide this column. Repeatable. Default: each in turn.")] = None,
    covariates: Annotated[
        list[str] | None, valued("COLUMN", "Adjust for this column, except while it is hidden. Repeatable.")
    ] = None,
    categorical: Annotated[
        list[str] | None, valued("COLUMN", "A covariate whose numbers are codes, as for sites. Repeatable.")
    ] = None,
    method: Annotated[list[str] | None, valued("NAME", METHOD_HELP)] = None,
    replicates: Annotated[int, valued("N", "How many treatments to draw for each hidden column.")] = 10,
    folds: Annotated[int, valued("N", "How many folds to cross-fit.")] = 5,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Annotated[Path | None, valued("DIR", "The run's folder. Default: results/calibration.")] = None,
    plugins: Plugins = None,
    debug: Debug = False,
    **reading: Any,
) -> None:
    """See how much bias your own network recovers, by hiding each measured column in turn.

    A placebo treatment is drawn from the hidden column. It has no effect on the outcome, so every estimate's error is
    known.
    """
    # This comes first, while the flags are the only local names.
    keywords = as_keywords(locals())

    import netbench
    from netbench.cli.run_tables import errors_of, leading_sections, print_failures

    with working(debug):
        run = netbench.calibrate(**keywords)
    for text in filter(None, leading_sections(run)):
        print(text, end="\n\n")
    print(f"Report: {run.report}")
    if errors_of(run):
        print_failures(run, verbose=False)
        raise typer.Exit(1)
