"""The look of every figure, and its bytes. Build and save a `matplotlib.figure.Figure` inside `style()`."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PALETTE: tuple[str, ...] = (
    # seaborn's "colorblind" palette, without the colours that are faint on white.
    "#0173b2",
    "#de8f05",
    "#029e73",
    "#d55e00",
    "#cc78bc",
    "#56b4e9",
    "#ca9161",
    # Darker colours, for runs with many entries.
    "#5d3a9b",
    "#8c1c40",
    "#8a9a00",
    "#00565c",
    "#6b4423",
)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "h")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))

INK = "#1c2430"
"""The colour of text, and of any mark that belongs to no entry."""

GREY = "#7a828c"
"""The colour of the baseline."""

DPI = 130

MAX_OFF_WHITE_LEVEL = 250
"""Out of 255. A colour of a PNG's palette that is above this in every channel is made white."""

FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "Microsoft YaHei",
)
"""Fonts for the characters that matplotlib's own font lacks, used where they are installed."""

SETTINGS = {
    "axes.axisbelow": True,
    "axes.edgecolor": ".8",
    "axes.grid": True,
    "axes.labelcolor": ".15",
    "axes.linewidth": 1,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "grid.color": "#dadfe5",
    "legend.fontsize": 9.25,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
    "lines.solid_capstyle": "round",
    "pdf.fonttype": 3,
    "text.color": INK,
    "text.parse_math": False,
    "xtick.bottom": False,
    "xtick.color": ".15",
    "xtick.labelsize": 9.25,
    "xtick.major.size": 4.8,
    "ytick.color": ".15",
    "ytick.labelsize": 9.25,
    "ytick.left": False,
    "ytick.major.size": 4.8,
}
"""matplotlib's settings for a white grid after seaborn's, with text never read as mathematics."""


@contextmanager
def style() -> Iterator[None]:
    """Put the report's look in force, in place of the user's settings, which return afterwards."""
    import matplotlib
    from matplotlib.rcsetup import cycler

    settings: dict[Any, Any] = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    settings |= SETTINGS
    settings["axes.prop_cycle"] = cycler(color=PALETTE)
    settings["font.family"] = _font_families()
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@cache
def _font_families() -> list[str]:
    """Return matplotlib's own font, and then the fallbacks that are installed."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    fallbacks = [name for name in FALLBACK_FONTS if name in installed]
    return ["DejaVu Sans", *fallbacks]


@cache
def _drawable_code_points() -> frozenset[int]:
    from matplotlib.font_manager import FontProperties, findfont, get_font

    code_points: set[int] = set()
    for family in _font_families():
        path = findfont(FontProperties(family=[family]))
        code_points.update(get_font(path).get_charmap())
    return frozenset(code_points)


def legible(text: str) -> str:
    """Return text with a code point for each character that no font here has, since empty boxes all look alike."""
    pieces = []
    for character in text:
        is_drawable = character.isascii() or ord(character) in _drawable_code_points()
        pieces.append(character if is_drawable else f"[{ord(character):X}]")
    return "".join(pieces)


def saved(figure: Figure) -> dict[str, bytes]:
    """Return a figure's bytes as "png" and as "pdf"."""
    return {"png": _as_png(figure), "pdf": _as_pdf(figure)}


def _as_png(figure: Figure) -> bytes:
    """Return a PNG with a palette, which is a third of the size of one in full colour."""
    from PIL import Image

    full_colour = io.BytesIO()
    figure.savefig(full_colour, format="png", dpi=DPI, facecolor="white", pil_kwargs={"compress_level": 0})
    image = Image.open(full_colour).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)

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


def _as_pdf(figure: Figure) -> bytes:
    """Return a PDF with no date, so that the same figure always has the same bytes."""
    pdf = io.BytesIO()
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Creator": "netbench", "Producer": None})
    return pdf.getvalue()
