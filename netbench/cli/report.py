"""`netbench report`."""

from pathlib import Path
from typing import Annotated

import typer

from netbench.cli.terminal import warn
from netbench.core.errors import InputError

COMPARISON = Path("results", "comparison")


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="The folders of finished runs.")],
    out: Annotated[
        Path | None, typer.Option(help=f"Where to write. Default: the run's folder, or {COMPARISON} for several runs.")
    ] = None,
) -> None:
    """Redraw a run's report, or compare several runs. Nothing is refitted."""
    from netbench.discovery.registry import Registry
    from netbench.execution.store import Store
    from netbench.report.contents import contents
    from netbench.report.writing import write_report
    from netbench.results.folder import claim, load

    runs = [load(folder) for folder in folders]
    for place, folder in enumerate(folders):
        if any(folder.samefile(earlier) for earlier in folders[:place]):
            raise InputError(f"{folder}: this run is given twice. Give each run once.")
    target = out or (folders[0] if len(runs) == 1 else COMPARISON)
    in_place = target.exists() and any(target.samefile(folder) for folder in folders)
    if len(runs) == 1:
        holder = f'the run "{runs[0].name}"' if in_place else f'a report of the run "{runs[0].name}"'
    elif in_place:
        raise InputError(f"{target}: this folder holds one of the runs. Nothing was changed. Choose another --out.")
    else:
        holder = "a comparison of runs"
    if any(run.info["suite"].get("plugins") for run in runs):
        warn("The suite's plugin files are not run, so any report sections in them are left out.")
    with claim(target, holder):
        # Another process may have finished a run here between the first reading and the claim.
        print(write_report(contents([load(target)] if in_place else runs, Registry.discover()), target, Store()))
