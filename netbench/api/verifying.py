"""`netbench.verify`: running a sample of stored answers again."""

import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench.api.arguments import as_list, as_path
from netbench.api.performing import Request, perform, planned
from netbench.api.repeating import Repeat
from netbench.arena.assembling import unmerged
from netbench.arena.board import DEFAULT_BOARD, Board, find_board, shipped_boards
from netbench.arena.checking import Verdict, judge
from netbench.arena.entries import ANSWER_COLUMNS, Entrant, read_entrant, read_record, stored_entrants
from netbench.arena.pairing import pair
from netbench.core.columns import entry_name
from netbench.core.design import Z95
from netbench.core.errors import InputError, suggest
from netbench.discovery.options import whole_number
from netbench.execution.runner import Runner
from netbench.execution.store import Store
from netbench.planning.benchmark import SuitePlan
from netbench.planning.document import Document, open_document, shipped_suites
from netbench.planning.plan import ready
from netbench.planning.replacements import Replacements
from netbench.planning.suite import read_suite
from netbench.results.agreement import keyed_numbers
from netbench.results.checksum import was_edited
from netbench.results.folder import load
from netbench.results.overview import baselines
from netbench.results.run import Run
from netbench.results.summary import groups

DRAWS_PER_NETWORK = 2
"""A sample takes this many draws of a network before it takes another network, whose embeddings cost more."""


@dataclass(frozen=True, eq=False)
class Verification:
    """What `verify` found."""

    table: pd.DataFrame
    """A row for each `entry`: whether it `agrees`, the `draws` that were run again, the `largest_difference` in
    standard errors of the unadjusted estimate, and the `reason` for the verdict."""
    seed: int
    """The seed that chose the sample."""

    @property
    def agrees(self) -> bool:
        """Whether every entry agrees."""
        return bool(self.table["agrees"].all())


@dataclass(frozen=True)
class _Sampler:
    """Runs a random sample of a suite's draws, from nothing."""

    request: Request
    n_draws: int
    seed: int
    folder: Path

    def run(self, subject: Document | Repeat, replacements: Replacements | None = None) -> Run:
        request = replace(self.request, replacements=replacements or Replacements())
        with planned(subject, request) as (plan, sources):
            sample = self._sample(plan)
            folder = Path(tempfile.mkdtemp(dir=self.folder))
            return perform(plan.only(lambda row: row.draw.key in sample), sources, folder, request)

    def _sample(self, plan: SuitePlan) -> set[str]:
        rng = np.random.default_rng(self.seed)
        draws = pd.Series({key: row.names["dataset"] for key, row in plan.draws.items()})
        shuffled = draws.iloc[rng.permutation(len(draws))]
        rounds = shuffled.groupby(shuffled).cumcount() // DRAWS_PER_NETWORK
        network_numbers, _ = pd.factorize(shuffled)
        # The last key of lexsort comes first.
        return set(shuffled.index[np.lexsort([network_numbers, rounds])[: self.n_draws]])


def verify(
    run: Run | str | Path,
    *,
    suite: str = DEFAULT_BOARD,
    draws: int = 6,
    seed: int | None = None,
    plugins: Iterable[Any] = (),
    jobs: int | None = None,
    progress: bool = True,
) -> Verification:
    """Run a random sample of stored answers again, without the cache, and say whether they agree.

    This runs the code in a run's folder, as repeating the run does.

    Args:
        run: A run or its folder. Or an entry of a leaderboard, by its name or by one of its two files. Or the name of
            a suite that has a leaderboard, which stands for all of its entries but those from outside code.
        suite: The suite in whose leaderboard an entry's name is looked up.
        draws: The number of draws to run again.
        seed: The seed that chooses them. By default, a new one.
        plugins: Plugin classes, or paths of Python files, that an entry needs and that are not installed.
        jobs: The number of cores to use. By default, all.
        progress: Whether to show notes and progress on standard error.

    Raises:
        InputError: If there is no such run or entry, or its answers came from outside code.
    """
    whole_number("draws", draws, least=1)
    seed = secrets.randbelow(1_000_000) if seed is None else seed
    whole_number("seed", seed, least=0)
    with tempfile.TemporaryDirectory(prefix="netbench-verify-", ignore_cleanup_errors=True) as temporary:
        request = Request(Runner(jobs, progress), as_list(plugins), store=Store(Path(temporary, "tasks")))
        sampler = _Sampler(request, draws, seed, Path(temporary))
        verdicts = list(_verdicts(run, suite, sampler))
    return Verification(pd.DataFrame(verdicts), seed)


