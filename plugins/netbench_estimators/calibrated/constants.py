"""The constants of `calibrated`. benchmarks/calibrated/fit.py writes this file."""

from netbench_estimators.calibrated.rule import Rule

RULE = Rule(
    step={
        "1": 1.13,
        "log n": -0.21,
        "hₜ": -2.31,
        "log(1.02 − hᵧ)": 1.37,
        "log(1.02 − ρ²)": 0.82,
        "ρ⁴ k": 2.54,
        "log(c + 0.01)": 0.55,
        "d²": -1.39,
        "s": -0.72,
    },
    back={
        "1": 1.26,
        "log n": -0.28,
        "log(hₜ + 10/n)": 0.13,
        "log(hᵧ + 10/n)": 0.08,
        "log(1.02 − hᵧ)": 0.39,
        "ρ": -2.09,
        "ρ⁴ k": -0.19,
    },
    onward={
        "1": -0.07,
        "log n": -0.21,
        "log(hₜ + 10/n)": 0.05,
        "log(hᵧ + 10/n)": -0.27,
        "log(1.02 − hᵧ)": 0.56,
        "ρ": 0.4,
        "ρ⁴ k": 1.11,
    },
    ranges={
        "size": (400, 25400),
        "smaller_arm": (0.08, 0.5),
        "treatment_r2": (0.0, 0.88),
        "outcome_r2": (0.0, 1.0),
        "agreement": (0.0, 1.0),
        "normality": (0.0, 1.0),
        "link_correlation": (0.0, 0.7),
        "degree_share": (0.0, 0.99),
        "degree_gradient": (-0.7, 0.7),
    },
)

HELD_OUT_COVERAGE = 0.872
"""Over the tasks in which a real attribute confounds another or itself, on networks that were held out."""
