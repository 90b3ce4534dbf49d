"""Fits the constants of `calibrated`, and measures them on networks that were held out. It takes about 15 minutes.

    python benchmarks/calibrated/fit.py

It needs the networks of networks.py in NETBENCH_DATA, and reads none of the arena's test networks. It writes the
estimator's constants.py, and the tables in results/reference/calibrated that docs/calibrated.md shows.
"""

import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import pandas as pd
from fitting import fit_rule, fit_step, fitted_tasks, steps
from records import ON_THE_TREATED, PLAN, Record, draw_records

from netbench_estimators.calibrated.estimator import corrected
from netbench_estimators.calibrated.rule import Rule
from netbench_estimators.calibrated.summaries import Summaries

ROOT = Path(__file__).parents[2]
CONSTANTS = ROOT / "plugins" / "netbench_estimators" / "calibrated" / "constants.py"
RESULTS = ROOT / "results" / "reference" / "calibrated"

SUMMARY_NAMES = [field.name for field in fields(Summaries)]
OF_PREDICTIONS = ["log n", "log(1.02 − h)", "log(1.02 − ρ²)", "ρ⁴ k", "log(b + 0.025)"]
CANDIDATES = {
    "A fixed step": [],
    "h and ρ": ["log(1.02 − h)", "ρ"],
    "With n, and the predictions' shape": OF_PREDICTIONS,
    "With the link correlation too": [*OF_PREDICTIONS, "log(c + 0.002)"],
    "With degree too": [*OF_PREDICTIONS, "log(c + 0.002)", "d²", "s"],
}
"""The terms of each rule for the step. The one with the least error on held-out networks is kept."""
STRONG_SELECTION = 0.42
"""Half the range of the propensities. At this, they run from 0.08 to 0.92."""


def held_out_error(tasks: pd.DataFrame, step_terms: Sequence[str]) -> float:
    """Return the mean relative error of a rule's step, where each network is judged by a fit to the others."""
    errors = pd.Series(np.nan, tasks.index)
    for network, held_out in tasks.groupby("network"):
        coefficients = fit_step(tasks[tasks["network"] != network], step_terms)
        errors[held_out.index] = (held_out["bias_left"] - steps(held_out, coefficients)).abs() / held_out["scale"]
    return float(np.average(errors, weights=tasks["weight"]))


def outcome(record: Record, rule: Rule) -> dict[str, object]:
    """Return how A-IPTW and `calibrated` did on one task."""
    adjusted = record.adjusted
    answer = adjusted if record.trace is None else corrected(adjusted, record.trace, rule, record.critical_value)
    sampling_margin = record.critical_value * adjusted.std_error
    low, high = answer.interval or (answer.estimate - sampling_margin, answer.estimate + sampling_margin)
    return {
        "family": record.family,
        "method": record.method,
        "strength": record.strength,
        "is_warned": record.has_spillover_warning,
        "aiptw_error": abs(adjusted.estimate - record.truth) / record.scale,
        "error": abs(answer.estimate - record.truth) / record.scale,
        "aiptw_coverage": abs(adjusted.estimate - record.truth) <= sampling_margin,
        "coverage": low <= record.truth <= high,
        "width": (high - low) / (2 * sampling_margin),
    }


def held_out_outcomes(records: Sequence[Record], tasks: pd.DataFrame, step_terms: Sequence[str]) -> pd.DataFrame:
    """Return every task's outcome under the rule that was fitted without its network."""
    networks = tasks["network"].unique()
    rules = {name: fit_rule(tasks[tasks["network"] != name], step_terms, SUMMARY_NAMES) for name in networks}
    return pd.DataFrame([outcome(record, rules[record.network]) for record in records])


def by_family(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Return the means over each family of tasks, and over some parts of two. Widths are medians."""
    groups = {family.title: outcomes[outcomes["family"] == name] for name, family in PLAN.items()}
    real, *_ = groups.values()
    spillover = groups[PLAN["spillover"].title]
    parts = {
        "real": {
            "… under strong selection": real[real["strength"] > STRONG_SELECTION],
            "… with `spectral` or `node2vec`": real[real["method"] != "propagation"],
            "… for the effect on the treated": outcomes[outcomes["family"] == ON_THE_TREATED],
        },
        "spillover": {"… where there is no warning of it": spillover[~spillover["is_warned"]]},
    }
    rows = []
    for name, family in PLAN.items():
        for title, group in {family.title: groups[family.title], **parts.get(name, {})}.items():
            means = group[["aiptw_error", "error", "aiptw_coverage", "coverage"]].mean()
            rows.append({"tasks": title, "number": len(group), **means, "width": group["width"].median()})
    return pd.DataFrame(rows)


def write_constants(rule: Rule, coverage: float) -> None:
    """Write the estimator's constants as a module, so that the cache sees any change to them."""
    arguments = "".join(f"{name}={value!r}," for name, value in asdict(rule).items())
    lines = [
        '"""The constants of `calibrated`. benchmarks/calibrated/fit.py writes this file."""',
        "from netbench_estimators.calibrated.rule import Rule\n",
        f"RULE = Rule({arguments})\n",
        f"HELD_OUT_COVERAGE = {coverage:.3f}",
        '"""Over the tasks in which a real attribute confounds another or itself, on networks that were held out."""',
    ]
    CONSTANTS.write_bytes("\n".join(lines).encode())
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", CONSTANTS], check=True)


def main(records: Sequence[Record]) -> None:
    """Choose a rule, fit it to every network, and write it with its held-out results."""
    tasks = fitted_tasks(records)
    errors = pd.Series({name: held_out_error(tasks, step_terms) for name, step_terms in CANDIDATES.items()})
    step_terms = CANDIDATES[str(errors.idxmin())]
    no_step_error = np.average(tasks["bias_left"].abs() / tasks["scale"], weights=tasks["weight"])
    rules = pd.DataFrame({"rule": ["No step", *errors.index], "error": [no_step_error, *errors]})

    outcomes = held_out_outcomes(records, tasks, step_terms)
    coverage = outcomes.loc[outcomes["family"].isin(["real", "itself"]), "coverage"].mean()
    write_constants(fit_rule(tasks, step_terms, SUMMARY_NAMES), coverage)

    RESULTS.mkdir(exist_ok=True)
    for name, table in {"rules": rules, "families": by_family(outcomes)}.items():
        table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.3f", lineterminator="\n")
        print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main(draw_records())
