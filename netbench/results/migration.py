"""Findings for a run that has only sentences: one stored by release 1 or 2."""

import hashlib
from collections.abc import Sequence
from typing import Any

import pandas as pd

from netbench.core.columns import FINDINGS, WITHIN_SIMULATION
from netbench.core.wording import without_numbers
from netbench.results.axes import aside

UNKNOWN_DIAGNOSTIC = "unknown"
LEVEL_OF_COLUMN = {"warnings": "warning", "remarks": "remark"}


def findings_from_sentences(
    estimates: pd.DataFrame, diagnostics: pd.DataFrame, settings: Sequence[str]
) -> pd.DataFrame:
    """Return the table of findings. Each sentence stays with the row that had it, so the run's honesty is as stored."""
    keys = [*settings, *WITHIN_SIMULATION]
    # diagnostics.jsonl keeps an estimate's sentences apart, where estimates.csv runs them together.
    source = diagnostics if "warnings" in diagnostics else estimates
    rows = []
    for record in source.to_dict("records"):
        for column, level in LEVEL_OF_COLUMN.items():
            for text in _sentences(record.get(column)):
                names = [record[key] for key in keys]
                rows.append([*names, UNKNOWN_DIAGNOSTIC, _code(text), level, text])
    return pd.DataFrame(rows, columns=[*aside(settings, FINDINGS).values(), *WITHIN_SIMULATION, *FINDINGS])


def _sentences(cell: Any) -> list[str]:
    if isinstance(cell, list):
        return cell
    return [cell] if isinstance(cell, str) and cell else []


def _code(text: str) -> str:
    """Sentences that differ only in their numbers share a code. What they mean is not known."""
    digest = hashlib.sha256(without_numbers(text).encode(errors="replace"))
    return f"sentence-{digest.hexdigest()[:8]}"
