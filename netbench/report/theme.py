"""The report's seaborn theme, and text that stays text in any theme. Lengths are in inches."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib
import seaborn as sns
from matplotlib.font_manager import FontProperties, findfont, font_family_aliases, fontManager, get_font
from matplotlib.textpath import text_to_path

from netbench.core.text import printable

POINTS_PER_INCH = 72

FALLBACK_FONTS = (
    "DejaVu Sans",
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "Microsoft YaHei",
)
"""Fonts for the characters that the theme's font lacks, used where they are installed."""

MAX_LINES = 5
"""The most lines of one label. A longer one loses its middle, since the names in a grid differ at their ends."""

_BREAK = re.compile(r"(?<=[\s,/_-])(?<!= )(?![\s=%])|(?=\[)")
"""Where a line may end: after a space or a separator, but not within "β = 1", and before a bracket."""


@contextmanager
def style() -> Iterator[None]:
    """Put the report's theme in force, in place of the user's settings, which return afterwards."""
    settings: dict[Any, Any] = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    settings |= sns.axes_style("whitegrid")
    settings |= sns.plotting_context("paper", font_scale=1.05)
    # The one font that comes with matplotlib gives the same picture on every machine.
    settings["font.family"] = FALLBACK_FONTS[0]
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextmanager
def plain_text(characters: str) -> Iterator[None]:
    """Make new text neither LaTeX nor mathematics, in the theme's font and in those that the characters need too.

    Each font is named outright. A family such as "serif" would be looked up again when the figure is saved.
    """
    installed = {font.name for font in fontManager.ttflist}
    wanted = []
    for family in matplotlib.rcParams["font.family"]:
        key: Any = "font.sans-serif" if family.startswith("sans") else f"font.{family}"
        is_generic = family in font_family_aliases
        wanted += [*matplotlib.rcParams[key], *matplotlib.rcParamsDefault[key]] if is_generic else [family]

    fonts = [name for name in wanted if name in installed][:1]
    for name in FALLBACK_FONTS:
        if name in installed and _lacking(characters, fonts):
            fonts.append(name)
    with matplotlib.rc_context({"font.family": fonts, "text.usetex": False, "text.parse_math": False}):
        yield


def _lacking(text: str, fonts: list[str]) -> set[str]:
    """Return the characters that none of the fonts has."""
    lacking = {character for character in text if not character.isspace()}
    for name in fonts:
        font = get_font(findfont(FontProperties(family=[name])))
        lacking = {character for character in lacking if not font.get_char_index(ord(character))}
    return lacking


def size_of(setting: Any) -> float:
    """Return the size of the font that a setting such as "axes.titlesize" asks for."""
    return FontProperties(size=matplotlib.rcParams[setting]).get_size_in_points() / POINTS_PER_INCH


def width_of(text: str, setting: Any) -> float:
    """Return the width of the longest line of a text, in the font size that a setting asks for."""
    weight = matplotlib.rcParams.get(setting.replace("size", "weight"))
    font = FontProperties(size=matplotlib.rcParams[setting], weight=weight)
    widths = [text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in text.split("\n")]
    return max(widths) / POINTS_PER_INCH


def fitted(text: str, names: Mapping[str, str], width: float, setting: str) -> str:
    """Return a label with its display names, in lines no longer than `width` at the font size of a setting."""
    text = printable(_renamed(text, names))
    # A code point stands for a character that no font has, since empty boxes all look alike.
    for character in _lacking(text, matplotlib.rcParams["font.family"]):
        text = text.replace(character, f"[{ord(character):X}]")
    if width_of(text, setting) <= width:
        return text

    lines = [""]
    for word in _BREAK.split(text):
        pieces = [word] if width_of(word.strip(), setting) <= width else list(word)
        for piece in pieces:
            if lines[-1] and width_of((lines[-1] + piece).strip(), setting) > width:
                lines.append("")
            lines[-1] += piece
    lines = [line.strip() for line in "\n".join(lines).split("\n") if line.strip()]
    if len(lines) > MAX_LINES:
        lines = [*lines[:2], "…", *lines[-2:]]
    return "\n".join(lines)


def name_pattern(name: str) -> str:
    """Return the regular expression that finds a name in a label, but not within a longer name."""
    return rf"(?<![\w-]){re.escape(name)}(?![\w-])"


def _renamed(text: str, names: Mapping[str, str]) -> str:
    if not names:
        return text
    longest_first = sorted(names, key=len, reverse=True)
    return re.sub("|".join(map(name_pattern, longest_first)), lambda match: names[match[0]], text)
