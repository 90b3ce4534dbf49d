"""Turns a situation into the stored inputs of a diagnostic's task, from which a run's own code builds the cases."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from netbench.core import defaults
from netbench.core.cases import Case
from netbench.core.errors import NetbenchError
from netbench.core.estimands import Estimand
from netbench.core.interfaces import Diagnostic, Estimator
from netbench.discovery.options import configure
from netbench.discovery.registry import Registry
from netbench.execution.cases import subgroup_cases, whole_case
from netbench.fitting.estimating import can_target
from netbench.planning.packing import Stored, pack_answers, pack_columns, unpack_estimate
from netbench.testing.isolation import Roles, as_inputs, pack_data, pack_true_fit, pack_truth_for, take_here
from netbench.testing.situations import Situation

STAGES = ("labels", "nuisances", "estimate")
"""The values of a diagnostic's `needs`, in the order in which a run reaches them."""
SUBJECT_ROLES = {"labels": "labels", "nuisances": "fit", "estimate": "estimate"}
"""For each stage, the input that it examines."""
HIDDEN_ROLES = {
    "labels": ("fit", "features", "estimate"),
    "nuisances": ("estimate", "columns"),
    "estimate": ("columns",),
}
"""For each stage, the inputs that a run does not give it."""


@dataclass(frozen=True, eq=False)
class Staged:
    """The inputs of one task of a diagnostic."""

    roles: Roles
    estimand: Estimand

    @property
    def arguments(self) -> dict[str, str]:
        """The arguments of the step "examine"."""
        return {"estimand": self.estimand.name}

    def cases(self, diagnostic: Diagnostic) -> list[Case]:
        """Return new cases: that of all units, then each subgroup's."""
        inputs = as_inputs(self.roles)
        subgroups = subgroup_cases(diagnostic, inputs, self.estimand)
        return [whole_case(diagnostic, inputs, self.estimand), *subgroups.values()]


def stage(situation: Situation, diagnostic: Diagnostic, registry: Registry) -> Staged | None:
    """Return what a run would give a diagnostic, or None where no estimator that it applies to gives an estimate."""
    roles = pack_data(situation.specimen.data)
    if diagnostic.needs == "nuisances":
        roles["fit"] = pack_true_fit(situation.specimen, situation.estimand)
    if diagnostic.needs == "estimate":
        estimated = _estimate(situation, roles, diagnostic, registry)
        if estimated is None:
            return None
        roles |= estimated
    if situation.is_study:
        roles |= _study_columns(situation)

    if situation.has_earlier_findings:
        roles |= _earlier_examinations(Staged(roles, situation.estimand), diagnostic, registry)
    return Staged(_roles_for(diagnostic, roles), situation.estimand)


def _roles_for(diagnostic: Diagnostic, roles: Roles) -> Roles:
    return {role: stored for role, stored in roles.items() if role not in HIDDEN_ROLES[diagnostic.needs]}


def _study_columns(situation: Situation) -> dict[str, Stored]:
    """Return the covariates under names, and a numeric and a text column with gaps, as a study stores them."""
    data = situation.specimen.data
    age, income = data.covariates[data.units].T
    terms = {"age": age, "income (log)": income}

    positions = np.arange(len(data.units))
    is_gap = positions % 7 == 0
    columns = {"height": np.where(is_gap, np.nan, 170 + age), "village": np.where(is_gap, -1, positions % 12)}
    return {
        "terms": pack_columns(terms, adjusted_columns=list(terms), cluster_column=""),
        "columns": pack_columns(columns),
    }


def _estimate(
    situation: Situation, roles: Roles, diagnostic: Diagnostic, registry: Registry
) -> dict[str, Stored] | None:
    """Return the answer of the first installed estimator that the diagnostic applies to, with what that one used."""
    for estimator in _estimators(situation.estimand, registry):
        if not situation.suits(estimator) or not diagnostic.applies_to(estimator):
            continue
        used = pack_truth_for(estimator, situation.specimen, situation.estimand)
        try:
            answer = take_here("estimate", estimator, {**roles, **used}, {})
        except Exception:
            # A run does not examine an estimate that failed, and the failure is not the diagnostic's.
            continue
        if not situation.has_interval:
            answer = pack_answers([replace(unpack_estimate(answer), std_error=math.nan, interval=None)])
        return {**used, "estimate": answer}
    return None


def _estimators(estimand: Estimand, registry: Registry) -> Iterator[Estimator]:
    """Yield the installed estimators that can be set to an estimand, the default ones first."""
    preferred = [defaults.ESTIMATOR, defaults.BASELINE, defaults.RANGE_ESTIMATOR]
    for name in dict.fromkeys([*preferred, *registry.names(Estimator)]):
        try:
            cls = registry.find(name, Estimator)
            options = {"target": estimand.name} if "target" in cls.model_fields else {}
            estimator = configure(cls, options)
        except NetbenchError:
            continue
        if can_target(cls, estimand):
            yield estimator


def _earlier_examinations(staged: Staged, diagnostic: Diagnostic, registry: Registry) -> dict[str, Stored]:
    """Return the results of the diagnostics in `builds_on`, as far as they are installed and can run here."""
    examinations = {}
    for number, name in enumerate(diagnostic.builds_on):
        # A run passes over a diagnostic that is absent or fails.
        with contextlib.suppress(Exception):
            earlier = configure(registry.find(name, Diagnostic), {})
            if SUBJECT_ROLES[earlier.needs] in staged.roles:
                roles = _roles_for(earlier, staged.roles)
                examinations[f"earlier {number}"] = take_here("examine", earlier, roles, staged.arguments)
    return examinations
