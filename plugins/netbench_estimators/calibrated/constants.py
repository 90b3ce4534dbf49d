"""The constants of `calibrated`. benchmarks/calibrated/fit.py writes this file."""

from netbench_estimators.calibrated.rule import Rule

RULE = Rule(
    step={
        "1": 1.48,
        "log n": -0.27,
        "log(1.02 − h)": 1.33,
        "log(1.02 − ρ²)": 0.51,
        "ρ⁴ k": 1.95,
        "log(b + 0.025)": 0.62,
        "log(c + 0.002)": 0.44,
        "d²": -1.32,
        "s": -0.78,
    },
    back={
        "1": 2.14,
        "log n": -0.33,
        "log(hₜ + 10/n)": 0.19,
        "log(hᵧ + 10/n)": 0.27,
        "log(1.02 − hᵧ)": 0.69,
        "ρ": -1.98,
        "ρ⁴ k": 0.09,
    },
    onward={
        "1": -0.39,
        "log n": -0.15,
        "log(hₜ + 10/n)": 0.08,
        "log(hᵧ + 10/n)": -0.28,
        "log(1.02 − hᵧ)": 0.58,
        "ρ": 0.36,
        "ρ⁴ k": 0.88,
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

HELD_OUT_COVERAGE = 0.870
"""Over the tasks in which a real attribute confounds another or itself, on networks that were held out."""
