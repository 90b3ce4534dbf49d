"""Turns a study's finished tasks into its results and its run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from netbench import __version__
from netbench.core import defaults
from netbench.core.estimands import Estimand
from netbench.core.findings import StatedFinding
from netbench.core.interfaces import Estimator
from netbench.core.records import Estimate, Nuisances, stored_nuisances
from netbench.core.text import printable
from netbench.core.verdicts import Balance, Calibration
from netbench.discovery.options import dumped
from netbench.execution.runner import Finished
from netbench.fitting.subgroups import Dependence, Difference, compare
from netbench.planning.packing import unpack_answers, unpack_estimate
from netbench.planning.plan import Row
from netbench.planning.study import Rerun, StudyPlan
from netbench.reading.covariates import gap_term
from netbench.reading.study import Study
from netbench.results.claiming import FORMAT_VERSION
from netbench.results.findings import Reader, Verdict, with_figures_of_estimate
from netbench.results.json_text import strict_json
from netbench.results.record import entry_records, package_versions
from netbench.results.run import Run
from netbench.results.study import Check, Effect, Fit, Sizes, StudyResults
from netbench.results.study_record import to_record
from netbench.results.study_run import DATASET, study_run
from netbench.results.study_warnings import (
    findings_of_checks,
    findings_of_complete_rows,
    findings_of_rows,
    ordered_warnings,
)

STATED_CHANCES = "the treatment was assigned with the stated chances"


@dataclass(frozen=True)
class Question:
    """What an analyst asked, in the node table's own names, and what reading the files had to say."""

    treatment: str
    outcome: str
    by: str | None
    cluster: str | None
    survey_weight: str | None
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    """The warnings that were known before any task ran."""


@dataclass(frozen=True)
class Answers:
    """What one row gave."""

    whole: Effect
    findings: Sequence[StatedFinding] = ()
    """The findings about the whole sample's estimate, and then about the subgroups'."""
    subgroups: Sequence[Effect] = ()
    difference: Difference | None = None


@dataclass(frozen=True)
class CompleteRows:
    """The estimates on the units that have no gap in some covariates."""

    columns: tuple[str, ...] = ()
    effects: tuple[Effect, ...] = ()


def confounders_with_gaps(plan: StudyPlan, study: Study, finished: Finished) -> list[str]:
    """Return the covariates whose gaps a diagnostic found to matter. There are none where the data cannot answer."""
    of_data = Reader(finished).of_draw(plan.rows[0])
    if of_data.texts("withhold"):
        return []
    findings = [finding for finding in of_data.findings if finding.code == defaults.GAPS_IN_CONFOUNDER]
    named = [column for finding in findings for column in finding.values.get("columns", ())]
    return [column for column in study.columns if column in named and gap_term(column) in study.terms]


def collect_complete_rows(columns: Sequence[str], rows: Sequence[Row], finished: Finished) -> CompleteRows:
    """Return the estimates of the rows that were planned on the units with no gap in these covariates."""
    reader = Reader(finished)
    return CompleteRows(tuple(columns), tuple(_answers(row, finished, reader).whole for row in rows))


