"""The units of a user's own study: who was treated, and with what outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from netbench.core.errors import InputError
from netbench.core.records import INDIRECT
from netbench.core.wording import count
from netbench.reading import declared, labels, neighbours, undeclared
from netbench.reading.attributes import meaning, rows_with_value
from netbench.reading.cells import Cells, is_absent
from netbench.reading.network import Reading
from netbench.reading.numbers import TRUTH, is_gap, is_stored_as_numbers, plain_column, read_numbers
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, listing, quote
from netbench.reading.table import Table


@dataclass(frozen=True, eq=False)
class Study:
    """`units`, `t` and `y` have a row for each unit. Notes and warnings add to the reading's."""

    units: np.ndarray
    """Sorted node positions."""
    t: np.ndarray
    y: np.ndarray
    covariates: np.ndarray
    """Finite numbers, (nodes, columns)."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    clusters: np.ndarray | None = None
    """Each unit's cluster, from 0."""
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None
    """Each unit's place in `group_names`, or -1."""
    group_names: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    """The columns that the covariates came from."""
    terms: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    """The covariates by name, with a row for each node."""
    doubt: str = ""
    """Why no interval on these data can be trusted."""
    adjusts_for_clusters: bool = False
    """Whether the column of clusters is a covariate too."""
    treatments: np.ndarray | None = None
    """For a peer or total effect: each node's treatment, or NaN."""
    homes: np.ndarray | None = None
    """Beside `treatments`, each node's cluster."""


def read_study(
    reading: Reading,
    treatment: str,
    outcome: str,
    covariates: Sequence[str] = (),
    treated: object = None,
    cluster: str | None = None,
    survey_weight: str | None = None,
    categorical: Sequence[str] = (),
    by: str | None = None,
    estimand: str | None = None,
) -> Study:
    """The eligible nodes that have a treatment, an outcome, and any cluster and weight that are asked for.

    `treated` is the treated units' label. The columns in `categorical` and `by` are covariates too. Where
    `estimand` is "peer" or "total", the treatments of the other nodes are read as well.
    """
    table, node_rows = reading.source()
    treatment, outcome = reading.column(treatment), reading.column(outcome)
    # The ids serve as clusters, to say that the units are independent.
    cluster = None if cluster is None else table.column(cluster)
    weight, by = (None if name is None else reading.column(name) for name in (survey_weight, by))
    observed, coded = reading.columns(covariates), reading.columns(categorical)
    named = {"cluster": [cluster], "survey_weight": [weight], "by": [by]}
    _check_roles(table, treatment, outcome, {"covariates": observed, "categorical": coded, **named})
    coded = [name for name in coded if name != cluster] + [name for name in observed if name == cluster]
    coded += [by] if by else []

    remarks = Remarks()
    candidates = np.flatnonzero(reading.eligible)
    rows = node_rows[candidates]
    treatments = None
    if estimand in INDIRECT:
        treatments = neighbours.by_node(reading, lambda every: _treatments(table, treatment, every, treated, remarks))
    own = _treatments(table, treatment, rows, treated, remarks) if treatments is None else treatments[candidates]
    values = {"treatment": own, "outcome": _outcomes(table, outcome, rows, remarks)}
    if estimand == "peer" and np.isnan(own + values["outcome"]).all():
        values["treatment"] = np.zeros(len(own))
        remarks.notes.append("No unit has a treatment of its own, so all count as untreated.")
    for column in filter(None, (treatment, outcome, cluster, weight)):
        labels.remark_on(table, column, rows, remarks, measured=column in (outcome, weight))
    if cluster:
        values["cluster"] = declared.read_clusters(table, cluster, rows, remarks)
    if weight:
        values["survey weight"] = declared.read_weights(table, weight, rows)
    complete = _complete(table, values, remarks)
    units, values = candidates[complete], {role: column[complete] for role, column in values.items()}
    t, y = values["treatment"], values["outcome"]
    arms = f"{int(t.sum()):,} treated and {int((1 - t).sum()):,} untreated"
    both_arms = 0 < t.sum() < len(t)
    if not (both_arms or (estimand == "peer" and len(t))):
        raise InputError(f'{table.name}: the rows with an outcome "{outcome}" are {arms}. An effect needs both.')
    remarks.notes.insert(0, f"Found {count(len(units), 'unit')}: {arms}.")
    if isolated := int((reading.graph.degrees[units] == 0).sum()):
        remarks.notes.append(f"Kept {count(isolated, 'unit')} with no links, of whom the network tells nothing.")

    clusters, doubt = None, ""
    if cluster:
        clusters = np.unique(values["cluster"], return_inverse=True)[1]
        declared.describe_clusters(clusters, t if both_arms else None, cluster, remarks)
    elif both_arms:
        others = reading.attributes.drop(columns=[treatment, outcome]).iloc[units]
        doubt = undeclared.assigned_together(others, observed + coded, t, y, remarks)
    homes = None
    if treatments is not None:
        neighbours.describe(reading, units, treatments, remarks)
        homes = neighbours.clusters(reading, cluster) if cluster else None
    groups, names = declared.read_groups(table, by, node_rows[units], remarks) if by else (None, ())
    encoded = reading.covariates(observed, coded)
    numbers = {name: encoded.terms[name][units] for name in observed if name in encoded.terms}
    remarks.warnings += undeclared.codes_read_as_numbers(numbers, np.column_stack([t, encoded.matrix[units]]), y)
    return Study(
        units,
        t,
        y,
        encoded.matrix,
        (*remarks.notes, *encoded.notes),
        (*remarks.warnings, *encoded.warnings),
        clusters=clusters,
        weights=values.get("survey weight"),
        groups=groups,
        group_names=names,
        columns=tuple(dict.fromkeys(observed + coded)),
        terms=encoded.terms,
        doubt=doubt,
        adjusts_for_clusters=cluster in observed,
        treatments=treatments,
        homes=homes,
    )


