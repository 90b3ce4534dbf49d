"""Each entry's colour, which depends on its method's name alone and so is the same in every run.

A colour is passed around as text, so that a report whose pictures are cached loads no plotting library.
"""

import re
import zlib
from functools import cache

from netbench.core import defaults
from netbench.core.columns import NO_METHOD
from netbench.report.evidence import Evidence
from netbench.results.run import Run

BY_NAME = "name:"
"""The start of a colour that `as_hex` works out from the name that follows."""

MIN_DISTANCE = 0.14
"""Two colours are hard to tell apart if the root mean square of their channels' differences is below this."""

CHANNEL_WEIGHTS = (0.3, 0.59, 0.11)
"""The eye is most sensitive to green, and least to blue."""

N_HUES = 180
LIGHTNESSES = (0.4, 0.47, 0.54, 0.61, 0.68)


def entry_colours(run: Run) -> dict[str, str]:
    """Return the colour of each entry and method. An entry with no method has the colour of its estimator."""
    if run.study is not None:
        return {label: colour_of(label) for label in run.study.fits}

    colours = {}
    for name, method, estimator in Evidence(run).entries[["method", "estimator"]].itertuples():
        colours[name] = colour_of(estimator if method == NO_METHOD else method)
    return colours


def colour_of(label: str) -> str:
    """Return a label's colour. Its options in brackets do not count, nor does the name of a merged run."""
    name = re.split(r"\[| \(", label)[0]
    return BY_NAME + name


def as_hex(colour: str) -> str:
    """Return a colour as #rrggbb. It is one of `entry_colours`, or any that matplotlib knows."""
    import seaborn as sns
    from matplotlib.colors import to_hex

    if not colour.startswith(BY_NAME):
        return to_hex(colour)
    name = colour.removeprefix(BY_NAME)
    if name in defaults.COLOURS:
        palette, place = defaults.COLOURS[name]
        return to_hex(sns.color_palette(palette)[place])
    free_colours = _free_colours()
    return free_colours[zlib.crc32(name.encode(errors="replace")) % len(free_colours)]


@cache
def _free_colours() -> list[str]:
    """Return the colours of seaborn's HUSL wheel that are close to no built-in method's."""
    import seaborn as sns

    taken = [as_hex(BY_NAME + name) for name in defaults.COLOURS]
    wheel = []
    for lightness in LIGHTNESSES:
        wheel += sns.husl_palette(N_HUES, l=lightness).as_hex()
    return [colour for colour in wheel if not any(are_close(colour, other) for other in taken)]


def are_close(first: str, second: str) -> bool:
    """Return whether two colours, each as #rrggbb, are hard to tell apart."""
    channels = zip(CHANNEL_WEIGHTS, bytes.fromhex(first[1:]), bytes.fromhex(second[1:]), strict=True)
    mean_square = sum(weight * ((one - other) / 255) ** 2 for weight, one, other in channels)
    return mean_square < MIN_DISTANCE**2
