"""A study as a `Run`: one observed draw, whose truth is not known."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.core.columns import LEADING, TEXT, WITHIN_SIMULATION
from netbench.results.run import Run
from netbench.results.study import Effect, StudyResults
from netbench.results.study_record import from_record
from netbench.results.tables import estimate_columns, score_columns

DATASET = "study"
OBSERVED = "observed"
"""What a study's tables have in place of a simulator, and of a draw's name."""
DRAW = {"dataset": DATASET, "simulator": OBSERVED, "replicate": 0}
"""The columns that name a study's one draw."""


def study_run(folder: Path, info: Mapping[str, Any]) -> Run:
    """Return the run of a study, with every table made from its record in `info`.

    Its estimates are those on the whole sample. `Run.study` has the subgroups and the checks too.
    """
    study = from_record(info["study"])
    effects = [effect for effect in study.estimates if effect.group is None and not effect.skipped]
    findings = study.finding_frame()
    for position, (column, value) in enumerate(DRAW.items()):
        findings.insert(position, column, value)
    return Run(
        folder,
        info,
        estimates=_estimates(effects, info),
        diagnostics=_diagnostics(study, effects),
        scores=pd.DataFrame(columns=list(score_columns(info))),
        findings=findings,
        data_diagnostics=pd.DataFrame([{**DRAW, **info["data_diagnostics"]}]),
    )


def _warnings(effect: Effect) -> list[str]:
    reasons = [effect.reason] if effect.reason else []
    return [*reasons, *effect.warnings]


def _estimates(effects: list[Effect], info: Mapping[str, Any]) -> pd.DataFrame:
    rows = []
    for effect in effects:
        rows.append({**effect.to_dict(), **DRAW, "warnings": " ".join(_warnings(effect)), "draw": OBSERVED})
    table = pd.DataFrame(rows).reindex(columns=list(estimate_columns(info)))
    numeric_columns = [name for name in table if name not in (*TEXT, "replicate")]
    return table.astype(dict.fromkeys(numeric_columns, float))


def _diagnostics(study: StudyResults, effects: list[Effect]) -> pd.DataFrame:
    rows = []
    for method, fit in study.fits.items():
        rows.append({**fit.diagnostics, **DRAW, "method": method, "estimator": ""})
    for effect in effects:
        if effect.diagnostics or _warnings(effect):
            names = {**DRAW, "method": effect.method, "estimator": effect.estimator}
            rows.append({**effect.diagnostics, "warnings": _warnings(effect), **names})

    table = pd.DataFrame(rows)
    keys = [*LEADING, *WITHIN_SIMULATION]
    return table.reindex(columns=[*keys, *(name for name in table if name not in keys)])