def _check_roles(table: Table, treatment: str, outcome: str, options: Mapping[str, Sequence[str | None]]) -> None:
    if treatment == outcome:
        raise InputError(f'{table.name}: "{treatment}" cannot be both the treatment and the outcome.')
    for role, column in (("treatment", treatment), ("outcome", outcome)):
        for option in (option for option, columns in options.items() if column in columns):
            other = {"cluster": "the cluster", "survey_weight": "the weight"}.get(option, "a covariate")
            raise InputError(
                f'{table.name}: "{column}" is the {role}, so it cannot be {other} too. Take it out of {flag(option)}.'
            )


def _complete(table: Table, values: Mapping[str, np.ndarray], remarks: Remarks) -> np.ndarray:
    gaps = np.isnan(list(values.values()))
    if left_out := int(gaps.any(axis=0).sum()):
        causes = " or ".join(f"no {role} ({number:,})" for role, number in zip(values, gaps.sum(axis=1), strict=True))
        remarks.warnings.append(
            f"{table.name}: left out {count(left_out, 'row')} with {causes}. They stay in the graph. The "
            "estimate is biased if the gaps depend on the outcome."
        )
    return np.asarray(~gaps.any(axis=0))


def _treatments(table: Table, column: str, rows: np.ndarray, treated: object, remarks: Remarks) -> np.ndarray:
    cells = table.cells(column)
    levels = sorted(cells.levels[np.unique(cells.codes[rows])])
    # "none" and "-" are gaps beside two arms, and an arm beside one.
    two_besides = len({meaning(level) for level in levels if not is_gap(level)}) >= 2
    arms: dict[str | float, str] = {}
    for level in levels:
        if not (is_absent(level) or (two_besides and is_gap(level) and level.casefold() != "none")):
            arms.setdefault(meaning(level), level)
    shown = listing(labels.shown(table, column, level) for level in arms.values())
    if len(arms) != 2:
        place = table.name if len(arms) < 2 else table.place(_row_of_rarest(cells, rows, set(arms.values())))
        raise InputError(
            f'{place}: the treatment "{column}" needs two values, and has {len(arms)}{": " if arms else ""}{shown}.'
        )
    present = cells.where(lambda text: meaning(text) in arms)[rows]
    names = {level: table.labels.get(column, {}).get(level, "") for level in arms.values()}
    controls = [a for a, b in permutations(names) if labels.names_control(names[a], names[b])]
    if treated is None:
        answers = {value: level for level, value in labels.truth_of(table, column, names).items()} or arms
        if set(answers) != {0.0, 1.0} or answers[1.0] in controls:
            raise InputError(
                f'{table.name}: the treatment "{column}" has the values {shown}. '
                f"Say which is treated with {flag('treated')}."
            )
        treated = answers[1.0]
    is_treated = rows_with_value(table, column, treated)[rows]
    if not is_treated[present].any():
        raise InputError(
            f'{table.name}: the treatment "{column}" is never {quote(treated)}. '
            f"Give one of {shown} to {flag('treated')}."
        )
    level = cells[rows[is_treated.argmax()]]
    if level in controls:
        remarks.warnings.append(
            f'As {flag("treated")} asks, treated means that "{column}" is {level}, though that is labelled '
            f"{quote(names[level])}. The effect's sign is the reverse of what the labels suggest."
        )
    elif treated != "1" or names.get(level):
        remarks.notes.append(f'Treated means that "{column}" is {quote(labels.shown(table, column, level))}.')
    return np.where(present, is_treated, np.nan)


def _row_of_rarest(cells: Cells, rows: np.ndarray, levels: set[str]) -> int:
    """Where a slip of the hand is most likely to be."""
    rows = np.sort(rows[cells.among(levels)[rows]])
    codes = cells.codes[rows]
    return int(rows[np.bincount(codes)[codes].argmin()])


def _outcomes(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> np.ndarray:
    if column in table.labels:
        cells = table.cells(column).at(rows)
        if truth := labels.truth_of(table, column, filter(None, cells.present())):
            if any(meaning(code) != value for code, value in truth.items()):
                said = " and ".join(
                    f"{labels.shown(table, column, code)} as {value:g}" for code, value in truth.items()
                )
                remarks.warnings.append(f'{table.name}: read the outcome "{column}" by its labels: {said}.')
            return np.array([truth.get(level, np.nan) for level in cells.levels])[cells.codes]
    if not is_stored_as_numbers(table.frame[column]) and plain_column(table, column) is None:
        cells = table.cells(column)
        if cells.where(lambda text: is_gap(text) or text.casefold() in TRUTH)[rows].all():
            return np.array([TRUTH.get(level.casefold(), np.nan) for level in cells.levels])[cells.codes[rows]]
    return read_numbers(table, column, rows, "the outcome")
