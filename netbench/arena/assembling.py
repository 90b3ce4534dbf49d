"""Puts runs on the board that they belong to."""

from collections.abc import Sequence

from netbench.arena.board import DEFAULT_BOARD, Board, find_board, shipped_boards
from netbench.arena.entries import stored_entrants
from netbench.arena.pairing import Pairing, pair
from netbench.arena.standings import Leaderboard
from netbench.core.errors import InputError
from netbench.results.checksum import estimates_checksum, was_edited
from netbench.results.merging.sources import recorded_sources
from netbench.results.run import Run


def assemble(runs: Sequence[Run], suite: str | None = None) -> Leaderboard:
    """Return the stored entries of a suite, with those of the runs. By default, the suite is the runs' own."""
    distinct = {(run.folder.resolve(), estimates_checksum(run.estimates)): run for run in unmerged(runs)}
    runs = list(distinct.values())
    board = find_board(suite) if suite else _board_of(runs)
    whole = find_board(board.record.suite)

    entrants = stored_entrants(board)
    notes = []
    for run in runs:
        pairing = pair(run, whole)
        if pairing.tasks.isdisjoint(board.tasks.index):
            raise _not_on_board(run, board.name)
        entrants += pairing.entrants()
        notes += pairing.notes()
        if was_edited(run.info, run.estimates):
            notes.append(f"{run.folder}: its estimates.csv has been changed since the run.")
    return Leaderboard(board, entrants, tuple(notes))


def unmerged(runs: Sequence[Run]) -> list[Run]:
    """Return the runs, with each merge replaced by the runs that it was made of."""
    plain_runs = []
    for run in runs:
        if run.study is not None:
            raise InputError(f"{run.folder}: this is a study, which has no truth to be scored against.")
        if "sources" not in run.info:
            plain_runs.append(run)
        elif run.info.get("selected"):
            raise InputError("a selection from a merge cannot be placed. Select from its runs, and give those.")
        else:
            plain_runs += [source.run for source in recorded_sources(run)]
    return plain_runs


def own_pairing(run: Run) -> Pairing:
    """Return a run's place on the whole board that has its draws."""
    # The newest version of a suite comes last, and is preferred where two share a draw.
    for board in reversed(shipped_boards().values()):
        if board.name == board.record.suite:
            pairing = pair(run, board)
            if pairing.tasks:
                return pairing
    raise _not_on_board(run, "any leaderboard")


def _board_of(runs: Sequence[Run]) -> Board:
    """Return the smallest board that one of the runs keeps within, so that a lite run is not missing the rest."""
    if not runs:
        return find_board(DEFAULT_BOARD)
    boards = []
    for run in runs:
        pairing = own_pairing(run)
        boards += [part for part in pairing.board.parts() if pairing.tasks <= set(part.tasks.index)]
        boards.append(pairing.board)
    first_suite = boards[0].record.suite
    return min((board for board in boards if board.record.suite == first_suite), key=lambda board: len(board.tasks))


def _not_on_board(run: Run, board: str) -> InputError:
    return InputError(
        f"{run.folder}: this run has no draw of {board}. It needs the shipped suite's own datasets, simulators, seed "
        "and folds, as in: netbench run arena --method NAME"
    )


def leaderboard_of(run: Run) -> Leaderboard | None:
    """Return the leaderboard with a run on it, if the run is of a shipped suite that has one and kept its draws."""
    if run.study is not None or "sources" in run.info or run.name not in shipped_boards():
        return None
    if not pair(run, find_board(run.name)).tasks:
        return None
    return assemble([run], run.name)
