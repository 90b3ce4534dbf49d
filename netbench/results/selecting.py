"""`Run.select`: the tables and the record of a run with fewer rows."""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.columns import NO_METHOD, PREDICTIONS, WITHIN_SIMULATION, entry_name
from netbench.core.errors import InputError, suggest
from netbench.results.axes import aside
from netbench.results.overview import baselines
from netbench.results.predictions import PREDICTIONS_FILE, read_predictions
from netbench.results.subjects import OWN_COLUMNS, Subject, fit_of, setting_of, subjects

Run = Any
"""A `results.run.Run`, whose module imports this one."""

LABELLED = ("dataset", "method", "estimator", "entry")
"""The columns in which a name such as `spectral`, if it is no label itself, stands for each `spectral[...]`."""

_OPTIONS_IN_LABEL = re.compile(r"\[\w+=.*?\](?= |$)")


def selected_tables(run: Run, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a run that `Run.select` replaces.

    The tables hold only what was asked for. Where that leaves out the baseline, `_with_baseline` is the same
    selection with the baseline's rows on its draws, against which bias removed is measured.
    """
    if run.study is not None:
        raise InputError(
            f'"{run.name}" is a study, whose answers are judged together, so select() does not take it. Filter its '
            "estimates as a DataFrame, or estimate again with fewer methods."
        )
    if not columns:
        return {}

    candidates, names = _candidates(run)
    wanted = {column: _values_in(names, column, values) for column, values in columns.items()}
    is_chosen = names[list(wanted)].isin(wanted).all(axis=1)
    if not is_chosen.any():
        asked = ", ".join(f"{column}={values!r}" for column, values in columns.items())
        raise InputError(f'No row of "{run.name}" has {asked} together. Leave one of them out, or give it more values.')
    chosen = set(compress(candidates, is_chosen))

    fields = restricted_tables(run, chosen)
    whole = run.with_baseline
    baseline_rows = _baseline_rows(whole, chosen)
    fields["_with_baseline"] = None
    if baseline_rows - chosen:
        fields["_with_baseline"] = replace(whole, **restricted_tables(whole, chosen | baseline_rows))
    return fields


def selectable(run: Run) -> list[Subject]:
    """Return each of a run's estimates, and each fit that was only scored."""
    candidates, _ = _candidates(run)
    return candidates


def _candidates(run: Run) -> tuple[list[Subject], pd.DataFrame]:
    """Return what is `selectable`, and row for row the columns by which it can be selected."""
    columns = [*run.settings, *WITHIN_SIMULATION, *run.axes]
    names = run.estimates[columns]
    if len(run.scores):
        scored = run.scores[list(aside(columns, OWN_COLUMNS["scores"]).values())].set_axis(columns, axis=1)
        only_scored = scored[~scored["method"].isin(names["method"])].drop_duplicates()
        names = pd.concat([names, only_scored], ignore_index=True)

    candidates = subjects(names, run.settings)
    entries = [entry_name(subject.method, subject.estimator) for subject in candidates]
    return candidates, names.rename(columns=aside(columns, ["entry"])).assign(entry=entries)


def _values_in(names: pd.DataFrame, column: str, asked: Any) -> list[Any]:
    """Return the cells of a column that stand for a value, or for a list of values."""
    if column not in names:
        varied_first = sorted(names.columns, key=lambda name: names[name].nunique(dropna=False) == 1)
        raise InputError(f'select() has no column "{column}". {suggest(column, varied_first, "Columns")}')

    is_list = isinstance(asked, Iterable) and not isinstance(asked, str | Mapping)
    values = list(asked) if is_list else [asked]
    if not values:
        raise InputError(f'select() was given no value for "{column}", which would leave no rows.')

    cells = names[column].unique().tolist()
    found = []
    for value in values:
        matches = [cell for cell in cells if _stands_for(cell, value)]
        if not matches and column in LABELLED:
            matches = [cell for cell in cells if _OPTIONS_IN_LABEL.sub("", cell) == value]
        if not matches:
            shown = [None if _is_blank(cell) else cell for cell in cells]
            raise InputError(f"select() found no {column} {value!r}. {suggest(str(value), shown)}")
        found += matches
    return found


def _stands_for(cell: Any, value: Any) -> bool:
    if isinstance(value, np.generic):
        value = value.item()
    if _is_blank(value):
        return _is_blank(cell)
    if isinstance(cell, str):
        # A column of text holds an option's other values as JSON.
        return cell == (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str))
    return isinstance(value, int | float) and cell == value


