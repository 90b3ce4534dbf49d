"""What an analyst's study found, as typed records and small tables."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from netbench.core import design
from netbench.core.allowance import Allowance
from netbench.core.columns import FINDINGS, NO_METHOD
from netbench.core.errors import InputError
from netbench.core.findings import FAILED, FRAMEWORK, StatedFinding
from netbench.core.records import Nuisances, is_binary, nuisance_arrays
from netbench.core.verdicts import Balance, Calibration
from netbench.core.wording import without_folders
from netbench.fitting.labelled import Labelled
from netbench.fitting.subgroups import Difference
from netbench.results.json_text import strict_json

PREDICTION_COLUMNS = ("id", "method", "t", "y", "q0", "q1", "g", "effect")
CHECK_COLUMNS = ("check", "method", "estimator", "expected", "estimate", "ci_low", "ci_high", "passed", "error")
FINDING_COLUMNS = ("method", "estimator", "group", *FINDINGS)
EFFECT_FIGURES = ("estimate", "std_error", "ci_low", "ci_high", "n_units", "estimand", "diagnostics")
ARM_FIGURES = ("mean_treated", "mean_control", "ratio", "ratio_low", "ratio_high")


def name_of(method: str, estimator: str, group: str | None = None) -> str:
    """Return what a sentence calls an estimate, or with no estimator, a fit."""
    if not estimator:
        return method
    name = estimator if method == NO_METHOD else f"{method} with {estimator}"
    return name if group is None else f"{name}, in {group}"


@dataclass(frozen=True)
class Effect:
    """One estimator's answer with one method. Where `error` is set, it has no figures."""

    method: str
    """The method's name, or "none"."""
    estimator: str
    """The estimator's name."""
    assumes: str
    """What the estimate rests on, in plain words."""
    is_range: bool
    """Whether the answer is a range, and no point estimate."""
    estimate: float = math.nan
    """The estimated effect."""
    std_error: float = math.nan
    """The estimate's standard error."""
    ci_low: float = math.nan
    """The lower end of the 95% interval."""
    ci_high: float = math.nan
    """The upper end of the 95% interval."""
    n_units: int | None = None
    """How many units were used."""
    estimand: str = ""
    """The name of the effect that was estimated."""
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    """The figures that the estimator and the diagnostics recorded of this estimate."""
    warnings: tuple[str, ...] = ()
    """The sentences that cast doubt on this estimate in particular."""
    error: str = ""
    """Why there is no answer."""
    group: str | None = None
    """The subgroup. None is the whole sample."""
    reason: str = ""
    """Why the data allow no interval."""
    skipped: bool = False
    """Whether `error` says that the study does not allow this row, and not that something failed."""
    curve: Sequence[Sequence[float]] = ()
    """For a peer or total effect: exposures, each with the adjusted mean outcome and its error."""
    remarks: tuple[str, ...] = ()
    """The sentences about this estimate that cast no doubt on its interval."""
    mean_treated: float = math.nan
    """The mean outcome if all the units that the estimate is about were treated. Not every estimator gives it."""
    mean_control: float = math.nan
    """The mean outcome if none of them were."""
    ratio: float = math.nan
    """The ratio of those means, where both are above 0. For a 0/1 outcome it is the risk ratio."""
    ratio_low: float = math.nan
    """The lower end of the ratio's 95% interval."""
    ratio_high: float = math.nan
    """The upper end of the ratio's 95% interval."""

    @property
    def status(self) -> str:
        """Whether the row is "ok", "skipped" or "failed"."""
        if self.skipped:
            return "skipped"
        return "failed" if self.error else "ok"

    @property
    def allowance(self) -> Allowance | None:
        """What the estimate and its interval allow for bias, or None where they show sampling error alone."""
        return Allowance.among(self.diagnostics)

    @property
    def name(self) -> str:
        """What a sentence calls this estimate."""
        return name_of(self.method, self.estimator, self.group)

    def to_dict(self) -> dict[str, Any]:
        """Return the row as `netbench estimate --json` has it."""
        figures = {name: getattr(self, name) for name in ("method", "estimator", *EFFECT_FIGURES)}
        curve = [{"exposure": x, "outcome": y, "std_error": error} for x, y, error in self.curve]
        return figures | {
            "status": self.status,
            "error": without_folders(self.error),
            "group": self.group,
            "reason": self.reason,
            "warnings": without_folders(list(self.warnings)),
            "curve": curve,
            **{name: getattr(self, name) for name in ARM_FIGURES},
        }


