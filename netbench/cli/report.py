"""The command `netbench report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netbench.cli.terminal import warn
from netbench.core.errors import InputError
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
    """Redraw the report of a run or a study, or compare several runs. Nothing is refitted."""
    from netbench.results.claiming import claim
    from netbench.results.folder import load

    folders = [user_path(folder) for folder in folders]
    runs = [load(folder) for folder in folders]
    _refuse_repeats(folders)
    if len(runs) > 1:
        _refuse_studies(runs)

    default_target = folders[0] if len(runs) == 1 else COMPARISON_FOLDER
    target = user_path(out or default_target)
    in_place = target.exists() and any(target.samefile(folder) for folder in folders)
    if in_place and len(runs) > 1:
        raise InputError(f"{target}: this folder holds one of the runs. Nothing was changed. Choose another --out.")
    if any(run.info.get("suite", {}).get("plugins") for run in runs):
        warn("The suite's plugin files are not run, so any report sections in them are left out.")

    with claim(target, _holder(runs, in_place)):
        if in_place:
            # Another process may have finished a run here between the first reading and the claim.
            runs = [load(target)]
        print(_write(runs, target, in_place))


def _refuse_repeats(folders: Sequence[Path]) -> None:
    for position, folder in enumerate(folders):
        if any(folder.samefile(earlier) for earlier in folders[:position]):
            raise InputError(f"{folder}: this run is given twice. Give each run once.")


def _refuse_studies(runs: Sequence["Run"]) -> None:
    for run in runs:
        if run.study is not None:
            raise InputError(f"{run.folder}: this is a study, which has no truth to compare runs by. Give it alone.")


def _holder(runs: Sequence["Run"], in_place: bool) -> str:
    """Return what the report's folder is claimed for."""
    from netbench.results.claiming import holder_of

    if len(runs) > 1:
        return "a comparison of runs"
    holder = holder_of(runs[0].info)
    return holder if in_place else f"a report of {holder}"


def _write(runs: Sequence["Run"], target: Path, in_place: bool) -> Path:
    """Write the report into a claimed folder, and return the path of its page."""
    from netbench.discovery.registry import Registry
    from netbench.execution.store import Store
    from netbench.report.contents import contents
    from netbench.report.writing import write_report
    from netbench.results.study_files import STUDY_FILES

    report_contents = contents(runs, Registry.discover())
    if runs[0].study is None:
        return write_report(report_contents, target, Store())
    # A study's figures show the analyst's own data, so they stay out of the shared cache.
    data_files = [name for name in STUDY_FILES if in_place and (target / name).is_file()]
    return write_report(report_contents, target, linked=data_files)
