"""A chart's picture, from the cache where it was drawn before."""

import contextlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.errors import StorageError
from netbench.discovery.fingerprints import digest, path_digest
from netbench.execution.store import Store
from netbench.planning.packing import Stored
from netbench.report.blocks import Chart, Picture
from netbench.report.style import INK

MOST_PANELS = 18
MOST_LABELS = 16
NUMBERS = ("x", "y", "low", "high", "log")
WORDS = ("panel", "entry", "label", "look", "shape", "x_label", "y_label")


@cache
def _drawing_digest() -> str:
    sources = [path_digest(Path(__file__).with_name(name)) for name in ("drawing.py", "style.py")]
    return digest(sources, version("matplotlib"))


def drawable(chart: Chart, colours: Mapping[str, str]) -> tuple[pd.DataFrame, str]:
    """The points with every column filled in and as many as fit, and the caption that says so."""
    given = chart.points.reset_index(drop=True).reindex(columns=[*NUMBERS, *WORDS])
    # As lists, since pandas takes far longer over a few words than Python does.
    columns: dict[str, Any] = {name: given[name].astype(float) for name in NUMBERS}
    columns |= {name: ["" if pd.isna(word) is True else str(word) for word in given[name].tolist()] for name in WORDS}
    columns["label"] = [label or entry for label, entry in zip(columns["label"], columns["entry"], strict=True)]
    points = pd.DataFrame(columns | {"colour": [colours.get(entry, INK) for entry in columns["entry"]]})
    place = pd.factorize(points["label"].mask(points["look"] == "rule"))[0]
    fits = (pd.factorize(points["panel"])[0] < MOST_PANELS) & (place < MOST_LABELS)
    cut = "" if fits.all() else f" At most {MOST_PANELS} panels and {MOST_LABELS} entries are drawn."
    return points[fits], chart.caption + cut


def picture(chart: Chart, colours: Mapping[str, str], store: Store | None) -> Picture:
    points, caption = drawable(chart, colours)
    # A drawing is given only what the key holds, so a cached picture cannot be stale.
    key = digest(chart.drawing, points.to_csv(index=False), _drawing_digest())
    if not (stored := store.get(key) if store else None):
        from netbench.report.drawing import draw

        stored = Stored(
            arrays={kind: np.frombuffer(data, np.uint8) for kind, data in draw(chart.drawing, points).items()}
        )
        with contextlib.suppress(StorageError):
            if store:
                store.put(key, stored)
    return Picture(chart.name, caption, **{kind: data.tobytes() for kind, data in stored.arrays.items()})