@dataclass(frozen=True)
class Check:
    """An estimate on altered data, and the value that it should be near."""

    name: str
    """Which check it is: "placebo" or "shuffled graph"."""
    effect: Effect
    """The estimate on the altered data."""
    expected: float
    """The value that a sound estimate's interval would hold."""

    @property
    def passed(self) -> bool | None:
        """Whether the interval holds the expected value. None where there is no interval to judge by."""
        effect = self.effect
        if effect.reason or np.isnan([effect.ci_low, effect.ci_high, self.expected]).any():
            return None
        return effect.ci_low <= self.expected <= effect.ci_high


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's out-of-fold predictions, and what the diagnostics recorded of them."""

    nuisances: Nuisances
    """Each unit's predictions. In `Run.study`, the arrays are empty."""
    diagnostics: Mapping[str, Any]
    """The figures by name, with the fit's `warnings` and `remarks`. One is absent where its diagnostic did not run."""
    balance: tuple[Balance, ...] = ()
    """Each covariate's balance, before and after this fit's weights."""
    calibration: Calibration | None = None
    """Whether the differences between the units' predicted effects are real."""


@dataclass(frozen=True)
class Sizes:
    """How large a study is, and what its design allows for."""

    nodes: int
    """The number of nodes in the graph."""
    edges: int
    """The number of links."""
    units: int
    """The number of units."""
    treated: int
    """The number of treated units."""
    clusters: int
    """The number of clusters that the errors allow for. It is 0 where the units are independent."""
    weighted: bool
    """Whether the units have survey weights."""
    has_exposure: bool
    """Whether the neighbours' treatments were read, for a peer or total effect."""
    critical_value: float
    """How many standard errors a 95% interval reaches."""
    binary: bool = False
    """Whether the outcome is 0/1."""
    randomised: bool = False
    """Whether the chances of treatment were stated."""

    @classmethod
    def of(cls, data: Labelled) -> Self:
        """Return the sizes of a study's data.

        Args:
            data: The study's data.
        """
        clusters, _ = data.design()
        return cls(
            nodes=data.graph.n_nodes,
            edges=data.graph.n_edges,
            units=len(data.t),
            treated=int(data.t.sum()),
            clusters=0 if clusters is None else int(clusters.max()) + 1,
            weighted=data.weights is not None,
            has_exposure=data.treatments is not None,
            critical_value=design.critical_value(design.freedom(data.t, clusters)),
            binary=is_binary(data.y),
            randomised=data.propensities is not None,
        )


