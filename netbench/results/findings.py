"""What an analysis found, as read back from its finished tasks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netbench.core.columns import NO_METHOD
from netbench.core.records import Nuisances, is_binary
from netbench.execution.store import Store
from netbench.execution.worker import Outcome
from netbench.planning.checks import PLACEBO, PlannedCheck
from netbench.planning.choices import Pair
from netbench.planning.tasks import Task

FIGURES = ("estimate", "std_error", "ci_low", "ci_high", "n_units", "estimand", "diagnostics")
FEW = 5


@dataclass(frozen=True)
class Effect:
    """One estimator's answer with one method. Where `error` is set, it failed and has no figures."""

    method: str
    estimator: str
    assumes: str
    is_range: bool
    estimate: float = math.nan
    std_error: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    n_units: int | None = None
    estimand: str = ""
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str = ""

    @property
    def name(self) -> str:
        return self.estimator if self.method == NO_METHOD else f"{self.method} with {self.estimator}"

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("method", "estimator", *FIGURES)}
        return figures | {"status": "failed" if self.error else "ok", "error": self.error}


@dataclass(frozen=True)
class Check:
    """An estimate on altered data, and the value that it should be near."""

    name: str
    effect: Effect
    expected: float

    @property
    def passed(self) -> bool | None:
        """Whether the interval holds the expected value. None where there is no interval to judge by."""
        effect = self.effect
        if math.isnan(effect.ci_low) or math.isnan(effect.ci_high) or math.isnan(self.expected):
            return None
        return effect.ci_low <= self.expected <= effect.ci_high


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's out-of-fold predictions for each unit, and what `netbench.fitting.diagnostics.diagnose` made of them."""

    nuisances: Nuisances
    diagnostics: Mapping[str, Any]


@dataclass(frozen=True)
class Finished:
    """The results of tasks that have run."""

    store: Store
    failures: Mapping[str, Outcome]

    def effect(self, pair: Pair, task: Task) -> Effect:
        estimator = pair.estimator
        method = pair.method.name if pair.method else NO_METHOD
        blank = Effect(method, estimator.name, estimator.assumes, not estimator.ranked)
        if task.key in self.failures:
            return replace(blank, error=self.failures[task.key].error)
        values = self.store.require(task.key).values
        return replace(blank, warnings=tuple(values["warnings"]), **{name: values[name] for name in FIGURES})

    def check(self, planned: PlannedCheck) -> Check:
        effect = self.effect(planned.pair, planned.task)
        if planned.reference is None:
            return Check(planned.name, effect, 0.0)
        reference = self.effect(planned.pair, planned.reference)
        return Check(planned.name, replace(effect, error=effect.error or reference.error), reference.estimate)

    def fits(self, estimates: Sequence[Task]) -> dict[str, Fit]:
        """The cross-fits behind these estimates, by method. They are copied, since the store is about to go."""
        found = {}
        for task in (estimate.inputs.get("fit") for estimate in estimates):
            if isinstance(task, Task) and task.key not in self.failures:
                stored = self.store.require(task.key)
                nuisances = Nuisances(*(np.array(stored.arrays[name]) for name in ("q0", "q1", "g")))
                found[task.plugin.name] = Fit(nuisances, stored.values["diagnostics"])
        return found


def outcome_worries(y: np.ndarray) -> Iterator[str]:
    squares = (y - y.mean()) ** 2
    if not np.ptp(y):
        yield "The outcome is the same for every unit, so there is no effect to find. Check its column."
    elif len(y) >= 40 * FEW and not is_binary(y) and (share := np.sort(squares)[-FEW:].sum() / squares.sum()) > 0.5:
        yield (
            f"{FEW} units hold {share:.0%} of the outcome's variance (the furthest is {y[squares.argmax()]:,.10g}), so "
            "the intervals are unreliable. Check for a code that means missing, or consider the outcome's logarithm."
        )


def worries(effects: Sequence[Effect], fits: Mapping[str, Fit], checks: Sequence[Check]) -> Iterator[str]:
    """Sentences that each start with what they are about."""
    for method, fit in fits.items():
        yield from (f"{method}: {text}" for text in fit.diagnostics["warnings"])
    for effect in effects:
        yield from (f"{effect.name}: {text}" for text in effect.warnings)
    for check in checks:
        if check.passed is not False:
            continue
        found = f"{check.effect.name}: The {check.name} check gave {check.effect.estimate:.3g}"
        if check.name == PLACEBO:
            yield (
                f"{found} where there is no effect. One sound analysis in twenty does so by chance. If other seeds "
                "do too, the interval is too narrow or the method is biased."
            )
        else:
            yield (
                f"{found}, and the covariates alone give {check.expected:.3g}. The method moves the estimate even when "
                "the links mean nothing: it may overfit, or use the covariates more flexibly than a linear model."
            )
