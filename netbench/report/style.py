"""The colours that `Evidence` gives."""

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
GREY = "#7a828c"
