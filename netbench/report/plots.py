"""A run's figures for Python: by name, in the caller's own theme, and in a notebook's cell."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from netbench.core.errors import InputError
from netbench.core.text import printable
from netbench.discovery.registry import Registry
from netbench.report.blocks import GUIDES, Chart, Contents, Picture, Table, Text
from netbench.report.contents import contents
from netbench.report.files import stems
from netbench.report.pictures import MAX_LABELS, MAX_PANELS, TEXT_COLUMNS, drawable, picture, with_every_column
from netbench.report.writing import inline_image, render
from netbench.results.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE_OPTIONS = ("width", "height", "figsize")
OPTIONS = (*SIZE_OPTIONS, "names", "colours", "entries", "panels", "columns")

MIN_INCHES = 1
MAX_INCHES = 100


def figure_names(run: Run) -> list[str]:
    """Return the stems of the report's figures, in the order of its page."""
    return list(_figures(_contents(run)))


def plot(run: Run, name: str | None = None, **options: Any) -> "Figure":
    """Return one of the report's figures in the theme that is in force. `Run.plot` describes the options."""
    from netbench.report.saving import for_a_paper

    for option in options:
        if option not in OPTIONS:
            raise InputError(f'plot: unknown option "{option}". {_choices(OPTIONS)}')
    options = {option: value for option, value in options.items() if value is not None}
    width, height = _size(options)

    report = _contents(run)
    figures = _figures(report)
    if not figures:
        raise InputError(f'plot: the run "{run.name}" has no figure.')
    if name is None:
        name = next(iter(figures))
    if not isinstance(name, str) or name not in figures:
        raise InputError(f'plot: unknown figure "{name}". {_choices(figures)}')

    block = figures[name]
    if isinstance(block, Chart):
        _check_names(options.get("names", {}), run, report)
        return for_a_paper(_drawn(block, report.colours, width, height, options))
    if options.keys() - set(SIZE_OPTIONS):
        raise InputError(f'plot: a plugin draws "{name}" itself, so it takes only width, height and figsize.')
    return for_a_paper(_resized(block.figure, width, height))


def notebook_html(run: Run) -> str:
    """Return a run's finding, its ranking and its first figure, as a fragment of HTML."""
    report = _contents(run)
    first_screen = report.sections[0].blocks
    leads = [block.text for block in first_screen if isinstance(block, Text) and block.look == "lead"]
    tables = [block for block in first_screen if isinstance(block, Table)]

    images = []
    for stem, block in list(_figures(report).items())[:1]:
        drawn = picture(block, report.colours, store=None) if isinstance(block, Chart) else block
        images.append(inline_image(drawn, stem))
    return printable(render("run.html", report=report, leads=leads, tables=tables[:1], images=images))


def _contents(run: Run) -> Contents:
    """Return what a run's report says, with the installed sections and those that the run was given in this process."""
    registry = Registry.discover()
    installed = {plugin.cls for plugin in registry.plugins}
    sections: tuple[Any, ...] = run.sections
    given = {section.name: section for section in sections if section not in installed}
    return contents([run], Registry.discover(given.values()) if given else registry)


def _figures(report: Contents) -> dict[str, Chart | Picture]:
    blocks = report.every(Chart | Picture)
    return dict(zip(stems(block.name for block in blocks), blocks, strict=True))


def _choices(choices: Iterable[str]) -> str:
    """Return a sentence that lists the choices."""
    quoted = [f'"{choice}"' for choice in dict.fromkeys(choices) if choice]
    return f"Choose from: {', '.join(quoted)}." if quoted else "This figure has none."


def _size(options: Mapping[str, Any]) -> tuple[float | None, float | None]:
    """Return the width and the height that were asked for."""
    sizes = {option: options.get(option) for option in ("width", "height")}
    if "figsize" in options:
        if "width" in options or "height" in options:
            raise InputError("plot: give figsize, or width and height, but not both.")
        pair = options["figsize"]
        if not pd.api.types.is_list_like(pair) or len(pair) != 2:
            raise InputError(f"plot: figsize must be a width and a height in inches, such as (3.25, 2), not {pair!r}.")
        sizes = dict(zip(sizes, pair, strict=True))

    for option, inches in sizes.items():
        is_number = isinstance(inches, Real) and not isinstance(inches, bool)
        if inches is not None and not (is_number and MIN_INCHES <= inches <= MAX_INCHES):
            raise InputError(f"plot: {option} must be from {MIN_INCHES} to {MAX_INCHES} inches, not {inches!r}.")
    return sizes["width"], sizes["height"]


def _resized(figure: "Figure", width: float | None, height: float | None) -> "Figure":
    """Return a plugin's own figure at another size. Given only a width, it keeps its shape."""
    old_width, old_height = figure.get_size_inches()
    width = width or old_width
    figure.set_size_inches(width, height or old_height * width / old_width)
    return figure


