"""A figure's files. Their fonts are TrueType, and the same figure always has the same bytes."""

import io
from functools import partial
from typing import Any

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from PIL import Image

DPI = 130

MAX_OFF_WHITE_LEVEL = 250
"""Out of 255. A colour of a PNG's palette that is above this in every channel is made white."""

SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.bbox": "standard", "svg.hashsalt": "0"}
"""Type 42 is TrueType. A tight box would change the width, and an SVG's ids are random without a salt."""


def saved(figure: Figure) -> dict[str, bytes]:
    """Return a figure's bytes as "png", "pdf" and "svg", with no date in any."""
    png = _as_png(figure)
    # A plugin's figure may have a layout engine. It has just run, and would run again for each format.
    engine = figure.get_layout_engine()
    figure.set_layout_engine("none")
    pdf = _as_bytes(figure, format="pdf", metadata={"CreationDate": None, "Creator": "netbench", "Producer": None})
    svg = _as_bytes(figure, format="svg", metadata={"Date": None, "Creator": "netbench"})
    figure.set_layout_engine(engine)
    return {"png": png, "pdf": pdf, "svg": svg}


def for_a_paper(figure: Figure) -> Figure:
    """Return the figure, made to save itself with TrueType fonts and to show itself in a notebook without pyplot."""
    if figure.get_layout_engine() is None:
        # Saving would otherwise give it the engine that rcParams name, which lays it out anew.
        figure.set_layout_engine(PlaceHolderLayoutEngine(adjust_compatible=True, colorbar_gridspec=True))
    # These are set on the figure and not in a subclass, since a plugin makes its own figure.
    vars(figure).update(savefig=partial(_save, figure), _repr_png_=partial(_as_bytes, figure, format="png"))
    return figure


def _save(figure: Figure, fname: Any, **options: Any) -> None:
    # PdfPages embeds its fonts when it is closed, and their type must then be the one that the pages were drawn with.
    settings = {} if isinstance(fname, PdfPages) else SETTINGS
    with matplotlib.rc_context(settings):
        type(figure).savefig(figure, fname, **options)


def _as_bytes(figure: Figure, **options: Any) -> bytes:
    content = io.BytesIO()
    _save(figure, content, **options)
    return content.getvalue()


def _as_png(figure: Figure) -> bytes:
    """Return a PNG with a palette, which is a third of the size of one in full colour."""
    full_colour = _as_bytes(figure, format="tiff", dpi=DPI, facecolor="white")
    image = Image.open(io.BytesIO(full_colour)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)

    # The octree averages the background with the faintest edges, which would show as a grey box on the page.
    palette = image.getpalette() or []
    for start in range(0, len(palette), 3):
        channels = slice(start, start + 3)
        if min(palette[channels]) > MAX_OFF_WHITE_LEVEL:
            palette[channels] = [255, 255, 255]
    image.putpalette(palette)

    png = io.BytesIO()
    image.save(png, "png", dpi=(DPI, DPI))
    return png.getvalue()
