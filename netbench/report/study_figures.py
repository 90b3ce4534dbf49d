"""The report's plots of one method's predictions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netbench.fitting.crossfit import Labelled
from netbench.fitting.diagnostics import CLIP, Sensitivity
from netbench.report.style import GREY, INK, PALETTE, png_bytes, style
from netbench.results.findings import Fit

BINS = 40


def diagnostic_plots(data: Labelled, fit: Fit) -> bytes:
    """Overlap beside sensitivity, as a PNG."""
    with style():
        figure = Figure(figsize=(8.0, 3.0), layout="constrained")
        left, right = figure.subplots(1, 2)
        _overlap(left, data.t, fit.nuisances.g)
        _sensitivity(right, Sensitivity.of(data.t, data.y, fit.nuisances))
        return png_bytes(figure)


def _overlap(axes: Axes, t: np.ndarray, g: np.ndarray) -> None:
    for arm, label in enumerate(("untreated", "treated")):
        counts, edges = np.histogram(g[t == arm], BINS, (0, 1))
        axes.stairs(counts, edges, fill=True, alpha=0.35, color=PALETTE[arm], label=label)
        axes.stairs(counts, edges, color=PALETTE[arm], linewidth=1.2)
    for limit in (CLIP, 1 - CLIP):
        axes.axvline(limit, color=GREY, linestyle=":", linewidth=1)
    axes.set(title="Overlap", xlabel="Held-out propensity", ylabel="Units", xlim=(0, 1))
    axes.set_ylim(0, 1.2 * axes.get_ylim()[1])
    axes.legend(loc="upper center", ncols=2)


def _sensitivity(axes: Axes, sensitivity: Sensitivity) -> None:
    robustness, estimate = sensitivity.robustness_value, sensitivity.estimate
    shares = np.linspace(0, np.clip(1.5 * robustness, 0.1, 0.9), 100)
    bias = np.array([sensitivity.bound(share, share) for share in shares])
    axes.fill_between(shares, estimate - bias, estimate + bias, alpha=0.25, color=PALETTE[0], label="possible effects")
    axes.axhline(estimate, color=PALETTE[0], label="A-IPTW estimate")
    axes.axhline(0, color=INK, linewidth=0.8)
    if robustness <= shares[-1]:
        axes.plot([robustness], [0], "o", color=PALETTE[3], label=f"reaches 0 at {robustness:.1%}")
    axes.set(title="Sensitivity", xlabel="Share that a missing confounder explains", ylabel="Effect")
    axes.set_xlim(0, shares[-1])
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(loc="upper left" if estimate >= 0 else "lower left", fontsize="small")