@dataclass(frozen=True, eq=False, repr=False)
class StudyResults:
    """All that a study found. `Run.study` is one without any unit's data, and `Analysis` is one with them."""

    treatment: str
    """The treatment's column."""
    outcome: str
    """The outcome's column."""
    covariates: tuple[str, ...]
    """The covariates' columns."""
    data: Labelled | None
    """The graph, the covariates, and the units' treatments and outcomes. In `Run.study` it is None."""
    estimates: tuple[Effect, ...]
    """The unadjusted difference comes first, and any subgroups' rows come last."""
    fits: Mapping[str, Fit]
    """The fits, by method, of the methods that were cross-fitted."""
    checks: tuple[Check, ...]
    """The placebo and shuffled-graph checks, which run where a report is written."""
    notes: tuple[str, ...]
    """What was read, merged and dropped."""
    warnings: tuple[str, ...]
    """All that the analyst should know before relying on the estimates. Why an interval is withheld comes first."""
    settings: Mapping[str, Any]
    """The seed, the folds, the splits and every plugin's options, which with the data decide the result."""
    tracebacks: tuple[str, ...] = ()
    """The tracebacks of the plugins that raised an exception."""
    report: Path | None = None
    """The path of the report's page, where one was written."""
    by: str | None = None
    """The column of subgroups."""
    differences: Mapping[tuple[str, str], Difference] = field(default_factory=dict)
    """For each method and estimator, the test that the subgroups share one effect."""
    findings: tuple[StatedFinding, ...] = ()
    """Every finding: of the data, then of each fit, then of each estimate and each check."""
    stored_sizes: Sizes | None = None
    """What `sizes` gives where there are no `data`."""
    complete_rows: tuple[Effect, ...] = ()
    """Where a confounder has gaps that matter: each adjusted estimate again, on the units that have no such gap."""
    data_figures: Mapping[str, Any] = field(default_factory=dict)
    """The figures that the diagnostics recorded of the data."""
    cautions: tuple[str, ...] = ()
    """Those of `warnings` that were known before any fit, such as doubts about the files."""

    @property
    def sizes(self) -> Sizes:
        """How large the study is, and what its design allows for."""
        return self.stored_sizes or Sizes.of(self._data)

    @property
    def _data(self) -> Labelled:
        if self.data is None:
            raise InputError("a stored study keeps no unit's data. Its predictions are in its predictions.csv.")
        return self.data

    @property
    def errors(self) -> tuple[str, ...]:
        """Why estimates, checks or findings are missing. Empty where all ran."""
        effects = (*self.estimates, *(check.effect for check in self.checks))
        errors = [effect.error for effect in effects if effect.status == "failed"]
        errors += [finding.text for finding in self.findings if is_failure(finding)]
        return tuple(dict.fromkeys(errors))

    @property
    def remarks(self) -> tuple[str, ...]:
        """What limits the conclusion, yet would be as true of a sound experiment."""
        of_whole_sample = [finding for finding in self.weighty_findings if finding.group is None]
        return tuple(sentence_of(finding) for finding in of_whole_sample if finding.level == "remark")

    @property
    def weighty_findings(self) -> list[StatedFinding]:
        """`findings`, less those about a fit none of whose estimates has an interval, which would bury the reason."""
        answers = [effect for effect in self.estimates if effect.group is None and not effect.error]
        withheld = {effect.method for effect in answers if effect.reason}
        withheld -= {effect.method for effect in answers if not effect.reason}
        return [finding for finding in self.findings if finding.estimator or finding.method not in withheld]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each method and estimator, and for each subgroup."""
        return effect_frame(self.estimates)

    def to_dict(self) -> dict[str, Any]:
        """Return what `netbench estimate --json` prints. None stands for a figure that is missing or infinite."""
        findings = [{name: getattr(each, name) for name in (*FINDING_COLUMNS, "values")} for each in self.findings]
        answer = {
            "graph": {"nodes": self.sizes.nodes, "edges": self.sizes.edges},
            "estimates": [effect.to_dict() for effect in self.estimates],
            "warnings": without_folders(list(self.warnings)),
            "balance": self.balance_frame().to_dict("records"),
            "differences": self.difference_frame().to_dict("records"),
            "diagnostics": {method: dict(fit.diagnostics) for method, fit in self.fits.items()},
            "calibration": self.calibration_frame().to_dict("records"),
            "remarks": without_folders(list(self.remarks)),
            "findings": without_folders(strict_json(findings)),
            "complete_rows": [effect.to_dict() for effect in self.complete_rows],
            "data_diagnostics": dict(self.data_figures),
        }
        return dict(strict_json(answer))

    def to_json(self) -> str:
        """Return `to_dict` as text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def predictions(self) -> pd.DataFrame:
        """Return a row for each method and unit.

        It has the out-of-fold outcomes `q0` and `q1`, their difference `effect`, and the propensity `g`, unclipped.
        `calibration_frame` says whether the differences between effects are real. For a peer or total effect, `q0`
        and `q1` are with no neighbour treated, and `exposure` is the treated share.
        """
        data = self._data
        units = {"id": data.graph.ids[data.units], "t": data.t.astype(int), "y": data.y}
        parts = []
        for method, fit in self.fits.items():
            parts.append(pd.DataFrame({**units, "method": method, **nuisance_arrays(fit.nuisances)}))
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        table = table.reindex(columns=PREDICTION_COLUMNS)
        table["effect"] = table["q1"] - table["q0"]
        if data.treatments is not None:
            exposure = data.exposure()
            shares = np.where(exposure.counts > 0, exposure.share, np.nan)
            table["exposure"] = np.tile(shares, len(parts))
        return table

    def finding_frame(self) -> pd.DataFrame:
        """Return a row for each finding. `method` is empty for a finding about the data."""
        rows = [[getattr(finding, name) for name in FINDING_COLUMNS] for finding in self.findings]
        table = pd.DataFrame(rows, columns=FINDING_COLUMNS, dtype=object)
        table["text"] = table["text"].map(without_folders)
        return table

    def calibration_frame(self) -> pd.DataFrame:
        """Return, for each method, the slope of real effects on its predicted ones, and the verdict."""
        rows = [{"method": method, **asdict(fit.calibration)} for method, fit in self.fits.items() if fit.calibration]
        return pd.DataFrame(rows, columns=["method", *_field_names(Calibration)])

    def balance_frame(self) -> pd.DataFrame:
        """Return each covariate's standardised mean difference, before and after each method's weights."""
        rows = [{"method": method, **asdict(each)} for method, fit in self.fits.items() for each in fit.balance]
        return pd.DataFrame(rows, columns=["method", *_field_names(Balance)])

    def difference_frame(self) -> pd.DataFrame:
        """Return a row for each test of the subgroups' difference."""
        rows = [(*names, *asdict(test).values()) for names, test in self.differences.items()]
        return pd.DataFrame(rows, columns=["method", "estimator", *_field_names(Difference)])

    def check_frame(self) -> pd.DataFrame:
        """Return a row for each check of each estimate."""
        rows = [
            {**check.effect.to_dict(), "check": check.name, "expected": check.expected, "passed": check.passed}
            for check in self.checks
        ]
        return pd.DataFrame(rows).reindex(columns=CHECK_COLUMNS)


def effect_frame(effects: Sequence[Effect]) -> pd.DataFrame:
    """Return a row for each estimate. There must be one."""
    table = pd.DataFrame([effect.to_dict() for effect in effects])
    return table.drop(columns=["diagnostics", "curve", "warnings"]).astype({"n_units": "Int64"})


def sentence_of(finding: StatedFinding) -> str:
    """Return a finding's text, after the name of the fit or the estimate that it is about."""
    if not finding.method:
        return finding.text
    return f"{name_of(finding.method, finding.estimator, finding.group)}: {finding.text}"


def is_failure(finding: StatedFinding) -> bool:
    """Return whether a finding stands in for a diagnostic that failed."""
    return finding.code == FAILED and finding.diagnostic == FRAMEWORK


def _field_names(cls: type) -> list[str]:
    return [item.name for item in fields(cls)]
