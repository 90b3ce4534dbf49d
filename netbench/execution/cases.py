"""Builds the cases that a diagnostic examines from a task's inputs. No truth gets into them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netbench.core.cases import Case, LeftOut
from netbench.core.contracts import locked
from netbench.core.estimands import Estimand
from netbench.core.interfaces import Diagnostic
from netbench.core.records import Estimate
from netbench.execution.task_inputs import Inputs
from netbench.fitting.labelled import as_sample
from netbench.planning.packing import Stored, unpack_answers, unpack_columns


def whole_case(diagnostic: Diagnostic, inputs: Inputs, estimand: Estimand) -> Case:
    """Return the case of all units."""
    case = _case(diagnostic, inputs, estimand, rows=slice(None))
    if "estimate" not in inputs.stored:
        return case
    answer = unpack_answers(inputs.stored["estimate"])[0]
    assert isinstance(answer, Estimate)
    return _with_estimate(case, answer)


def subgroup_cases(diagnostic: Diagnostic, inputs: Inputs, estimand: Estimand) -> dict[int, Case]:
    """Return a case for each subgroup that has an estimate, by the subgroup's number."""
    if "estimate" not in inputs.stored:
        return {}
    cases = {}
    for group, answer in enumerate(unpack_answers(inputs.stored["estimate"])[1:]):
        if isinstance(answer, Estimate):
            in_group = inputs.stored["labels"].arrays["groups"] == group
            case = _case(diagnostic, inputs, estimand, rows=in_group)
            cases[group] = replace(_with_estimate(case, answer), is_subgroup=True)
    return cases


def _with_estimate(case: Case, answer: Estimate) -> Case:
    """An estimator may answer with another estimand than the one that it was planned for."""
    return replace(case, estimate=answer, estimand=Estimand.named(answer.estimand))


def _case(diagnostic: Diagnostic, inputs: Inputs, estimand: Estimand, rows: np.ndarray | slice) -> Case:
    """Return the case of some units, without its estimate. A slice of all rows copies no array."""
    data = inputs.labelled()
    nuisances = inputs.nuisances()
    exposure = inputs.exposure(data, estimand)
    if isinstance(rows, np.ndarray):
        data = data.subset(rows)
        nuisances = None if nuisances is None else nuisances.subset(rows)
        exposure = None if exposure is None else exposure.subset(rows)
    # The features of a method that sees the confounders are the truth, and are stored under no such role.
    features = inputs.features() if "features" in inputs.stored else None
    sample = as_sample(data, data.covariates_for(diagnostic), features, nuisances, exposure)

    case = Case(
        sample,
        estimand=estimand,
        findings=tuple(inputs.findings("earlier")),
        terms={f"x{index}": column for index, column in enumerate(sample.covariates.T)},
        clusters_declared=data.clusters is not None,
        whole_cluster_folds=data.whole_clusters,
        has_fixed_effects=data.fixed_effects is not None,
    )
    if exposure is not None and nuisances is not None:
        exposure_effects = inputs.stored["fit"].arrays["exposure_effects"]
        case = replace(case, exposure_effects=locked(exposure_effects[rows]))
    if "terms" in inputs.stored:
        terms = inputs.stored["terms"]
        case = replace(
            case,
            terms=_rows_of(unpack_columns(terms), rows),
            adjusted_columns=tuple(terms.values["adjusted_columns"]),
            cluster_column=terms.values["cluster_column"],
            left_out=_left_out(terms),
            is_study=True,
        )
    if "columns" in inputs.stored:
        case = replace(case, columns=_rows_of(unpack_columns(inputs.stored["columns"]), rows))
    return case


def _left_out(terms: Stored) -> LeftOut | None:
    t = terms.arrays.get("left out t")
    if t is None or not len(t):
        return None
    columns = locked(terms.arrays["left out terms"])
    return LeftOut(locked(t), dict(zip(terms.values["names"], columns, strict=True)))


def _rows_of(columns: Mapping[str, np.ndarray], rows: np.ndarray | slice) -> dict[str, np.ndarray]:
    return {name: locked(column[rows]) for name, column in columns.items()}
