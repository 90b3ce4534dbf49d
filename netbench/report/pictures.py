"""A chart's picture, from the cache where it was drawn before."""

import contextlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench.core import defaults
from netbench.core.errors import StorageError
from netbench.discovery.fingerprints import digest, path_digest
from netbench.execution.store import Store
from netbench.planning.packing import Stored
from netbench.report.blocks import GUIDES, SAME_DOT, Chart, Picture

MAX_PANELS = 18
"""The most panels that one chart draws."""

MAX_LABELS = 16
"""The most rows or lines that one chart draws."""

DRAWING_MODULES = ("blocks", "colours", "drawing", "layout", "saving", "theme")
DRAWING_LIBRARIES = ("fonttools", "matplotlib", "pillow", "seaborn")

NUMBER_COLUMNS = ("x", "y", "low", "high", "log")
TEXT_COLUMNS = ("panel", "entry", "label", "look", "shape", "x_label", "y_label")


def picture(chart: Chart, colours: Mapping[str, str], store: Store | None) -> Picture:
    """Return a chart drawn in the entries' colours. The picture is kept in the store, if there is one."""
    points, caption = drawable(chart, colours)
    # A drawing is given only what the key holds, so a cached picture cannot be stale.
    key = digest(chart.drawing, points.to_csv(index=False), _drawing_code_digest())

    stored = store.get(key) if store else None
    if not stored:
        stored = _draw(chart.drawing, points)
        if store:
            with contextlib.suppress(StorageError):
                store.put(key, stored)
    return Picture(chart.name, caption, {suffix: content.tobytes() for suffix, content in stored.arrays.items()})


def _draw(drawing: str, points: pd.DataFrame) -> Stored:
    """Return a picture's bytes in each format, as the store keeps them."""
    from netbench.report.drawing import draw

    files = draw(drawing, points)
    return Stored(arrays={suffix: np.frombuffer(content, np.uint8) for suffix, content in files.items()})


@cache
def _drawing_code_digest() -> str:
    """Return a hash of all the code that decides how a picture looks."""
    folder = Path(__file__).parent
    sources = [path_digest(folder / f"{name}.py") for name in DRAWING_MODULES]
    return digest(sources, repr(defaults.COLOURS), [version(library) for library in DRAWING_LIBRARIES])


def drawable(chart: Chart, colours: Mapping[str, str]) -> tuple[pd.DataFrame, str]:
    """Return as many of a chart's points as fit, with every column filled in, and a caption that tells of any cut."""
    points = with_every_column(chart.points, colours)

    panel_numbers, _ = pd.factorize(points["panel"])
    # A guide has no label, and gets the number −1.
    label_numbers, _ = pd.factorize(points["label"].mask(points["look"].isin(GUIDES)))
    fits = (panel_numbers < MAX_PANELS) & (label_numbers < MAX_LABELS)

    caption = chart.caption
    is_dot = ~points["look"].isin([*GUIDES, "range"]) & np.isfinite(points["x"])
    if chart.drawing == "dots" and points[is_dot].duplicated([*SAME_DOT, "colour"]).any():
        caption += " A larger mark stands for several equal values."
    if not fits.all():
        caption += f" At most {MAX_PANELS} panels and {MAX_LABELS} entries are drawn."
    return points[fits], caption


def with_every_column(points: pd.DataFrame, colours: Mapping[str, str]) -> pd.DataFrame:
    """Return the points with NaN for a missing number, "" for missing text, and each point's `colour`."""
    given = points.reset_index(drop=True).reindex(columns=[*NUMBER_COLUMNS, *TEXT_COLUMNS])
    columns: dict[str, Any] = {name: given[name].astype(float) for name in NUMBER_COLUMNS}

    # Text is handled in lists, since pandas takes far longer over a few words than Python does.
    for name in TEXT_COLUMNS:
        columns[name] = [_as_text(value) for value in given[name].tolist()]
    columns["label"] = [label or entry for label, entry in zip(columns["label"], columns["entry"], strict=True)]
    columns["colour"] = [colours.get(entry, "") for entry in columns["entry"]]
    return pd.DataFrame(columns)


def _as_text(value: Any) -> str:
    # Given a list, isna returns an array.
    is_missing = pd.isna(value) is True
    return "" if is_missing else str(value)
