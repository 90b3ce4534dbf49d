"""`netbench.score`: a run from the answers of code outside netbench.

The suite is planned with a stand-in for the outside code. The stand-in's results are put into the store, and the rest
of the plan then runs as any other.
"""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench.api.arguments import as_list, as_path
from netbench.api.exporting import Draw, simulated
from netbench.api.performing import Request, perform, planned
from netbench.core import defaults
from netbench.core.columns import NO_METHOD
from netbench.core.errors import InputError
from netbench.core.estimands import ATE, Target
from netbench.core.interfaces import Estimator, Learner, estimand_of
from netbench.core.records import Estimate, Fold, Nuisances, Sample
from netbench.discovery.copies import LocalCode
from netbench.execution import steps
from netbench.execution.runner import Runner
from netbench.execution.store import Store
from netbench.planning.benchmark import SuitePlan
from netbench.planning.document import Document, open_document
from netbench.planning.inputs import Data
from netbench.planning.packing import Stored
from netbench.planning.plan import Row
from netbench.planning.replacements import Replacements
from netbench.planning.suite import read_suite
from netbench.reading.outside_answers import OutsideAnswers, read_outside_answers
from netbench.results.claiming import safe_name
from netbench.results.outside import OUTSIDE
from netbench.results.run import Run

NOT_VERIFIED = "These answers came from code outside netbench, and are not verified."


class OutsideEstimate(Estimator):
    """Stands in for outside code that gave an estimate for each draw."""

    name = OUTSIDE
    needs = "labels"
    takes_sparse_covariates = True
    honours = frozenset({"clusters", "weights"})
    answers: str
    """A hash of all the answers, so that no result in the cache is stale."""
    target: Target = "ate"
    """The estimand."""
    _answer: Estimate

    def notes(self) -> Sequence[str]:
        return [NOT_VERIFIED]

    def estimate(self, sample: Sample, rng: np.random.Generator) -> Estimate:
        return self._answer


class OutsidePredictions(Learner):
    """Stands in for outside code that gave predictions for each unit."""

    name = OUTSIDE
    takes_sparse_covariates = True
    answers: str
    """A hash of all the answers, so that no result in the cache is stale."""

    def notes(self) -> Sequence[str]:
        return [NOT_VERIFIED]

    def fit(self, fold: Fold, rng: np.random.Generator) -> Nuisances:
        raise InputError("its predictions were cleared from the cache. Score them again.")


def score(
    suite: str | Path | Mapping[str, Any],
    answers: str | Path | pd.DataFrame,
    label: str,
    out: str | Path | None = None,
    *,
    plugins: Iterable[Any] = (),
    jobs: int | None = None,
    progress: bool = True,
    report: bool = True,
) -> Run:
    """Make a run from answers that other code gave on the draws of `export` or `draws`. It is marked as not verified.

    Args:
        suite: The suite whose draws were answered.
        answers: A file or a DataFrame. It has `draw` and `estimate`, with any `ci_low`, `ci_high` and `seconds`. Or
            it has `draw`, `id`, and the out-of-fold predictions `q0`, `q1` and `g`, for the suite's estimators to use.
            A draw that is left out, or whose estimate is blank, is a missing answer.
        label: What to call the entry.
        out: The run's folder. By default, `results/<suite name>-<label>`.
        plugins: Further plugin classes, or paths of Python files that register some.
        jobs: The number of cores to use. By default, all.
        progress: Whether to show notes and progress on standard error.
        report: Whether to draw the report.

    Raises:
        InputError: If the answers are malformed, or are not about this suite's draws.

    Example:
        >>> import netbench
        >>> import pandas as pd
        >>> suite = {"folds": 2, "datasets": [{"synthetic": {"nodes": 300, "confounders": ["block"]}}]}
        >>> keys = [draw.key for draw in netbench.draws(suite, progress=False)]
        >>> answers = pd.DataFrame({"draw": keys, "estimate": 1.5})
        >>> run = netbench.score(suite, answers, "guess", progress=False, report=False)
        >>> float(run.summary.set_index("estimator").loc["guess", "bias"])
        0.5
    """
    if not label.strip() or not label.isprintable() or label in (defaults.BASELINE, NO_METHOD):
        raise InputError(f"--label must be one line of text, and neither {defaults.BASELINE} nor {NO_METHOD}.")
    given = read_outside_answers(answers if isinstance(answers, pd.DataFrame) else as_path(answers))
    runner = Runner(jobs, progress)
    runner.say(given.warnings, "Warning: ")
    document = open_document(suite)
    stand_ins = [OutsideEstimate, OutsidePredictions]
    replacements = _stand_in(document, as_list(plugins), given, label)
    request = Request(runner, [*as_list(plugins), *stand_ins], report, replacements=replacements)

    with planned(document, request) as (plan, sources), request.store.keeping(plan.tasks):
        draws = simulated(plan, request)
        keys = {draw.key for draw in draws.values()}
        given.require_draws_among(keys, plan.suite.name)
        if len(given.rows_of_draws) < len(keys):
            n_missing = len(keys) - len(given.rows_of_draws)
            plan.notes.append(f'"{label}" has no answer on {n_missing:,} of the {len(keys):,} draws.')

        def is_outside(row: Row) -> bool:
            return bool(row.names["method" if given.are_predictions else "estimator"] == label)

        plan = plan.only(lambda row: not is_outside(row) or draws[row.draw.key].key in given.rows_of_draws)
        store_answers = _store_predictions if given.are_predictions else _store_estimates
        store_answers(plan.only(is_outside), draws, given, request.store)
        folder = Path("results", safe_name(f"{plan.suite.name}-{label}")) if out is None else as_path(out)
        return perform(plan, replace(sources, code=LocalCode(), code_files={}), folder, request)


