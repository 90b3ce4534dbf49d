"""`netbench.compare`: from several runs to one."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from netbench.api.arguments import as_list, as_path, as_run
from netbench.core.errors import InputError
from netbench.core.symbols import encodable
from netbench.discovery.registry import Registry
from netbench.execution.store import Store
from netbench.report.contents import contents
from netbench.report.files import add_report, remove_report
from netbench.report.writing import report_files
from netbench.results.claiming import COMPARISON, claim
from netbench.results.merging.merge import merge
from netbench.results.merging.sources import SOURCES_FOLDER
from netbench.results.merging.storing import add_merge, remove_empty_sources
from netbench.results.replacing import replacing
from netbench.results.run import Run


def compare(runs: Iterable[Run | str | Path], out: str | Path | None = None, *, report: bool = True) -> Run:
    """Merge runs of suites into one run. Nothing is refitted, and none of their plugins' code is run.

    An estimate that several runs have counts once. A label that means something else in each gains the name of its
    run. Whatever stands in the way of comparing the runs is printed on standard error, and is in `info["obstacles"]`.

    Args:
        runs: Runs or their folders, in any order. A run may be a selection, or a merge itself.
        out: The folder to write, which `load` opens. By default, nothing is written.
        report: Whether to draw the report in `out`. The tables are written either way.

    Returns:
        The merged run.

    Raises:
        InputError: If a folder cannot be read or is a study's, or if `out` holds one of the runs or anything else.

    Example:
        >>> import netbench
        >>> suite = {"folds": 2, "datasets": [{"synthetic": {"nodes": 300, "confounders": ["block"]}}]}
        >>> for method in ["oracle", "spectral"]:
        ...     run = netbench.run(suite | {"methods": [method]}, method, progress=False, report=False)
        >>> netbench.compare(["oracle", "spectral"]).summary["method"].tolist()
        ['none', 'oracle', 'spectral']
    """
    loaded = [as_run(item, "compare") for item in ([runs] if isinstance(runs, Mapping) else as_list(runs))]
    if not loaded:
        raise InputError("compare() was given no runs. Give a list of runs, or of their folders.")
    merged = merge(loaded)
    if out is not None:
        folder = as_path(out)
        _protect_runs(loaded, folder)
        merged = _write(merged, folder, report)

    for obstacle in merged.info["obstacles"]:
        print(encodable(f"Warning: {obstacle}", sys.stderr), file=sys.stderr)
    return replace(merged, sections=tuple(section for run in loaded for section in run.sections))


def _protect_runs(runs: Sequence[Run], folder: Path) -> None:
    """Refuse a folder whose files are those of a run that is being read."""
    places = [place for place in (folder, *(folder / SOURCES_FOLDER).glob("*")) if place.is_dir()]
    for run in runs:
        is_stored = run._sources is None and run.folder.is_dir()
        if is_stored and any(run.folder.samefile(place) for place in places):
            raise InputError(f"{folder}: this folder holds one of the runs. Nothing was changed. Choose another --out.")


def _write(merged: Run, folder: Path, report: bool) -> Run:
    with claim(folder, COMPARISON):
        with replacing(folder) as draft:
            stored = replace(add_merge(draft, merged), folder=folder)
            if report:
                with_sources = replace(stored, _sources=merged._sources)
                add_report(draft, report_files(contents([with_sources], Registry.discover()), Store()))
            else:
                remove_report(draft)
        remove_empty_sources(folder)
    return stored