def _verdicts(run: Run | str | Path, suite: str, sampler: _Sampler) -> Iterator[Verdict]:
    """Yield a verdict for each entry of a run, of a whole leaderboard, or of one file or name."""
    if isinstance(run, Run):
        for plain_run in unmerged([run]):
            yield from _verify_run(plain_run, sampler)
        return

    name = str(run)
    if name in shipped_boards():
        board = find_board(name)
        for entrant in stored_entrants(board):
            if not entrant.is_outside:
                yield _verify_entrant(entrant, board, sampler)
        return

    path = as_path(run)
    if path.is_dir():
        yield from _verdicts(load(run), suite, sampler)
        return

    if os.path.isfile(path):
        record_path = path.with_suffix(".json")
        board = find_board(read_record(record_path).suite)
        entrant = read_entrant(record_path, find_board(board.record.suite))
    else:
        board = find_board(suite)
        entrant = _stored_entrant(name, board)
    if entrant.is_outside:
        raise InputError(f"{name}: these answers came from code outside netbench, which it cannot run.")
    yield _verify_entrant(entrant, board, sampler)


def _stored_entrant(name: str, board: Board) -> Entrant:
    """Return the stored entry that has this name, or whose files have."""
    entrants = stored_entrants(board)
    for entrant in entrants:
        if name in (entrant.name, entrant.stem):
            return entrant
    hint = suggest(name, [entrant.name for entrant in entrants], "Its entries")
    raise InputError(f"{name}: this is no run's folder, no file, and no entry of {board.name}. {hint}")


def _verify_run(stored: Run, sampler: _Sampler) -> Iterator[Verdict]:
    again = sampler.run(Repeat.of(stored))
    old, new = keyed_numbers(stored, again)
    rows = again.estimates
    is_baseline = rows["estimator"].isin(baselines(again.info))
    std_errors = rows["std_error"].where(is_baseline).groupby(groups(rows, [*again.settings, "replicate"]))
    scale = std_errors.transform("first")

    is_edited = was_edited(stored.info, stored.estimates)
    stored_answers = old.reindex(new.index).set_axis(rows.index)
    # A selection may lack a row, and is not wrong for that.
    is_compared = new.index.isin(old.index) | (not stored.info.get("selected"))
    for (method, estimator), own in rows[is_compared].groupby(["method", "estimator"], sort=False):
        name = entry_name(str(method), str(estimator))
        yield judge(name, stored_answers.loc[own.index, ANSWER_COLUMNS], own, scale[own.index], is_edited)


def _verify_entrant(entrant: Entrant, board: Board, sampler: _Sampler) -> Verdict:
    record = entrant.record
    sampler.request.runner.say([f"Running {entrant.name} again."])
    entries = Replacements([record.method.item] if record.method else [], [record.estimator.item])
    document = open_document(shipped_suites()[board.name])
    try:
        suite = read_suite(document, sampler.request.plugins, replacements=entries)
        ready([*suite.methods, *suite.estimators])
    except InputError as error:
        # The user typed neither flag, and one absent plugin must not stop the other entries.
        cause = str(error).removeprefix("--method: ").removeprefix("--estimator: ")
        return Verdict(entrant.name, False, 0, np.nan, f"It cannot be run here: {cause}")
    again = sampler.run(document, entries)

    pairing = pair(again, board)
    if pairing.n_other_draws:
        raise InputError(f"the draws that are made here are not those of {board.name}. Check the networks' files.")
    new_entrants = pairing.entrants(with_baseline=True)
    baseline = new_entrants[0].answers
    new = next(other.answers for other in new_entrants if other.name == entrant.name)
    scale = (baseline["ci_high"] - baseline["ci_low"]) / (2 * Z95)
    old = entrant.answers.reindex(new.index).drop(columns="seconds")
    errors = again.failed["error"].unique()
    new = new.assign(error=errors[0] if len(errors) else "")
    return judge(entrant.name, old, new, scale, is_edited=not entrant.is_intact)
