"""The figures that papers report, for the set-ups to which they apply."""

from collections.abc import Mapping, Sequence
from typing import Any

CREDIT = (
    "Rows marked published are from Veitch, Wang and Blei (2019), “Using Embeddings to Correct for Unobserved "
    "Confounding in Networks”, Tables 1 and 2. They come from one draw, and are not ranked. Their ± is another "
    "quantity than ours: in the authors' code, it is the spread over independent random test sets of a tenth of the "
    "units. That code's two-stage baseline freezes random vectors, which would explain why its row matches the "
    "unadjusted one, though that does not prove that the table came from it."
)

COLUMNS = [("age", 1), ("age", 10), ("district", 1), ("district", 10), ("join_date", 1), ("join_date", 10)]
"""The confounder and the β of each column of Tables 1 and 2."""

Figures = Mapping[str, Sequence[tuple[float, float]]]
"""For each row of a table, the estimate and its standard deviation over folds in each of `COLUMNS`."""

_AIPTW = [(1.24, 0.04), (3.40, 0.04), (1.09, 0.02), (2.03, 0.07), (1.21, 0.05), (3.26, 0.09)]
TABLE_1: Figures = {
    "unadjusted": [(1.32, 0.02), (4.34, 0.05), (1.34, 0.03), (4.51, 0.05), (1.29, 0.03), (4.03, 0.06)],
    "parametric": [(1.30, 0.00), (4.06, 0.01), (1.21, 0.00), (3.22, 0.01), (1.26, 0.00), (3.73, 0.01)],
    "two-stage": [(1.33, 0.02), (4.55, 0.05), (1.34, 0.02), (4.55, 0.05), (1.30, 0.03), (4.16, 0.06)],
    "relational-erm + aiptw": _AIPTW,
}
TABLE_2: Figures = {
    "q": [(1.05, 0.24), (2.77, 0.35), (1.03, 0.25), (1.75, 0.20), (1.17, 0.35), (2.41, 0.45)],
    "iptw": [(1.27, 0.03), (3.12, 0.06), (1.10, 0.03), (1.66, 0.07), (1.29, 0.05), (3.10, 0.07)],
    "aiptw": _AIPTW,
    "tmle": [(1.21, 0.03), (3.26, 0.07), (1.09, 0.04), (2.02, 0.05), (1.20, 0.05), (3.13, 0.09)],
}

INDIVIDUAL_CREDIT = (
    "The published row is from Guo, Li and Liu (2020), “Learning Individual Causal Effects from Networked "
    "Observational Data”. It cannot be compared digit for digit: they fitted their own topics, drew their own c₁, "
    "with which √PEHE swings widely, and scored a fifth of the units after training on three fifths. "
    "Only figures on the same draws compare."
)

PEHE = {"blogcatalog": {0.5: 4.53, 1: 4.60, 2: 9.53}, "flickr": {0.5: 4.29, 1: 5.79, 2: 9.82}}
"""The Network Deconfounder's √PEHE, for each dataset and κ₂."""

PEER = (
    "On Pokec at β = 10, with district, age and join date hidden, Cristali and Veitch (2022) report unadjusted slopes "
    "of 7.40, 4.90 and 4.81, and adjusted estimates of 1.17, 1.11 and 1.10, for a peer effect of 1. Their attributes "
    "have three levels, and their draws are their own, so those figures cannot be compared digit for digit."
)


def published_pehe(info: Mapping[str, Any], setting: Mapping[Any, Any]) -> float | None:
    """Return the Network Deconfounder's √PEHE, if a row of a run's summary is one of that paper's simulations."""
    for record in info["simulators"][setting["simulator"]]:
        if not set(record["changed"]) <= {"kappa2"}:
            continue
        if all(setting[name] == value for name, value in record["options"].items()):
            dataset = info["datasets"][setting["dataset"]]["plugin"]
            return PEHE.get(dataset, {}).get(setting["kappa2"])
    return None


def column_of(info: Mapping[str, Any], setting: Mapping[Any, Any]) -> int | None:
    """Return the position in `COLUMNS` of a row of a run's summary, if its simulation is one of the paper's own."""
    dataset = info["datasets"][setting["dataset"]]
    is_three_districts = dataset["plugin"] == "pokec" and dataset["options"].get("regions", "paper") == "paper"
    column = (setting.get("confounder"), setting.get("beta"))
    if not is_three_districts or column not in COLUMNS:
        return None

    records = info["simulators"].get(setting["simulator"], [])
    if any(_is_papers_simulation(record, setting) for record in records):
        return COLUMNS.index(column)
    return None


def _is_papers_simulation(record: Mapping[str, Any], setting: Mapping[Any, Any]) -> bool:
    """Return whether a simulator's record is the paper's in all but the confounder and β, and a row has its options."""
    varied_in_paper = {"confounder", "beta"}
    if record["plugin"] != "confounded" or not set(record["changed"]) <= varied_in_paper:
        return False

    for name, value in record["options"].items():
        # A table holds an empty mapping as an empty cell.
        cell = "" if value == {} else value
        if name not in varied_in_paper and setting.get(name, "") != cell:
            return False
    return True
