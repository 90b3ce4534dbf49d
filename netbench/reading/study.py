"""The units of a user's own study: who was treated, with what outcome, and under what design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.core.estimands import ATE, Estimand
from netbench.core.wording import count
from netbench.reading import declared, labels, neighbours
from netbench.reading.codes import warn_of_codes
from netbench.reading.numbers import is_stored_as_numbers
from netbench.reading.options import flag
from netbench.reading.reading import Reading
from netbench.reading.remarks import Remarks
from netbench.reading.responses import read_outcomes, read_treatments
from netbench.reading.table import Table

MAX_OTHER_COLUMNS = 200
"""How many of the node table's other columns a study keeps for diagnostics."""


@dataclass(frozen=True, eq=False)
class Study:
    """The units that were read from a node table. Its notes and warnings add to the reading's."""

    units: np.ndarray
    """The units' node positions, sorted."""
    t: np.ndarray
    """Each unit's treatment, 0 or 1."""
    y: np.ndarray
    """Each unit's outcome."""
    covariates: np.ndarray
    """The covariates as finite numbers, (nodes, columns)."""
    notes: tuple[str, ...]
    """Sentences about what was read or dropped."""
    warnings: tuple[str, ...]
    """Sentences about what the user should check."""
    clusters: np.ndarray | None = None
    """Each unit's cluster, from 0."""
    weights: np.ndarray | None = None
    """Each unit's survey weight."""
    groups: np.ndarray | None = None
    """Each unit's place in `group_names`, or -1."""
    group_names: tuple[str, ...] = ()
    """The subgroups' names."""
    columns: tuple[str, ...] = ()
    """The columns that the covariates came from."""
    terms: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    """The covariates by name, with a row for each node."""
    doubt: str = ""
    """Why no interval on these data can be trusted. `netbench.read_study` fills it from a diagnostic's finding."""
    adjusts_for_clusters: bool = False
    """Whether the column of clusters is a covariate too."""
    treatments: np.ndarray | None = None
    """For a peer or total effect: each node's treatment, or NaN."""
    homes: np.ndarray | None = None
    """Beside `treatments`, each node's cluster."""
    cluster_column: str = ""
    """The name of the column of clusters."""
    other_columns: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    """The table's columns but the treatment and the outcome, with a row for each unit, as `Case.columns` has them."""
    left_out: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int), repr=False)
    """The node positions of the eligible rows that lack a treatment, an outcome, a cluster or a weight."""
    left_out_t: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    """Each of those rows' treatment, or NaN."""
    propensities: np.ndarray | None = field(default=None, repr=False)
    """In an experiment: each node's known chance of treatment, or NaN where it is neither a unit nor a source."""


@dataclass(frozen=True)
class Roles:
    """The names of the columns that have a part in a study, as the node table spells them."""

    treatment: str
    outcome: str
    covariates: list[str]
    categorical: list[str]
    cluster: str | None
    survey_weight: str | None
    by: str | None

    @property
    def read_as_categories(self) -> list[str]:
        """The covariates that are categories, however they are coded."""
        names = [name for name in self.categorical if name != self.cluster]
        names += [name for name in self.covariates if name == self.cluster]
        if self.by:
            names.append(self.by)
        return names


def read_units(
    reading: Reading,
    treatment: str,
    outcome: str,
    covariates: Sequence[str] = (),
    treated: object = None,
    cluster: str | None = None,
    survey_weight: str | None = None,
    categorical: Sequence[str] = (),
    by: str | None = None,
    estimand: Estimand = ATE,
    propensity: str | float | None = None,
) -> Study:
    """Return the eligible nodes that have a treatment, an outcome, and any cluster and weight that are asked for.

    `netbench.read_study` describes the parameters.
    """
    table, node_rows = reading.source()
    roles = Roles(
        treatment=reading.column(treatment),
        outcome=reading.column(outcome),
        # The ids may serve as clusters, to say that the units are independent.
        cluster=None if cluster is None else table.column(cluster),
        survey_weight=None if survey_weight is None else reading.column(survey_weight),
        by=None if by is None else reading.column(by),
        covariates=list(reading.columns(covariates)),
        categorical=list(reading.columns(categorical)),
    )
    _check_roles(table, roles)

    remarks = Remarks()
    node_treatments = None
    if estimand.needs_exposure:
        node_treatments = neighbours.by_node(
            reading, lambda rows: read_treatments(table, roles.treatment, rows, treated, remarks)
        )
    candidates = np.flatnonzero(reading.eligible)
    candidate_values = _read_roles(reading, roles, candidates, treated, node_treatments, estimand, remarks)
    is_complete = _find_complete_rows(table, candidate_values, remarks)
    units = candidates[is_complete]
    values = {role: column[is_complete] for role, column in candidate_values.items()}
    t = values["treatment"]
    _describe_units(reading, roles, units, t, estimand, remarks)

    clusters = None
    if roles.cluster:
        _, clusters = np.unique(values["cluster"], return_inverse=True)
        declared.describe_clusters(clusters, t, roles.cluster, remarks)
    node_clusters = None
    if node_treatments is not None:
        neighbours.describe(reading, units, node_treatments, remarks)
        node_clusters = neighbours.clusters(reading, roles.cluster) if roles.cluster else None
    groups = None
    group_names: tuple[str, ...] = ()
    if roles.by:
        groups, group_names = declared.read_groups(table, roles.by, node_rows[units], remarks)
    propensities = None
    if propensity is not None:
        assigned = units if node_treatments is None else np.flatnonzero(~np.isnan(node_treatments))
        propensities = np.full(reading.graph.n_nodes, np.nan)
        propensities[assigned] = declared.read_propensities(table, propensity, node_rows[assigned], remarks)

    encoded = reading.covariates(roles.covariates, roles.read_as_categories)
    return Study(
        units,
        t,
        values["outcome"],
        encoded.matrix,
        notes=(*remarks.notes, *encoded.notes),
        warnings=(*remarks.warnings, *encoded.warnings),
        clusters=clusters,
        weights=values.get("survey weight"),
        groups=groups,
        group_names=group_names,
        columns=tuple(dict.fromkeys(roles.covariates + roles.read_as_categories)),
        terms=encoded.terms,
        adjusts_for_clusters=roles.cluster in roles.covariates,
        treatments=node_treatments,
        homes=node_clusters,
        cluster_column=roles.cluster or "",
        other_columns=_other_columns(reading, roles, units),
        left_out=candidates[~is_complete],
        left_out_t=candidate_values["treatment"][~is_complete],
        propensities=propensities,
    )