def collect_study(
    plan: StudyPlan, finished: Finished, study: Study, question: Question, complete_rows: CompleteRows, folder: Path
) -> tuple[StudyResults, Run]:
    """Return a study's results with the units' data, and its run. Arrays are copied, since the store is about to go."""
    reader = Reader(finished)
    of_data = reader.of_draw(plan.rows[0])
    answers = [_answers(row, finished, reader, study.group_names) for row in plan.rows]
    fits, of_fits = _fits(plan.rows, answers, finished, reader)

    skipped = []
    for pair, cause in plan.skipped.items():
        blank = _blank(pair.names, pair.estimator.plugin)
        skipped.append(replace(blank, error=cause, skipped=True))
    subgroups = [effect for each in answers for effect in each.subgroups]
    # A row that is left out keeps its place, since programs read rows by their positions.
    order = [(pair.names["method"], pair.names["estimator"]) for pair in plan.pairs]
    on_whole_sample = [*(each.whole for each in answers), *skipped]
    on_whole_sample.sort(key=lambda effect: order.index((effect.method, effect.estimator)))
    effects = (*on_whole_sample, *subgroups)
    differences = {(each.whole.method, each.whole.estimator): each.difference for each in answers if each.difference}

    # A check is judged by its interval, and where the data allow none, the checks say nothing.
    doubts = of_data.texts("withhold")
    reruns = [] if doubts else plan.reruns
    checks = tuple(_check(rerun, finished, reader) for rerun in reruns)
    of_estimates = [finding for each in answers for finding in each.findings]
    of_rows = findings_of_rows(effects, plan.choice.estimand)
    of_rows += findings_of_complete_rows(complete_rows.effects, complete_rows.columns)
    if plan.data.propensities is not None:
        effects = tuple(_as_randomised(effect, plan) for effect in effects)
    results = StudyResults(
        treatment=question.treatment,
        outcome=question.outcome,
        covariates=study.columns,
        data=replace(plan.data, doubt=doubts[0] if doubts else ""),
        estimates=effects,
        fits=fits,
        checks=checks,
        notes=question.notes,
        warnings=(),
        settings=_settings(plan, question),
        tracebacks=tuple(finished.tracebacks.values()),
        by=question.by,
        differences=differences,
        findings=(*of_data.findings, *of_fits, *of_estimates, *of_rows, *findings_of_checks(checks)),
        stored_sizes=Sizes.of(plan.data),
        complete_rows=complete_rows.effects,
        data_figures=of_data.figures,
        cautions=question.cautions,
    )
    results = replace(results, warnings=ordered_warnings(results, question.cautions))
    return results, study_run(folder, _info(plan, results, of_data.figures))


def _as_randomised(effect: Effect, plan: StudyPlan) -> Effect:
    """Return an estimate with the assumptions of an experiment, if it weighs the units by their known propensities.

    An estimator shows that it does so by recording how many of them it clipped, or by being of a peer effect.
    """
    needs_exposure = Estimand.named(effect.estimand).needs_exposure
    has_fit = any(row.fit is not None and row.names["estimator"] == effect.estimator for row in plan.rows)
    if has_fit and needs_exposure:
        return replace(effect, assumes=f"{STATED_CHANCES}, and a treatment reaches no further than the neighbours")
    if has_fit and "share_clipped" in effect.diagnostics:
        return replace(effect, assumes=f"{STATED_CHANCES}, and no unit's treatment affects another's outcome")
    if effect.estimator == defaults.BASELINE and not needs_exposure:
        return replace(effect, assumes="every unit had the same chance of treatment")
    return effect


def _blank(names: Mapping[str, Any], estimator: object) -> Effect:
    assert isinstance(estimator, Estimator)
    assumptions = printable(estimator.assumptions())
    return Effect(names["method"], names["estimator"], assumptions, is_range=not estimator.ranked)


def _filled(blank: Effect, verdict: Verdict) -> Effect:
    answer = verdict.answer
    arms = answer.arms
    if arms is not None:
        blank = replace(blank, mean_treated=arms.treated, mean_control=arms.control, ratio=arms.ratio)
        blank = replace(blank, ratio_low=arms.ratio_low, ratio_high=arms.ratio_high)
    return replace(
        blank,
        estimate=answer.estimate,
        std_error=answer.std_error,
        ci_low=answer.ci_low,
        ci_high=answer.ci_high,
        n_units=answer.n_units,
        estimand=answer.estimand,
        diagnostics={**answer.diagnostics, **verdict.examined.figures},
        warnings=answer.warnings,
        reason=answer.reason,
        curve=[list(point) for point in answer.curve],
        remarks=answer.remarks,
    )


def _answers(row: Row, finished: Finished, reader: Reader, group_names: Sequence[str] = ()) -> Answers:
    blank = _blank(row.names, row.task.plugin)
    result = finished.result(row.task)
    if result is None:
        return Answers(replace(blank, error=finished.error(row.task)))
    verdict = reader.verdict(row, unpack_estimate(result))
    whole = _filled(blank, verdict)
    findings = list(verdict.examined.findings)
    if "dependence" not in result.values:
        return Answers(whole, findings)

    subgroups = []
    judged_answers: list[Estimate | str] = []
    for number, answer in enumerate(unpack_answers(result)[1:]):
        group = group_names[number]
        if isinstance(answer, str):
            subgroups.append(replace(blank, group=group, error=f"It is left out: {answer}", skipped=True))
            judged_answers.append(answer)
            continue
        verdict = reader.verdict(row, answer, subgroup=number)
        subgroups.append(_filled(replace(blank, group=group), verdict))
        judged_answers.append(verdict.answer)
        findings += [replace(finding, group=group) for finding in verdict.examined.findings]
    difference = compare(judged_answers, Dependence(**result.values["dependence"]))
    return Answers(whole, findings, subgroups, difference)


