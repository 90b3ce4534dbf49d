"""What suites and studies share: methods paired with estimators, and an examined row for each pair on each draw."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from netbench.core.columns import NO_METHOD
from netbench.core.estimands import ATE, Estimand
from netbench.core.interfaces import Diagnostic, Estimator, Method, estimand_of
from netbench.core.text import printable
from netbench.planning.entries import Entry
from netbench.planning.inputs import Data
from netbench.planning.readiness import check_method
from netbench.planning.tasks import Draw, Task, TaskMaker


@dataclass(frozen=True)
class Pair:
    """An estimator with the method that supplies it."""

    method: Entry[Method] | None
    """None for an estimator that needs only the graph and the labels."""
    estimator: Entry[Estimator]

    @property
    def names(self) -> dict[str, str]:
        """The columns that name the pair in a table."""
        method = NO_METHOD if self.method is None else self.method.label
        return {"method": method, "estimator": self.estimator.label}


@dataclass(frozen=True)
class Examination:
    """One diagnostic's task on a draw, a fit or an estimate."""

    diagnostic: Entry[Diagnostic]
    task: Task


@dataclass(frozen=True)
class Row:
    """A task whose result is one row of a run's tables."""

    names: Mapping[str, Any]
    """The columns that say which row this is."""
    task: Task
    metric: str = ""
    """In a row of scores. It is no part of `names`, where a simulator may have an option of that name."""
    of_draw: tuple[Examination, ...] = ()
    """In a row of estimates: the examinations of its draw, which all rows on that draw share."""
    of_fit: tuple[Examination, ...] = ()
    """In a row of estimates: the examinations of the fit that it used, if any."""
    fit_estimand: Estimand | None = None
    """The estimand for which that fit is examined."""
    of_estimate: tuple[Examination, ...] = ()
    """In a row of estimates: the examinations of the estimate itself."""

    @property
    def draw(self) -> Task | Data:
        """The source of the row's labels: in a suite, the task that simulates them."""
        return self.task.inputs["labels"]

    @property
    def fit(self) -> Task | None:
        """The fit whose predictions the row used."""
        fit = self.task.inputs.get("fit")
        return fit if isinstance(fit, Task) else None

    @property
    def tasks(self) -> list[Task]:
        """The row's own task, and its examinations."""
        examinations = (*self.of_draw, *self.of_fit, *self.of_estimate)
        return [self.task, *(examination.task for examination in examinations)]


@dataclass(frozen=True)
class Plan:
    """All the work of a suite or a study."""

    pairs: list[Pair]
    rows: list[Row]
    """A row for each estimate."""
    notes: list[str]
    """What the user should read before the work starts."""

    @property
    def tasks(self) -> list[Task]:
        """The tasks whose results are read afterwards."""
        return tasks_of(self.rows)


def tasks_of(rows: Iterable[Row]) -> list[Task]:
    """Return the tasks of some rows, each once."""
    return list(dict.fromkeys(task for row in rows for task in row.tasks))


def pair_up(methods: Sequence[Entry[Method]], estimators: Sequence[Entry[Estimator]]) -> list[Pair]:
    """Return the estimators that need no method, then each method with the estimators that it can supply."""
    pairs = [Pair(None, estimator) for estimator in estimators if estimator.plugin.needs == "labels"]
    for method in methods:
        supplied = ["nuisances"]
        # A tuned method has other features in each fold.
        if method.plugin.supplies_features and not method.candidates:
            supplied.append("features")
        pairs += [Pair(method, estimator) for estimator in estimators if estimator.plugin.needs in supplied]
    return pairs


def unpaired(entries: Iterable[Entry[Any]], pairs: Sequence[Pair]) -> list[str]:
    """Return a sentence on each method or estimator that is in no pair."""
    paired = {pair.method for pair in pairs} | {pair.estimator for pair in pairs}
    return [
        f'The {entry.plugin.kind} "{entry.label}" pairs with nothing that was named, and gives no estimate.'
        for entry in entries
        if entry not in paired
    ]


