"""The constants of `calibrated`. benchmarks/calibrated/fit.py writes this file."""

from netbench_estimators.calibrated.rule import Rule

RULE = Rule(
    step={
        "1": 1.48,
        "log n": -0.26,
        "log(1.02 − h)": 1.33,
        "log(1.02 − ρ²)": 0.5,
        "ρ⁴ k": 1.85,
        "log(b + 0.025)": 0.67,
        "log(c + 0.002)": 0.46,
        "d²": -1.31,
        "s": -0.93,
    },
    back={
        "1": 2.96,
        "log n": -0.35,
        "log(hₜ + 10/n)": 0.32,
        "log(hᵧ + 10/n)": 0.57,
        "log(1.02 − hᵧ)": 0.91,
        "ρ": -1.88,
        "ρ⁴ k": -0.26,
    },
    onward={
        "1": -0.38,
        "log n": -0.16,
        "log(hₜ + 10/n)": 0.07,
        "log(hᵧ + 10/n)": -0.28,
        "log(1.02 − hᵧ)": 0.56,
        "ρ": 0.41,
        "ρ⁴ k": 0.89,
    },
    ranges={
        "size": (400, 51500),
        "smaller_arm": (0.08, 0.5),
        "treatment_r2": (0.0, 0.88),
        "outcome_r2": (0.0, 1.0),
        "agreement": (0.0, 1.0),
        "normality": (0.0, 1.0),
        "blur": (0.0, 1.0),
        "link_correlation": (0.0, 0.7),
        "degree_share": (0.0, 0.99),
        "degree_gradient": (-0.7, 0.7),
    },
)

HELD_OUT_COVERAGE = 0.872
"""Over the tasks in which a real attribute confounds another or itself, on networks that were held out."""
