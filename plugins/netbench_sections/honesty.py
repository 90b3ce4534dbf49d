"""Whether each entry knew when it was wrong."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import netbench
from netbench_sections.marks import Strip, strip_chart

NOMINAL_MISS_RATE = 0.05
"""The share of the draws in which a sound 95% interval misses the truth."""
DRAWN = (
    Strip("silent_misses", "Silent misses", ".0%", NOMINAL_MISS_RATE, limits=(0, 1)),
    Strip("false_alarms", "False alarms", ".0%", limits=(0, 1)),
    Strip("no_answer", "No answer", ".0%", limits=(0, 1)),
)
IN_THE_TABLE_ALONE = (
    Strip("warned_misses", "Warned misses", ".0%"),
    Strip("no_estimate", "No point estimate", ".0%"),
    Strip("draws", "Draws", ","),
    Strip("data_warnings", "Data warnings", ".0%"),
)
GUIDE = (
    "In a silent miss, the interval missed the truth and the entry had no warning on that draw. A sound 95% interval "
    "misses in 5% of the draws. In a false alarm, the entry had a warning and the interval held. No answer is no "
    "finite interval."
)
CREDIT = (
    "An entry is credited only with warnings about its own estimate, and about the fit that it used. A warning about "
    "the data is the same for a useless method and a perfect one, so it excuses no miss and is no false alarm. Data "
    "warnings is the share of the draws that had such a warning. A warning that is always on says nothing, so it "
    "excuses no miss either: that is a warning which an entry gave on every draw, though its interval often held."
)
STORED_WITHOUT_CODES = (
    "This run was stored before findings had codes, so warnings about the data cannot be told from an entry's own. "
    "The figures below still credit entries with them, which can make a useless method look honest. Run the suite "
    "again to have them counted apart."
)
CAPTION = "Shares of the draws. The dashed line is what a sound interval gives."


class Honesty(netbench.ReportSection):
    """Each entry's silent misses, false alarms and draws without an answer, in each simulation."""

    name = "honesty"
    title = "Honesty"
    appears_in = frozenset({"suite"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        strips = (*DRAWN, *IN_THE_TABLE_ALONE)
        shares = run.honesty[[strip.column for strip in strips]]
        rows = run.overview.join(shares)
        rows = rows[rows["draws"] > 0]
        if rows.empty:
            return []

        parts: list[Any] = [GUIDE]
        if "findings" in run.info:
            parts.append(CREDIT)
        else:
            parts.append(STORED_WITHOUT_CODES)
            # The share is unknown, and 0% would say that the data had no warnings.
            rows = rows.assign(data_warnings=math.nan)

        drawn_rows = rows[rows["main"] & rows["headline"]]
        parts += strip_chart("honesty", CAPTION, DRAWN, drawn_rows, "heading")

        figures = {strip.title: (strip.column, strip.form) for strip in strips}
        columns = {"Dataset": "dataset", "Simulation": "simulation", "Method": "heading", **figures}
        parts.append(netbench.Table.of("honesty", "Honesty of every estimate", rows, columns))
        return parts
