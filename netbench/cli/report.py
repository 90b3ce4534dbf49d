"""The command `netbench report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netbench.cli.terminal import warn
from netbench.core.folders import user_path

if TYPE_CHECKING:
    from netbench.results.run import Run

COMPARISON_FOLDER = Path("results", "comparison")


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="The folders of finished runs, or a study's.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(help=f"Where to write. Default: the run's folder, or {COMPARISON_FOLDER} for several runs."),
    ] = None,
) -> None:
    """Redraw the report of a run or a study, or merge several runs into one. Nothing is refitted."""
    from netbench.api.comparing import compare
    from netbench.results.claiming import claim, holder_of
    from netbench.results.folder import load

    runs = [load(folder) for folder in folders]
    if any(_has_plugin_files(run) for run in runs):
        warn("The suite's plugin files are not run, so any report sections in them are left out.")
    if len(runs) > 1:
        print(compare(runs, out or COMPARISON_FOLDER).report)
        return

    run = runs[0]
    target = user_path(out or run.folder)
    in_place = target.exists() and target.samefile(run.folder)
    holder = holder_of(run.info)
    with claim(target, holder if in_place else f"a report of {holder}"):
        if in_place:
            # Another process may have finished a run here between the first reading and the claim.
            run = load(target)
        print(_write(run, target, in_place))


def _has_plugin_files(run: "Run") -> bool:
    return bool(run.info.get("suite", {}).get("plugins"))


def _write(run: "Run", target: Path, in_place: bool) -> Path:
    """Write the report into a claimed folder, and return the path of its page."""
    from netbench.arena.page import report_of
    from netbench.discovery.registry import Registry
    from netbench.execution.store import Store
    from netbench.report.writing import write_report
    from netbench.results.study_files import STUDY_FILES

    report_contents = report_of(run, Registry.discover())
    if run.study is None:
        return write_report(report_contents, target, Store())
    # A study's figures show the analyst's own data, so they stay out of the shared cache.
    data_files = [name for name in STUDY_FILES if in_place and (target / name).is_file()]
    return write_report(report_contents, target, linked=data_files)
