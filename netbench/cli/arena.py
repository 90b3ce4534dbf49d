"""The commands `netbench leaderboard`, `netbench verify` and `netbench submit`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from netbench.cli.flags import AsJson, Jobs, Plugins, valued
from netbench.cli.terminal import print_table, warn
from netbench.cli.working import working
from netbench.core.errors import InputError
from netbench.core.folders import user_path


def leaderboard(
    runs: Annotated[
        list[Path] | None, typer.Argument(metavar="[RUN]...", help="The folders of runs to place among the entries.")
    ] = None,
    suite: Annotated[
        str | None, valued("NAME", "arena, arena-lite, individual or peer. Default: the runs' own, or else arena.")
    ] = None,
    where: Annotated[
        list[str] | None, valued("GROUPING=VALUE", "Use only these tasks, as with half=test. Repeatable.")
    ] = None,
    by: Annotated[
        list[str] | None, valued("GROUPING", "Add a table by network, family, confounding or trace. Repeatable.")
    ] = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, valued("DIR", "Write the page, with its figures, in this folder.")] = None,
) -> None:
    """Show the stored entries of the arena, and those of any runs. Nothing is downloaded or fitted."""
    from netbench.api import arena
    from netbench.arena import tables
    from netbench.report.table_text import block_text
    from netbench.results.json_text import strict_json

    shown = arena.leaderboard(runs or (), suite).select(**_conditions(where or []))
    if as_json:
        items = json.loads(shown.table.to_json(orient="records"))
        for grouping in by or []:
            means = shown.by(grouping)
            for item in items:
                item[f"by_{grouping}"] = means.loc[item["entry"]].to_dict()
        print(json.dumps(strict_json(items), indent=2))
        for note in shown.notes:
            warn(note)
    else:
        blocks = [*tables.first_screen(shown), *(tables.by_group(shown, grouping) for grouping in by or [])]
        print("\n\n".join(block_text(block, with_title=True) for block in blocks))

    if out:
        say = warn if as_json else print
        say(f"\nPage: {arena.write_page(shown, user_path(out))}")
    elif not as_json:
        print("\n--out DIR writes the page, with a heat map of the networks, and error against time.")


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    """Return the values that --where allows for each grouping."""
    conditions: dict[str, list[str]] = {}
    for text in texts:
        grouping, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f'--where takes GROUPING=VALUE, such as half=test, and not "{text}".')
        conditions.setdefault(grouping, []).append(value)
    return conditions


def verify(
    run: Annotated[
        str, typer.Argument(help="A run's folder, a stored entry's name or file, or a suite for all of its entries.")
    ],
    suite: Annotated[str, valued("NAME", "The suite in whose leaderboard an entry's name is looked up.")] = "arena",
    draws: Annotated[int, valued("N", "How many draws to run again.")] = 6,
    seed: Annotated[int | None, valued("N", "The seed that chooses them. Default: a new one.")] = None,
    plugins: Plugins = None,
    jobs: Jobs = None,
) -> None:
    """Run a sample of a run's rows again, and say whether they agree. This runs the code in a run's folder."""
    import netbench
    from netbench.core.wording import figure

    with working(debug=False):
        found = netbench.verify(run, suite=suite, draws=draws, seed=seed, plugins=plugins or (), jobs=jobs)
    rows = []
    for entry, agrees, n_draws, difference, reason in found.table.itertuples(index=False):
        rows.append((entry, "yes" if agrees else "NO", reason, str(n_draws), figure(difference, ".2g")))
    headers = ["Entry", "Agrees", "Why", "Draws", "Largest difference"]
    print_table(f"A sample that was run again, with --seed {found.seed}", headers, rows, text_columns=3)
    print("Differences are in standard errors of the unadjusted estimate.")
    print("The sample agrees with the stored answers." if found.agrees else "The stored answers are not verified.")
    if not found.agrees:
        raise typer.Exit(1)


def submit(
    run: Annotated[Path, typer.Argument(help="The folder of a run of the whole suite.")],
    developed_on: Annotated[
        list[str],
        valued("NETWORK", "A network on which you chose the entry's code or settings, a half, or none. Repeatable."),
    ],
    out: Annotated[Path | None, valued("DIR", "Where to write. Default: leaderboards/<suite>/entries.")] = None,
    link: Annotated[str, valued("ADDRESS", "Where the entry's code or paper is.")] = "",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a stored entry of the same name.")] = False,
) -> None:
    """Write a run's entries as the files that a pull request adds to the leaderboard. Nothing is sent."""
    import netbench

    for path in netbench.submit(run, developed_on, out, link=link, overwrite=overwrite):
        print(path)
