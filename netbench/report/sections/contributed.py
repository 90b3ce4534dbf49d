"""The sections that plugins add. One that is at fault harms only itself."""

import copy
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from netbench.core.errors import PluginError, describe
from netbench.core.interfaces import ReportSection
from netbench.discovery.registry import Registry
from netbench.report.blocks import Block, Cell, Chart, Column, Picture, Section, Table, Text
from netbench.report.style import pdf_bytes, png_bytes, style
from netbench.report.wording import BLANK, without_folders
from netbench.results.folder import Run


def _cell(value: Any) -> Cell:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return Cell(BLANK, float("nan"))
    return Cell(f"{value:.4g}" if isinstance(value, float) else str(value), value if isinstance(value, Real) else None)


def _table(name: str, title: str, frame: pd.DataFrame) -> Table:
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [
        Column(
            " ".join(map(str, heading)).strip() if isinstance(heading, tuple) else str(heading),
            look="" if pd.api.types.is_numeric_dtype(dtype) else "text",
        )
        for heading, dtype in frame.dtypes.items()
    ]
    return Table(name, title, columns, [list(map(_cell, row)) for row in frame.itertuples(index=False, name=None)])


def _block(name: str, title: str, item: Any) -> Block:
    if isinstance(item, str):
        return Text(str(item))
    if isinstance(item, pd.DataFrame):
        return _table(name, title, item)
    # Whoever made a figure has imported matplotlib, which is otherwise slow to load for nothing.
    if (module := sys.modules.get("matplotlib.figure")) and isinstance(item, module.Figure):
        with style():
            return Chart(name, title, picture=Picture(png_bytes(item), pdf_bytes(item)))
    raise PluginError(f"render() gave a {type(item).__name__}. Give text, DataFrames and matplotlib figures.")


def _blocks(cls: type[ReportSection], title: str, run: Run) -> list[Block]:
    try:
        own = Run(run.folder, copy.deepcopy(run.info), run.estimates.copy(), run.diagnostics.copy())
        items: Sequence[Any] = cls().render(own)
        if isinstance(items, str | pd.DataFrame):
            items = [items]
        return [_block(f"section-{cls.name}", title, item) for item in (() if items is None else items)]
    except (Exception, SystemExit) as error:
        return [Text(f'The report section "{cls.name}" failed: {without_folders(describe(error))}', "warning")]


def contributed(runs: Mapping[str, Run], registry: Registry) -> list[Section]:
    sections = []
    for cls in (plugin.cls for plugin in registry.plugins if issubclass(plugin.cls, ReportSection)):
        assert issubclass(cls, ReportSection)
        for name, run in runs.items():
            title = f"{cls.title or cls.name}" + (f" ({name})" if len(runs) > 1 else "")
            sections.append(Section(title, _blocks(cls, title, run)))
    return sections