def _fits(
    rows: Sequence[Row], answers: Sequence[Answers], finished: Finished, reader: Reader
) -> tuple[dict[str, Fit], list[StatedFinding]]:
    """Return each method's fit, which is the one that its first estimator used, and the findings about every fit."""
    fits: dict[str, Fit] = {}
    findings = []
    seen = set()
    for row, row_answers in zip(rows, answers, strict=True):
        stored = None if row.fit is None or row.fit in seen else finished.result(row.fit)
        if stored is None:
            continue
        seen.add(row.fit)
        examined = reader.of_fit(row)
        findings += examined.findings
        nuisances = stored_nuisances({name: np.array(stored.arrays[name]) for name in ("q0", "q1", "g")})
        figures = with_figures_of_estimate(examined.figures, row_answers.whole.diagnostics)
        fits.setdefault(row.names["method"], _as_fit(nuisances, figures))
    return fits, findings


def _as_fit(nuisances: Nuisances, figures: Mapping[str, Any]) -> Fit:
    """Return a fit, with the figures of balance and of calibration in their typed forms."""
    others = dict(figures)
    balance_lists = _take_fields(others, "balance", Balance)
    calibration_fields = _take_fields(others, "calibration", Calibration)
    balance = tuple(Balance(*values) for values in zip(*balance_lists, strict=True))
    calibration = Calibration(*calibration_fields) if calibration_fields else None
    return Fit(nuisances, others, balance, calibration)


def _take_fields(figures: dict[str, Any], prefix: str, cls: type) -> list[Any]:
    """Remove and return the figures that are a dataclass's fields, if all of them were recorded."""
    names = [f"{prefix}_{item.name}" for item in fields(cls)]
    if not all(name in figures for name in names):
        return []
    return [figures.pop(name) for name in names]


def _check(rerun: Rerun, finished: Finished, reader: Reader) -> Check:
    effect = _answers(rerun.row, finished, reader).whole
    if rerun.expected is None:
        return Check(rerun.check, effect, 0.0)
    expected = finished.result(rerun.expected)
    if expected is None:
        return Check(rerun.check, replace(effect, error=effect.error or finished.error(rerun.expected)), np.nan)
    return Check(rerun.check, effect, unpack_estimate(expected).estimate)


def _settings(plan: StudyPlan, question: Question) -> dict[str, Any]:
    methods = [pair.method for pair in plan.pairs if pair.method is not None]
    return {
        "version": __version__,
        **vars(plan.sampling),
        "methods": {entry.label: dumped(entry.plugin) for entry in methods},
        "estimators": {pair.estimator.label: dumped(pair.estimator.plugin) for pair in plan.pairs},
        "diagnostics": {entry.label: dumped(entry.plugin) for entry in plan.choice.diagnostics},
        "cluster": question.cluster,
        "cluster_adjustment": plan.adjustment.kind,
        "survey_weight": question.survey_weight,
    }


def _info(plan: StudyPlan, results: StudyResults, data_figures: Mapping[str, Any]) -> dict[str, Any]:
    """Return the content of run.json. It has the keys of a suite's, so that what reads a run reads a study too."""
    sizes = results.sizes
    dataset = {"plugin": "", "options": {}, "changed": [], "nodes": sizes.nodes, "edges": sizes.edges}
    return {
        "format_version": FORMAT_VERSION,
        "name": f"{results.treatment} on {results.outcome}",
        "suite": {"seed": plan.sampling.seed, "folds": plan.sampling.folds, "replicates": 1},
        "datasets": {DATASET: dataset | {"confounders": [], "notes": [], "warnings": []}},
        "simulators": {},
        "methods": entry_records(pair.method for pair in plan.pairs if pair.method is not None),
        "estimators": entry_records(pair.estimator for pair in plan.pairs),
        "diagnostics": entry_records(plan.choice.diagnostics),
        "metrics": {},
        "option_columns": {},
        "packages": package_versions(plan.tasks),
        "notes": list(results.notes),
        "findings": len(results.findings),
        "data_diagnostics": strict_json(data_figures),
        "study": to_record(results),
    }