def _drawn(
    chart: Chart, colours: Mapping[str, str], width: float | None, height: float | None, options: Mapping[str, Any]
) -> "Figure":
    import matplotlib

    from netbench.report.drawing import figure_of
    from netbench.report.layout import Wishes

    columns = options.get("columns")
    if columns is not None and (not pd.api.types.is_integer(columns) or columns < 1):
        raise InputError(f"plot: columns must be a whole number from 1 up, not {columns!r}.")

    points = with_every_column(chart.points, {})
    if "panels" in options:
        points = _in_panels(points, _as_list(options["panels"]))
    if "entries" in options:
        points = _of_entries(points, _as_list(options["entries"]))
    colours = {**colours, **_chosen_colours(options.get("colours", {}), colours)}
    drawn_points, _ = drawable(replace(chart, points=points), colours)
    if len(drawn_points) < len(points):
        message = f"At most {MAX_PANELS} panels and {MAX_LABELS} entries are drawn. Choose with panels and entries."
        warnings.warn(message, stacklevel=4)

    wishes = Wishes(width or 0, height, columns=columns, names=options.get("names", {}))
    if width is None:
        theme_width, theme_height = matplotlib.rcParams["figure.figsize"]
        wishes = replace(wishes, width=theme_width, height=height or theme_height, may_grow=height is None)
    return figure_of(chart.drawing, drawn_points, wishes)


def _as_list(chosen: Any) -> list[str]:
    names = [str(name) for name in chosen] if pd.api.types.is_list_like(chosen) else [str(chosen)]
    if not names:
        raise InputError("plot: an empty list of panels or entries leaves nothing to draw.")
    return list(dict.fromkeys(names))


def _in_panels(points: pd.DataFrame, panels: list[str]) -> pd.DataFrame:
    """Return the points of some panels, in their order."""
    for panel in panels:
        if panel not in set(points["panel"]):
            raise InputError(f'plot: unknown panel "{panel}". {_choices(points["panel"])}')
    return pd.concat([points[points["panel"] == panel] for panel in panels])


def _of_entries(points: pd.DataFrame, entries: list[str]) -> pd.DataFrame:
    """Return the points of some entries, methods or labels, in their order, with the rules and the truth."""
    is_guide = points["look"].isin(GUIDES) | (points["entry"] == "truth")
    marks = points[~is_guide]
    chosen = []
    for entry in entries:
        is_chosen = marks["entry"].map(lambda name, entry=entry: _is_of(name, entry)) | (marks["label"] == entry)
        if not is_chosen.any():
            raise InputError(f'plot: unknown entry "{entry}". {_choices([*marks["entry"], *marks["label"]])}')
        chosen.append(marks[is_chosen])

    kept = pd.concat([*chosen, points[is_guide]])
    kept = kept[~kept.index.duplicated()]
    drawn_panels = set(pd.concat(chosen)["panel"])
    return pd.concat([kept[kept["panel"] == panel] for panel in points["panel"].unique() if panel in drawn_panels])


def _is_of(entry: str, name: str) -> bool:
    """Return whether an entry has this name, or is of the method that has it."""
    return entry == name or entry.startswith((f"{name} + ", f"{name}[", f"{name} ("))


def _chosen_colours(chosen: Any, colours: Mapping[str, str]) -> dict[str, str]:
    """Return the colour of each entry that the caller has chosen one for, by its own name or by its method's."""
    from matplotlib.colors import is_color_like, to_hex

    if not isinstance(chosen, Mapping):
        raise InputError(f'plot: colours must map names to colours, as in {{"mine": "red"}}, not {chosen!r}.')
    by_entry: dict[str, str] = {}
    for name in sorted(chosen, key=lambda name: len(str(name))):
        entries = [entry for entry in colours if _is_of(entry, name)]
        if not entries:
            raise InputError(f'plot: colours has the unknown entry "{name}". {_choices(colours)}')
        if not is_color_like(chosen[name]):
            raise InputError(f'plot: the colour of "{name}" is {chosen[name]!r}, which matplotlib does not know.')
        by_entry |= dict.fromkeys(entries, to_hex(chosen[name]))
    return by_entry


def _check_names(names: Any, run: Run, report: Contents) -> None:
    """Refuse a name that is neither the run's nor in any figure. So one mapping serves all figures and tables."""
    from netbench.report.theme import name_pattern

    if not isinstance(names, Mapping) or not all(isinstance(text, str) for text in (*names, *names.values())):
        raise InputError(f'plot: names must map text to text, as in {{"mine": "Ours"}}, not {names!r}.')
    if not names:
        return

    known = set(report.colours)
    keys = run.estimates[[*run.settings, "method", "estimator"]]
    if run.study is None:
        known.update(run.overview[["network", "group", "column"]].to_numpy().ravel())
    charts = [chart.points.filter(TEXT_COLUMNS) for chart in report.every(Chart)]
    for table in (keys, *charts):
        known.update(value for value in table.to_numpy().ravel() if isinstance(value, str))
    for name in names:
        if not name or not re.search(name_pattern(name), "\n".join(known)):
            raise InputError(f'plot: names has "{name}", which is not in this run. {_choices(sorted(report.colours))}')
