"""Reads the diagnostics' finished tasks, and says of each finding what it is about."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from netbench.core.findings import FAILED, FRAMEWORK, Finding, StatedFinding, stated
from netbench.core.interfaces import Estimator
from netbench.core.judging import judged
from netbench.core.records import Estimate
from netbench.core.wording import listed
from netbench.execution.runner import Finished
from netbench.planning.packing import unpack_findings
from netbench.planning.plan import Examination, Row
from netbench.planning.tasks import Task

SUBJECT_ROLES = ("labels", "fit", "estimate")
"""The inputs of an examination that it is about. Where one of them failed, the diagnostic is not at fault."""
NO_PROPENSITY = "no-propensity"
"""The code of the remark that names the diagnostics which a method's lack of a propensity kept from running."""


@dataclass(frozen=True)
class Examined:
    """What the diagnostics found and recorded of one draw, fit or estimate."""

    findings: list[StatedFinding] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)

    def texts(self, level: str) -> list[str]:
        """Return the sentences of one level."""
        return [finding.text for finding in self.findings if finding.level == level]


@dataclass(frozen=True)
class Verdict:
    """An estimate as a run shows it."""

    answer: Estimate
    """With the diagnostics' sentences, and without an interval that one of them withheld."""
    examined: Examined
    """The findings about this estimate alone, the estimator's own among them, and the diagnostics' figures."""


class Reader:
    """Reads examinations. Many rows share those of a draw or a fit, so each is read once."""

    def __init__(self, finished: Finished) -> None:
        self._finished = finished
        self._values: dict[str, Mapping[str, Any] | None] = {}

    def of_draw(self, row: Row) -> Examined:
        """Return what was found of the data behind a row. It is credited to no method."""
        return self._examined(row.of_draw, method="", estimator="")

    def of_fit(self, row: Row) -> Examined:
        """Return what was found of the fit that a row used, in the form that a run keeps."""
        examined = self._examined(row.of_fit, method=row.names["method"], estimator="")
        if row.fit_estimand is not None:
            examined.figures["target"] = row.fit_estimand.name
        examined.figures["warnings"] = examined.texts("withhold") + examined.texts("warning")
        examined.figures["remarks"] = examined.texts("remark")

        for name, figure in self._own_figures(row).items():
            is_taken = name in examined.figures or name in row.names
            examined.figures[f"method.{name}" if is_taken else name] = figure
        return examined

    def _own_figures(self, row: Row) -> Mapping[str, float]:
        """Return the figures that a row's method gave. Its estimate has a copy, since the fit may have been evicted."""
        if row.fit is None:
            return {}
        values = self._read(row.task) or self._read(row.fit)
        return {} if values is None else values["fit_figures"]

    def verdict(self, row: Row, answer: Estimate, subgroup: int | None = None) -> Verdict:
        """Return one of a row's answers, once the findings about its draw, its fit and itself have borne on it."""
        estimator = row.task.plugin
        assert isinstance(estimator, Estimator)
        method_label = row.names["method"]
        estimator_label = row.names["estimator"]
        examined = self._examined(row.of_estimate, method_label, estimator_label, subgroup)

        found = [finding for finding in examined.findings if finding.code not in (FAILED, NO_PROPENSITY)]
        inherited = [*self.of_draw(row).findings, *self.of_fit(row).findings]
        answer = judged(answer, estimator.ranked, of_estimate=found, inherited=inherited)
        # The diagnostics' findings come first, and the rest are the estimator's own.
        for finding in answer.findings[len(found) :]:
            examined.findings.append(stated(finding, estimator_label, method_label, estimator_label))
        return Verdict(answer, examined)

    def _examined(
        self, examinations: Iterable[Examination], method: str, estimator: str, subgroup: int | None = None
    ) -> Examined:
        examined = Examined()
        declined = []
        for examination in examinations:
            values = self._read(examination.task)
            if values is None:
                examined.findings.extend(self._failure(examination.task, method, estimator))
                continue
            if subgroup is not None:
                values = values["subgroups"][str(subgroup)]
            if values.get("needs_propensity"):
                declined.append(examination.diagnostic.label)
            for finding in unpack_findings(values["findings"]):
                examined.findings.append(stated(finding, examination.diagnostic.label, method, estimator))
            examined.figures.update(values["figures"])
        if declined:
            names = listed(declined, most=len(declined))
            text = f"The method gives no propensity, so these diagnostics were not run: {names}."
            finding = Finding(NO_PROPENSITY, text, "remark")
            examined.findings.append(stated(finding, FRAMEWORK, method, estimator))
        return examined

    def _read(self, task: Task) -> Mapping[str, Any] | None:
        if task.key not in self._values:
            result = self._finished.result(task)
            self._values[task.key] = None if result is None else result.values
        return self._values[task.key]

    def _failure(self, task: Task, method: str, estimator: str) -> list[StatedFinding]:
        subjects = [source for role, source in task.inputs.items() if role in SUBJECT_ROLES]
        if any(subject.key in self._finished.failures for subject in subjects):
            return []
        return [stated(Finding(FAILED, self._finished.error(task)), FRAMEWORK, method, estimator)]


def declined_scores(rows: Iterable[Row], finished: Finished) -> list[str]:
    """Return a note on each metric that is blank for a method because it needs a propensity."""
    notes = []
    for row in rows:
        result = finished.result(row.task)
        if result is not None and result.values.get("needs_propensity"):
            method = row.names["method"]
            notes.append(f'The metric "{row.metric}" is blank for "{method}", which gives no propensity.')
    return list(dict.fromkeys(notes))


def with_figures_of_estimate(of_fit: Mapping[str, Any], of_estimate: Mapping[str, Any]) -> dict[str, Any]:
    """Return a fit's figures, with those that it left at NaN taken from one of its estimates.

    The sensitivity of a peer effect is one such figure: it is known only once there is an estimate.
    """
    figures = dict(of_fit)
    for name, value in of_estimate.items():
        is_left_open = name in figures and isinstance(figures[name], float) and math.isnan(figures[name])
        if is_left_open:
            figures[name] = value
    return figures