def _is_blank(value: Any) -> bool:
    if isinstance(value, float):
        return bool(np.isnan(value))
    return value is None or (isinstance(value, str) and not value)


def _baseline_rows(run: Run, chosen: Collection[Subject]) -> set[Subject]:
    """Return the baselines' estimates on the draws of the chosen rows."""
    draws = {subject.draw for subject in chosen}
    rows = run.estimates[run.estimates["estimator"].isin(baselines(run.info))]
    return {subject for subject in subjects(rows, run.settings) if subject.draw in draws}


def restricted_tables(run: Run, chosen: Collection[Subject]) -> dict[str, Any]:
    """Return a run's tables and record with only these estimates, and with what is about their fits and draws."""
    kept = set(chosen)
    kept |= {subject.fit for subject in chosen}
    kept |= {subject.draw for subject in chosen}

    fields: dict[str, Any] = {}
    positions = {}
    for name, own_columns in OWN_COLUMNS.items():
        table = getattr(run, name)
        about = subjects(table, run.settings, own_columns)
        positions[name] = [position for position, subject in enumerate(about) if subject in kept]
        fields[name] = table.iloc[positions[name]].reset_index(drop=True)

    info = _restricted_record(run, kept)
    info["failed_scores"] = _moved_failures(run.info.get("failed_scores", []), positions["scores"])
    draws = set(fields["estimates"]["draw"])
    info["truth_errors"] = {draw: error for draw, error in info.get("truth_errors", {}).items() if draw in draws}
    for name in ("scores", "findings"):
        if name in info:
            info[name] = len(fields[name])
    return {**fields, "info": info}


def _restricted_record(run: Run, kept: Collection[Subject]) -> dict[str, Any]:
    """Return the content of run.json, without the entries, simulations and choices that no kept row has."""
    info = {**run.info, "selected": True}
    settings = {subject.setting for subject in kept}
    labels = {
        "datasets": {setting[0] for setting in settings},
        "simulators": {setting[1] for setting in settings},
        "methods": {subject.method for subject in kept} - {NO_METHOD},
        "estimators": {subject.estimator for subject in kept},
    }
    for kind, used in labels.items():
        info[kind] = {label: record for label, record in info[kind].items() if label in used}

    simulations = info.get("simulations", [])
    info["simulations"] = [one for one in simulations if setting_of(one["setting"], run.settings) in settings]
    info["choices"] = [choice for choice in info.get("choices", []) if fit_of(choice, run.settings) in kept]
    return info


def _moved_failures(failures: Iterable[Mapping[str, Any]], positions: list[int]) -> list[dict[str, Any]]:
    """Return the records of the failed scores that are kept, each with its row's new position."""
    new_position = {old: new for new, old in enumerate(positions)}
    return [{**failure, "row": new_position[failure["row"]]} for failure in failures if failure["row"] in new_position]


def selected_predictions(run: Run, where: Mapping[str, Any]) -> pd.DataFrame:
    """Return the predictions of a selection's own fits. The file in its folder has those of the whole run."""
    candidates, names = _candidates(run)
    among = {column: names[column].unique().tolist() for column in ("dataset", "replicate", "method")}
    table = read_predictions(run.folder / PREDICTIONS_FILE, where, among)

    fit_columns = [*aside(run.settings, PREDICTIONS).values(), "replicate", "method"]
    fit_number = table.groupby(fit_columns, sort=False, dropna=False).ngroup()
    fits_in_file = subjects(table[~fit_number.duplicated()], run.settings, PREDICTIONS)
    own_fits = {subject.fit for subject in candidates}
    own_numbers = [number for number, fit in enumerate(fits_in_file) if fit in own_fits]
    return table[fit_number.isin(own_numbers)].reset_index(drop=True)
