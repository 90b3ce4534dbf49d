"""The fixed columns of a run's tables. Each simulator option adds a column between the two groups."""

NO_METHOD = "none"
BASELINE = "unadjusted"

LEADING = ("dataset", "simulator")
TRAILING = (
    "replicate",
    "method",
    "estimator",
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
    "status",
    "error",
    "warnings",
    "draw",
)
TEXT = (*LEADING, "method", "estimator", "estimand", "status", "error", "warnings", "draw")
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
RESERVED_OPTIONS = frozenset({*LEADING, *TRAILING, *SUMMARY, "label"})
