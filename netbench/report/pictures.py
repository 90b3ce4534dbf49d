"""Each chart's bytes, from the cache where they were drawn before."""

import contextlib
import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from netbench.core.errors import StorageError
from netbench.execution.store import Store, Stored
from netbench.report.blocks import Chart, Picture


@cache
def _source_digest() -> str:
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    return hashlib.sha256(b"".join(sources)).hexdigest() + version("matplotlib") + version("seaborn")


def picture(chart: Chart, store: Store) -> Picture:
    if chart.picture:
        return chart.picture
    # A drawing is given only what the key holds, so a cached picture cannot be stale.
    content = json.dumps([chart.drawing, chart.data, _source_digest()])
    key = hashlib.sha256(content.encode()).hexdigest()[:32]
    if stored := store.get(key):
        return Picture(stored.arrays["png"].tobytes(), stored.arrays["pdf"].tobytes())

    from netbench.report.drawing import draw

    drawn = draw(chart.drawing, json.loads(content)[1])
    with contextlib.suppress(StorageError):
        store.put(key, Stored(arrays={name: np.frombuffer(data, np.uint8) for name, data in vars(drawn).items()}))
    return drawn
