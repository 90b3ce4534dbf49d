"""`netbench.leaderboard` and `netbench.submit`: placing runs among the stored entries, and storing them there."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from netbench.api.arguments import as_list, as_path, as_run
from netbench.arena.assembling import assemble, own_pairing, unmerged
from netbench.arena.board import DEVELOPMENT, TEST, Board
from netbench.arena.entries import Entrant, entry_files
from netbench.arena.standings import Leaderboard
from netbench.core.errors import InputError, suggest
from netbench.core.folders import write_atomically
from netbench.results.checksum import was_edited
from netbench.results.claiming import claim
from netbench.results.run import Run

NO_NETWORK = "none"
"""What an entry declares that was developed on none of a suite's networks."""


def leaderboard(
    runs: Run | str | Path | Iterable[Run | str | Path] = (), suite: str | None = None, out: str | Path | None = None
) -> Leaderboard:
    """Return the stored entries of a suite, with those of some runs. Nothing is downloaded or fitted.

    Args:
        runs: Runs or their folders. A run may be a merge, or come from `score`.
        suite: "arena", "arena-lite", "individual" or "peer". By default, the suite of the runs, or else "arena".
        out: A folder in which to write the page, `report.html`, with its tables and figures.

    Raises:
        InputError: If the suite has no leaderboard, or a run has none of its draws.

    Example:
        >>> import netbench
        >>> table = netbench.leaderboard().select(half="test", family="real").table
        >>> float(table.set_index("entry").loc["unadjusted", "relative_rmse"])
        1.0
    """
    assembled = assemble([as_run(item, "leaderboard") for item in as_list(runs)], suite)
    if out is not None:
        write_page(assembled, as_path(out))
    return assembled


def write_page(assembled: Leaderboard, folder: Path) -> Path:
    """Write a leaderboard's page, tables and figures, and return the page's path."""
    from netbench.arena.page import page
    from netbench.report.writing import write_report

    with claim(folder, "a leaderboard"):
        return write_report(page(assembled), folder)


def submit(
    run: Run | str | Path,
    developed_on: str | Iterable[str],
    out: str | Path | None = None,
    *,
    link: str = "",
    overwrite: bool = False,
) -> list[Path]:
    """Write each entry of a run as the two files that a pull request adds to the leaderboard. Nothing is sent.

    Args:
        run: A run of a whole suite that has a leaderboard, or its folder. One of "arena-lite" is shown only there.
        developed_on: The suite's networks on whose results you chose the entry's code or settings. "development" and
            "test" stand for the halves of the arena, and "none" for no network.
        out: The folder for the files. By default, `leaderboards/<suite>/entries`, which is their place in a clone.
        link: The address of the entry's code or paper.
        overwrite: Whether to replace the files of an entry of the same name.

    Returns:
        The paths of the files.

    Raises:
        InputError: If the run lacks some of the suite's draws or was edited, or if an entry's name is taken.
    """
    files: dict[Path, bytes] = {}
    for plain_run in unmerged([as_run(run, "submit")]):
        board, entrants = _entrants_to_store(plain_run)
        declared = {"developed_on": _networks_named(as_list(developed_on), board), "link": link}
        folder = Path("leaderboards", board.name, "entries") if out is None else as_path(out)
        for entrant in entrants:
            entrant = replace(entrant, record=entrant.record.model_copy(update=declared))
            for name, content in entry_files(entrant).items():
                path = folder / name
                if path in files or (path.exists() and not overwrite):
                    raise InputError(
                        f'{path}: another entry has the name of "{entrant.name}". Nothing was written. Give yours '
                        "another label, or to replace a stored one, give --overwrite."
                    )
                files[path] = content

    for path, content in files.items():
        write_atomically(path, [content])
    return list(files)


def _entrants_to_store(run: Run) -> tuple[Board, list[Entrant]]:
    pairing = own_pairing(run)
    whole = pairing.board
    complete = [board for board in (whole, *whole.parts()) if pairing.has_every_draw_of(board)]
    board = next((board for board in complete if pairing.tasks == set(board.tasks.index)), None)
    if board is None:
        raise InputError(f"{run.folder}: this run has only some of the draws of {whole.name}. Run that whole suite.")
    if was_edited(run.info, run.estimates):
        raise InputError(f"{run.folder}: its estimates.csv has been changed since the run. Run the suite again.")
    # A run of nothing but the unadjusted estimate is how that entry is stored.
    entrants = pairing.entrants() or pairing.entrants(with_baseline=True)
    return whole, [replace(each, record=each.record.model_copy(update={"suite": board.name})) for each in entrants]


def _networks_named(names: list[str], board: Board) -> list[str]:
    meanings = {NO_NETWORK: [], **{network: [network] for network in board.networks}}
    meanings |= {half: board.networks_in(half) for half in (DEVELOPMENT, TEST) if board.networks_in(half)}
    if not names:
        raise InputError(f'--developed-on must name some networks, or "{NO_NETWORK}".')
    networks = set()
    for name in names:
        if name not in meanings:
            hint = suggest(name, meanings, "It takes")
            raise InputError(f'--developed-on names "{name}", which is no network of {board.name}. {hint}')
        networks.update(meanings[name])
    return [network for network in board.networks if network in networks]