def _stand_in(document: Document, plugins: list[Any], given: OutsideAnswers, label: str) -> Replacements:
    """Return the entries that take the place of the suite's own."""
    estimators = read_suite(document, plugins, replacements=Replacements(methods=[])).estimators
    estimands = [estimand_of(entry.plugin) for entry in estimators]
    estimand = next((estimand for estimand in estimands if estimand.needs_exposure), ATE)
    options = {"label": label, "answers": _digest(given)}
    if not given.are_predictions:
        return Replacements(methods=[], estimators=[{OUTSIDE: {**options, "target": estimand.name}}])

    users = [entry for entry in estimators if entry.plugin.needs == "nuisances"]
    if estimand.needs_exposure or not users:
        raise InputError(f"{given.table.name}: this suite cannot use predictions. Give an estimate for each draw.")
    items = [{entry.plugin.name: {**entry.typed, "label": entry.label}} for entry in users]
    return Replacements(methods=[{OUTSIDE: options}], estimators=items)


def _digest(given: OutsideAnswers) -> str:
    table = given.table
    digest = hashlib.sha256(given.numbers.to_numpy().tobytes())
    for name in ["draw", "id"] if given.are_predictions else ["draw"]:
        cells = table.cells(table.column(name))
        digest.update(json.dumps(cells.levels.tolist()).encode())
        digest.update(cells.codes.tobytes())
    return digest.hexdigest()


def _store_estimates(plan: SuitePlan, draws: Mapping[str, Draw], given: OutsideAnswers, store: Store) -> None:
    """Take each estimate through the step of any estimator, which finds its truth and checks it against its range."""
    made: dict[str, Stored] = {}
    for row in plan.rows:
        task = row.task
        draw = draws[row.draw.key]
        (position,) = given.rows_of_draws[draw.key]
        estimate, low, high, seconds = given.numbers.iloc[position]
        stand_in = task.plugin.model_copy()
        assert isinstance(stand_in, OutsideEstimate)
        interval = None if math.isnan(low) else (low, high)
        stand_in._answer = Estimate(estimate, interval=interval, estimand=stand_in.target)

        inputs = {"labels": store.require(row.draw.key)}
        for role, source in task.inputs.items():
            if isinstance(source, Data) and role != "graph":
                if source.key not in made:
                    made[source.key] = source.make()
                inputs[role] = made[source.key]
        result = steps.take(task.step, stand_in, task.seed, steps.Inputs(draw.graph, inputs), task.arguments)
        store.put(task.key, Stored({**result.values, "seconds": seconds}, result.arrays))


def _store_predictions(plan: SuitePlan, draws: Mapping[str, Draw], given: OutsideAnswers, store: Store) -> None:
    """Store each draw's predictions as a fit, whose time is not known."""
    fits = {row.fit: draws[row.draw.key] for row in plan.rows if row.fit}
    for fit, draw in fits.items():
        predictions = given.predictions(draw.key, draw.graph.ids[draw.units])
        arrays = {name: values.to_numpy() for name, values in predictions.items()}
        values = {"seconds": math.nan, "embedding_seconds": 0.0, "fit_figures": {}}
        store.put(fit.key, Stored(values, {"units": draw.units, **arrays}))
