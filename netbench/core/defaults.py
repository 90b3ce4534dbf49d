"""The table of defaults. It is the only place where the framework names a plugin."""

BASELINE = "unadjusted"
"""The estimator that every run has, and against which bias removed is measured."""

ESTIMATOR = "aiptw"
"""The estimator of a suite or a study that names none."""

OUTCOME_ESTIMATOR = "q"
"""The estimator to which the user of a method with no propensity is pointed."""

RANGE_ESTIMATOR = "bounds"
"""The range that a study gets beside its estimate, where it names neither a method nor an estimator."""

CORRECTED_ESTIMATOR = "calibrated"
"""The arena's best estimator. Such a study gets it too, and leads with it where it makes a correction."""

METHODS = {"nuisances": "propagation", "features": "spectral"}
"""For each need of an estimator, the method that supplies it in a study that names none."""

METHOD_WITHOUT_NETWORK = "covariates-alone"
"""The method whose estimate a study expects once its graph is shuffled."""

SIMULATOR = "confounded"
"""The simulator of a suite that names none."""

OWN_DATASET = "files"
PLACEBO_SIMULATOR = {"planted": {"effect": 0, "scale": "raw"}}
"""With these, `netbench calibrate` reads an analyst's files, and draws a treatment that has no effect."""

DIAGNOSTICS = (
    "undeclared-clusters",
    "stated-propensity",
    "declared-clusters",
    "outcome-outliers",
    "coded-covariates",
    "covariate-gaps",
    "nonresponse",
    "spillover-test",
    "hidden-confounder",
    "degree-adjustment",
    "overlap",
    "fit-quality",
    "balance",
    "covariate-residuals",
    "sensitivity",
    "effect-calibration",
    "no-overlap",
    "exposure-sources",
    "leftover-bias",
    "cluster-levels",
)
"""The diagnostics that run unless they are turned off, in the order in which their findings are shown."""

GAPS_IN_CONFOUNDER = "gaps-in-confounder"
"""The code of a finding on which a study is estimated again, without the units that lack one of its `columns`."""

ADJUSTED_FOR_DEGREE = "adjusted-for-degree"
"""The code of a finding that bears on a study's answer only if that answer is adjusted for the network."""

SIMULATOR_BUILT_ON_A_METHOD = "exogeneity"
"""The one simulator that built on a method in runs that did not record which do."""

COLOURS = {
    BASELINE: ("colorblind", 7),
    RANGE_ESTIMATOR: ("dark", 7),
    "relational-erm": ("colorblind", 0),
    "two-stage": ("colorblind", 9),
    "node2vec": ("colorblind", 2),
    "gnn": ("colorblind", 3),
    "mmsb": ("colorblind", 4),
    "spectral": ("colorblind", 1),
    "propagation": ("dark", 4),
    "oracle": ("dark", 5),
    "covariates-alone": ("colorblind", 5),
    "vectors": ("dark", 9),
    "aggregate": ("bright", 0),
    "constant-effect": ("dark", 2),
    "netdeconf": ("dark", 3),
    "tarnet": ("bright", 6),
    "causal-forest": ("bright", 2),
    "proximal": ("bright", 3),
    "mixture": ("bright", 4),
    "spatial-plus": ("dark", 0),
    "spatial-error": ("muted", 2),
}
"""The seaborn palette of the colour of each built-in entry, and the colour's place in it."""

SECTION_CHECK_METHOD = "spectral"
"""The method of `SECTION_CHECK_SUITE` whose rows are made to fail, to see whether a report section copes."""

SECTION_CHECK_SUITE = {
    "name": "check",
    "replicates": 3,
    "folds": 2,
    "datasets": [{"synthetic": {"nodes": 300, "homophily": 0.8}}],
    "simulators": [{SIMULATOR: {"confounder": "block", "beta": [1, 10]}}],
    "methods": [{SECTION_CHECK_METHOD: {"dimensions": 4}}, "oracle"],
    "estimators": [BASELINE, "q", ESTIMATOR],
    "metrics": ["pehe"],
    "keep_predictions": True,
}
"""The small suite on whose run `netbench check` renders a report section."""
