"""The sections that plugins add, netbench's own among them. A section that is at fault harms only itself."""

import copy
import sys
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import pandas as pd

from netbench.core.contracts import fault
from netbench.core.errors import describe
from netbench.core.interfaces import ReportSection
from netbench.core.text import printable
from netbench.core.wording import without_folders
from netbench.discovery.registry import Registry
from netbench.report.blocks import Block, Cell, Chart, Column, Picture, Section, Table, Text
from netbench.report.pictures import drawable
from netbench.results.run import Run

PARTS = "Return a list of paragraphs (str or Text), DataFrames, matplotlib figures, Tables and Charts."

_RENDERING: ContextVar[tuple[str, ...]] = ContextVar("rendering", default=())
"""The sections that are being rendered. One that calls `Run.plot` must not be rendered again for that call."""


def contributed(
    runs: Mapping[str, Run], whole: Run | None, registry: Registry, debug: bool, leading: bool
) -> list[Section]:
    """Return the plugins' sections for a report, with netbench's own first.

    Args:
        runs: The report's runs, by name. There are several in a comparison.
        whole: The one run, or the runs of a comparison joined. None where a comparison has no estimate.
        registry: The source of the sections.
        debug: Whether to raise a section's error, and not to show that error in the section's place.
        leading: Whether to return the sections that follow the first screen, or the others.
    """
    sections = []
    for section_class in section_classes(registry):
        if bool(section_class.leads) != leading:
            continue
        if whole is not None and (section_class.joins_runs or len(runs) == 1):
            sections.append(_render_safely(section_class, whole, title_suffix="", debug=debug))
            continue
        for name, run in runs.items():
            sections.append(_render_safely(section_class, run, title_suffix=f" ({name})", debug=debug))
    return [section for section in sections if section.blocks]


def as_block(section: ReportSection, title: str, item: Any) -> Block:
    """Return one of the parts that a section rendered as a block of the report.

    Args:
        section: The section, which names the part's files and is blamed for a part of the wrong type.
        title: The title of a DataFrame, and the caption of a matplotlib figure.
        item: The part.
    """
    file_name = f"section-{section.name}"
    if isinstance(item, str):
        return Text(printable(item))
    if isinstance(item, Text):
        return Text(printable(str(item.text)), item.look)
    if isinstance(item, pd.DataFrame):
        return Table.of(file_name, title, _printable_frame(_with_index_as_columns(item)))
    if isinstance(item, Table):
        return _printable_table(item)
    if isinstance(item, Chart):
        # Points that cannot be drawn fail here, where that costs only this section.
        chart = replace(item, caption=_printable(item.caption), points=_printable_frame(item.points))
        drawable(chart, {})
        return chart
    if _is_matplotlib_figure(item):
        return _picture(file_name, title, item)
    raise fault(section, f"returned {type(item).__name__} as a part. {PARTS}")


def _picture(name: str, caption: str, figure: Any) -> Picture:
    """Return a plugin's own figure with its files, and take it off pyplot's list if it is there."""
    from matplotlib import pyplot

    from netbench.report.saving import saved
    from netbench.report.theme import style

    pyplot.close(figure)
    with style():
        return Picture(name, caption, saved(figure), figure)


def _printable_table(table: Table) -> Table:
    return replace(
        table,
        title=_printable(table.title),
        columns=[Column(*map(_printable, column)) for column in table.columns],
        rows=[[Cell(*map(_printable, cell)) for cell in row] for row in table.rows],
        notes=[_printable(note) for note in table.notes],
    )


def _printable_frame(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns=_printable)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            frame.isetitem(position, frame.iloc[:, position].map(_printable))
    return frame


def _printable(value: Any) -> Any:
    return printable(value) if isinstance(value, str) else value


def section_classes(registry: Registry) -> list[type[ReportSection]]:
    """Return a registry's sections, with netbench's own first."""
    built_ins_first = sorted(registry.plugins, key=lambda plugin: plugin.package != "netbench")
    return [plugin.cls for plugin in built_ins_first if issubclass(plugin.cls, ReportSection)]


def _render_safely(section_class: type[ReportSection], run: Run, title_suffix: str, debug: bool) -> Section:
    """Return a plugin's section, or in its place a warning that the plugin failed."""
    if section_class.name in _RENDERING.get():
        return Section("", [])
    token = _RENDERING.set((*_RENDERING.get(), section_class.name))
    try:
        return _render(section_class, run, title_suffix)
    except (Exception, SystemExit) as error:
        if debug:
            raise
        title = section_class.title or section_class.name
        message = f'The {section_class.kind} "{section_class.name}" failed: {without_folders(describe(error))}'
        return Section(printable(title + title_suffix), [Text(message, "warning")], folded=False)
    finally:
        _RENDERING.reset(token)


def _render(section_class: type[ReportSection], run: Run, title_suffix: str) -> Section:
    """Return a plugin's section. The section is empty where the plugin is not meant for this kind of run."""
    title = section_class.title or section_class.name
    is_study = run.study is not None
    kind_of_run = "study" if is_study else "suite"
    if kind_of_run not in section_class.appears_in:
        return Section(title, [])

    section = section_class()
    # A copy takes the summary along, and keeps one section's edits from the next.
    parts = _as_parts(section.render(copy.deepcopy(run)))
    # A title that depends on the run, such as "By region", is given as an opening heading.
    if parts and isinstance(parts[0], Text) and parts[0].look == "heading":
        title = str(parts.pop(0).text)
    title = printable(title + title_suffix)

    blocks = [as_block(section, title, part) for part in parts]
    is_unfolded = is_study or section_class.leads
    return Section(title, blocks, folded=not is_unfolded)


def _as_parts(rendered: Iterable[Any] | Text | None) -> list[Any]:
    """Return what `render` gave as a list. A lone paragraph or DataFrame is taken as one part, and None as none."""
    if rendered is None:
        return []
    if isinstance(rendered, str | Text | pd.DataFrame):
        return [rendered]
    return list(rendered)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with its index among the columns, unless the index only numbers the rows."""
    is_numbering = not any(frame.index.names) and pd.api.types.is_integer_dtype(frame.index)
    return frame if is_numbering else frame.reset_index(allow_duplicates=True)


def _is_matplotlib_figure(item: Any) -> bool:
    # Whoever made a figure has imported matplotlib, which is otherwise slow to load for nothing.
    module = sys.modules.get("matplotlib.figure")
    return module is not None and isinstance(item, module.Figure)