def _check_roles(table: Table, roles: Roles) -> None:
    """Refuse a treatment or an outcome that is given a second part."""
    if roles.treatment == roles.outcome:
        raise InputError(f'{table.name}: "{roles.treatment}" cannot be both the treatment and the outcome.')
    other_roles: list[tuple[str, str, Sequence[str | None]]] = [
        ("covariates", "a covariate", roles.covariates),
        ("categorical", "a covariate", roles.categorical),
        ("cluster", "the cluster", [roles.cluster]),
        ("survey_weight", "the weight", [roles.survey_weight]),
        ("by", "a covariate", [roles.by]),
    ]
    for role, column in (("treatment", roles.treatment), ("outcome", roles.outcome)):
        for option, other_role, columns in other_roles:
            if column in columns:
                raise InputError(
                    f'{table.name}: "{column}" is the {role}, so it cannot be {other_role} too. '
                    f"Take it out of {flag(option)}."
                )


def _read_roles(
    reading: Reading,
    roles: Roles,
    candidates: np.ndarray,
    treated: object,
    node_treatments: np.ndarray | None,
    estimand: Estimand,
    remarks: Remarks,
) -> dict[str, np.ndarray]:
    """Return the values of the nodes in `candidates` by role, with NaN for a gap."""
    table, node_rows = reading.source()
    rows = node_rows[candidates]

    if node_treatments is None:
        t = read_treatments(table, roles.treatment, rows, treated, remarks)
    else:
        t = node_treatments[candidates]
    y = read_outcomes(table, roles.outcome, rows, remarks)
    warn_of_codes(table, roles.outcome, rows, y, remarks)
    no_row_has_both = np.isnan(t + y).all()
    if no_row_has_both and not estimand.changes_own_treatment:
        t = np.zeros(len(t))
        remarks.notes.append("No unit has a treatment of its own, so all count as untreated.")

    for column in (roles.treatment, roles.outcome, roles.cluster, roles.survey_weight):
        if column:
            labels.remark_on(table, column, rows, remarks, measured=column in (roles.outcome, roles.survey_weight))
    values = {"treatment": t, "outcome": y}
    if roles.cluster:
        values["cluster"] = declared.read_clusters(table, roles.cluster, rows, remarks)
    if roles.survey_weight:
        values["survey weight"] = declared.read_weights(table, roles.survey_weight, rows, remarks)
    return values


def _find_complete_rows(table: Table, values: Mapping[str, np.ndarray], remarks: Remarks) -> np.ndarray:
    """Return a mask of the rows that have a value in every role, and warn of the others."""
    gaps = {role: np.isnan(column) for role, column in values.items()}
    complete = ~np.any(list(gaps.values()), axis=0)
    if not complete.all():
        causes = " or ".join(f"no {role} ({missing.sum():,})" for role, missing in gaps.items())
        remarks.warnings.append(
            f"{table.name}: left out {count(int((~complete).sum()), 'row')} with {causes}. They stay in the graph. "
            "The effect is that of the remaining rows, the respondents, and may differ among the others. Even for the "
            "respondents it is biased if the gaps depend on the outcome itself, given the treatment and the covariates."
        )
    return np.asarray(complete)


def _describe_units(
    reading: Reading, roles: Roles, units: np.ndarray, t: np.ndarray, estimand: Estimand, remarks: Remarks
) -> None:
    """Say how many units there are, or refuse them where the estimand needs an arm that is empty."""
    treated = int(t.sum())
    untreated = len(t) - treated
    arms = f"{treated:,} treated and {untreated:,} untreated"
    enough = min(treated, untreated) > 0 if estimand.changes_own_treatment else len(t) > 0
    if not enough:
        table, _ = reading.source()
        raise InputError(f'{table.name}: the rows with an outcome "{roles.outcome}" are {arms}. An effect needs both.')
    remarks.notes.insert(0, f"Found {count(len(units), 'unit')}: {arms}.")

    isolated = int((reading.graph.degrees[units] == 0).sum())
    if isolated:
        remarks.notes.append(f"Kept {count(isolated, 'unit')} with no links, of whom the network tells nothing.")


def _other_columns(reading: Reading, roles: Roles, units: np.ndarray) -> dict[str, np.ndarray]:
    """Return the units' other columns: numbers as floats, and anything else as integer codes."""
    names = [name for name in reading.attributes.columns if name not in (roles.treatment, roles.outcome)]
    columns = {}
    for name in names[:MAX_OTHER_COLUMNS]:
        column = reading.attributes[name].iloc[units]
        if is_stored_as_numbers(column):
            columns[name] = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            codes, _ = pd.factorize(column)
            columns[name] = codes.astype(np.int32)
    return columns