def ready(entries: Iterable[Entry[Any]], on_cluster: bool = False) -> list[str]:
    """Refuse a plugin that cannot work on this machine, and return the plugins' notes."""
    notes: list[str] = []
    for entry in entries:
        plugins = list(entry.candidates.values()) or [entry.plugin]
        with entry.blamed():
            for plugin in plugins:
                if isinstance(plugin, Method):
                    check_method(plugin, on_cluster)
                notes.extend(printable(str(note)) for note in plugin.notes())
    return list(dict.fromkeys(notes))


def rows_on(
    maker: TaskMaker, draw: Draw, pairs: Iterable[Pair], names: Mapping[str, Any], index: int = 0
) -> Iterator[Row]:
    """Yield a row for each pair on one draw. `index` says which embedding seed the methods take."""
    for pair in pairs:
        method = None if pair.method is None else pair.method.to_fit
        with (pair.method or pair.estimator).blamed():
            task = maker.estimate(pair.estimator.plugin, draw, method, index)
        yield Row({**names, **pair.names}, task)


@dataclass(frozen=True)
class Examiner:
    """Plans the diagnostics on one draw: once for the draw, once for each fit, and once for each estimate."""

    maker: TaskMaker
    draw: Draw
    diagnostics: Sequence[Entry[Diagnostic]]
    asked_estimand: Estimand | None = None
    """The estimand that an analyst asked of every estimator."""

    def examined(self, rows: Iterable[Row]) -> list[Row]:
        """Return the draw's rows of estimates, each with the examinations that bear on it."""
        rows = list(rows)
        estimands = [self._estimand(row) for row in rows]
        # Where any estimand needs exposure, the data are examined with it.
        with_exposure = [estimand for estimand in estimands if estimand.needs_exposure]
        of_draw = self.examinations("labels", None, _shared_estimand(with_exposure or estimands))

        served: dict[Task, list[Estimand]] = {}
        for row, estimand in zip(rows, estimands, strict=True):
            if row.fit is not None:
                served.setdefault(row.fit, []).append(estimand)
        fit_estimands = {fit: _shared_estimand(served[fit]) for fit in served}
        of_fits = {fit: self.examinations("nuisances", fit, fit_estimands[fit], of_draw) for fit in served}

        examined_rows = []
        for row, estimand in zip(rows, estimands, strict=True):
            if row.fit is not None:
                row = replace(row, of_fit=of_fits[row.fit], fit_estimand=fit_estimands[row.fit])
            of_estimate = self.examinations("estimate", row.task, estimand, (*of_draw, *row.of_fit))
            examined_rows.append(replace(row, of_draw=of_draw, of_estimate=of_estimate))
        return examined_rows

    def examinations(
        self, needs: str, subject: Task | None, estimand: Estimand, earlier: Sequence[Examination] = ()
    ) -> tuple[Examination, ...]:
        """Return the examinations of one subject. A diagnostic can build on `earlier` ones, and on those before it."""
        planned: list[Examination] = []
        for entry in self.diagnostics:
            diagnostic = entry.plugin
            if diagnostic.needs != needs:
                continue
            with entry.blamed():
                if not _applies(diagnostic, subject):
                    continue
                available = (*earlier, *planned)
                built_on = [other.task for other in available if other.diagnostic.plugin.name in diagnostic.builds_on]
                task = self.maker.examine(diagnostic, self.draw, subject, estimand, built_on)
            planned.append(Examination(entry, task))
        return tuple(planned)

    def _estimand(self, row: Row) -> Estimand:
        estimator = row.task.plugin
        assert isinstance(estimator, Estimator)
        estimand = estimand_of(estimator)
        # An estimator with no option for it may still give the estimand that was asked for.
        asked = self.asked_estimand
        if asked is not None and not (estimand.needs_exposure or asked.needs_exposure):
            return asked
        return estimand


def _applies(diagnostic: Diagnostic, subject: Task | None) -> bool:
    if subject is not None and isinstance(subject.plugin, Estimator):
        return diagnostic.applies_to(subject.plugin)
    return True


def _shared_estimand(estimands: Sequence[Estimand]) -> Estimand:
    """Return the estimand for which a draw or a fit is examined: the average effect, unless none is about that."""
    if not estimands or ATE in estimands:
        return ATE
    return estimands[0]
