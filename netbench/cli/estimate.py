"""The command `netbench estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperOption

from netbench.cli.flags import (
    AsJson,
    CommandReadingFiles,
    Debug,
    Diagnostics,
    Edges,
    Jobs,
    Nodes,
    Plugins,
    Seed,
    Settings,
    as_keywords,
    valued,
    with_reading_flags,
)
from netbench.cli.terminal import warn
from netbench.cli.working import show_source, working
from netbench.core import defaults

METHOD_HELP = f"Repeatable. Default: {defaults.METHODS['nuisances']}."
ESTIMATOR_HELP = (
    f"Repeatable. Default: {defaults.ESTIMATOR}, beside {defaults.BASELINE}, and with no --method, "
    f"{defaults.RANGE_ESTIMATOR} and {defaults.CORRECTED_ESTIMATOR}."
)


class CommandListingEstimands(CommandReadingFiles):
    """A command whose help lists the estimands. Their table imports numpy, so it is read only for this help."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from netbench.core.estimands import ATE, ESTIMANDS

        meanings = [f"{estimand.name} for {estimand.phrase}" for estimand in ESTIMANDS.values()]
        for flag in self.params:
            if isinstance(flag, TyperOption) and flag.name == "estimand":
                flag.help = f"{', '.join(meanings)}. Default: {ATE.name}."
        super().format_help(ctx, formatter)


@with_reading_flags
def estimate(
    *,
    edges: Edges,
    nodes: Nodes = None,
    treatment: Annotated[str, valued("COLUMN", "Who was treated: a column with two values, or a condition: dose>0.")],
    outcome: Annotated[str, valued("COLUMN", "The outcome: numbers, 0 and 1, or a condition.")],
    covariates: Annotated[list[str] | None, valued("COLUMN", "Adjust for this column too. Repeatable.")] = None,
    treated: Annotated[str | None, valued("LABEL", "The treatment's value that means treated.")] = None,
    categorical: Annotated[
        list[str] | None, valued("COLUMN", "A covariate whose numbers are codes, as for sites. Repeatable.")
    ] = None,
    cluster: Annotated[
        str | None, valued("COLUMN", "The groups, such as villages, that were treated or sampled whole.")
    ] = None,
    adjust_clusters: Annotated[
        bool,
        typer.Option(
            "--adjust-clusters/--no-adjust-clusters",
            help="Adjust for each cluster's own level, where the treatment varies within clusters.",
        ),
    ] = True,
    propensity: Annotated[
        str | None, valued("VALUE_OR_COLUMN", "In an experiment: the known chance of treatment, such as 0.5.")
    ] = None,
    survey_weight: Annotated[str | None, valued("COLUMN", "Each unit's survey weight.")] = None,
    by: Annotated[
        str | None, valued("COLUMN", "Also estimate within each subgroup, and test their difference.")
    ] = None,
    estimand: Annotated[str | None, valued("NAME", "The effect to estimate. Default: the average effect.")] = None,
    exposure: Annotated[
        str | None,
        valued("share|any", "For an effect of neighbours' treatments: their treated share (the default), or any."),
    ] = None,
    method: Annotated[list[str] | None, valued("NAME", METHOD_HELP)] = None,
    estimator: Annotated[list[str] | None, valued("NAME", ESTIMATOR_HELP)] = None,
    options: Settings = None,
    diagnostic: Diagnostics = None,
    folds: Annotated[int, valued("N", "How many folds to cross-fit.")] = 10,
    splits: Annotated[
        int | None, valued("N", "Average predictions over this many draws of the folds. Default: 1 to 5, by size.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, valued("DIR", "Write a report here, with checks and each unit's predictions.")] = None,
    plugins: Plugins = None,
    debug: Debug = False,
    **reading: Any,
) -> None:
    """Estimate a treatment's effect on your own network.

    With no method or estimator named, it shows the unadjusted difference, an estimate that is adjusted for the
    network, the range that the data leave open, and an estimate that allows for the bias that adjustment leaves.
    """
    # This comes first, while the flags are the only local names.
    keywords = as_keywords(locals())

    import netbench
    from netbench.report.study.pages import as_text

    with working(debug):
        analysis = netbench.estimate(**keywords, show_findings=as_json)

    if as_json:
        print(analysis.to_json())
    else:
        print(f"\n{as_text(analysis, cautions=False)}")
    if analysis.report:
        # Under --json, standard output holds the JSON alone.
        show = warn if as_json else print
        show(f"\nReport: {analysis.report}")

    for trace in analysis.tracebacks:
        show_source(trace)
    if analysis.errors:
        raise typer.Exit(1)
