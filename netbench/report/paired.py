"""`Run.paired`: one entry against each other, on the ranking's draws."""

import numpy as np
import pandas as pd

from netbench.core.errors import InputError, suggest
from netbench.report.evidence import Evidence
from netbench.report.measures import Measure
from netbench.report.omissions import omissions
from netbench.report.rankings import chosen_measure, evidence_of
from netbench.results.overview import baselines
from netbench.results.run import Run


def paired(run: Run, against: str | None, by: str | None) -> pd.DataFrame:
    """Return `Run.paired`."""
    evidence = evidence_of(run)
    measure = chosen_measure(evidence, by)
    name = _leader(evidence, measure) if against is None else _entry_named(evidence, measure, against)

    table = evidence.standings(measure, also=[name, *baselines(run.info)])
    if name not in table.entries.index.difference(table.on_other_draws):
        raise InputError(
            f'against: "{name}" has no figure for “{measure.title}” on all the draws that the ranking compares. '
            "Run.ranking() says why, and Run.select() can keep to what it shares with another entry."
        )

    leads = table.against(name)
    verdicts = {
        "better": leads["ahead"],
        "worse": leads["behind"],
        "no shared draws": leads["draws"] == 0,
        "one draw": leads["draws"] == 1,
    }
    # A lead is positive where the entry is the better, and a difference where its figure is the higher.
    ends = measure.sign * leads[["low", "high"]]
    result = pd.DataFrame(
        {
            "entry": leads["rival"],
            "against": name,
            "difference": measure.sign * leads["mean"],
            "ci_low": ends.min(axis=1),
            "ci_high": ends.max(axis=1),
            "p_value": leads["p_value"],
            "p_uncorrected": leads["p_uncorrected"],
            "wins": leads["wins"],
            "ties": leads["ties"],
            "losses": leads["losses"],
            "draws": leads["draws"],
            "verdict": np.select(list(verdicts.values()), list(verdicts), "cannot be told apart"),
        }
    )
    result.attrs["left_out"] = omissions(evidence, table)
    return result


def _leader(evidence: Evidence, measure: Measure) -> str:
    ranked = evidence.standings(measure).ranked
    if ranked.empty:
        raise InputError("no entry of this run has a result that can be ranked. Run.failed has the failures.")
    return str(ranked.index[0])


def _entry_named(evidence: Evidence, measure: Measure, name: str) -> str:
    """Return the entry with a name, or else a method's only entry, among those that have a figure."""
    has_figure = ~np.isnan(measure.values).all(axis=(1, 2))
    entries = evidence.entries[has_figure]
    if name in entries.index:
        return name

    is_fit_of_entry = (entries["estimator"] == "") & (entries["method"] == evidence.entries["method"].get(name))
    candidates = entries.index[(entries["method"] == name) | is_fit_of_entry]
    if len(candidates) == 1:
        return str(candidates[0])
    if len(candidates):
        raise InputError(f'against: "{name}" has several entries. {suggest(name, candidates)}')
    raise InputError(f'against: no entry "{name}" has a figure for “{measure.title}”. {suggest(name, entries.index)}')
