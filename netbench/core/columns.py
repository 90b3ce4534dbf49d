"""The fixed columns of a run's tables. Each simulator option adds a column between `LEADING` and `TRAILING`."""

NO_METHOD = "none"
"""The method of an estimator that needs none."""

LEADING = ("dataset", "simulator")
WITHIN_SIMULATION = ("replicate", "method", "estimator")
"""The columns that tell apart the rows of one simulation."""
FIGURES = (
    "estimate",
    "std_error",
    "ci_low",
    "ci_high",
    "fold_std",
    "estimand",
    "truth",
    "n_units",
    "seconds",
    "embedding_seconds",
)
TRAILING = (*WITHIN_SIMULATION, *FIGURES, "status", "error", "warnings", "draw")
TEXT = (*LEADING, "method", "estimator", "estimand", "status", "error", "warnings", "draw")
"""The columns of estimates.csv that hold text."""
SUMMARY = (
    "replicates",
    "failed",
    "bias",
    "bias_mcse",
    "rmse",
    "rmse_mcse",
    "coverage",
    "coverage_mcse",
    "bias_removed",
    "bias_removed_mcse",
    "ci_width",
    "finite_share",
)
SCORES = ("metric", "score")
FINDINGS = ("diagnostic", "code", "level", "text")
CHOICES = ("fold", "candidate", "loss", "chosen")
PREDICTIONS = ("id", "t", "y", "q0", "q1", "g", "mu0", "mu1")
# Never add to these: a simulator may have the option already. A new table makes its option step aside.
RESERVED_OPTIONS = frozenset({*LEADING, *TRAILING, *SUMMARY, "label"})


def entry_name(method: str, estimator: str) -> str:
    """Return what a report calls a method with an estimator. A fit alone has no estimator."""
    if method == NO_METHOD:
        return estimator
    if not estimator:
        return method
    return f"{method} + {estimator}"
