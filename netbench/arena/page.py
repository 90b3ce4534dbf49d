"""The leaderboard's page, which is also the report of a run of the arena."""

from dataclasses import replace

from netbench.arena import tables
from netbench.arena.assembling import leaderboard_of
from netbench.arena.board import find_board
from netbench.arena.standings import Leaderboard
from netbench.core.wording import listed
from netbench.discovery.registry import Registry
from netbench.report.blocks import Block, Contents, Picture, Section, Text
from netbench.report.contents import contents
from netbench.report.sections import remarks
from netbench.report.sections.provenance import repeating
from netbench.report.writing import NO_FIGURE, draws_figures
from netbench.results.run import Run

OPEN_GROUPINGS = ("family", "confounding", "trace")
FOLDED_GROUPINGS = ("selection", "form", "shuffled", "network")


def is_the_report(leaderboard: Leaderboard) -> bool:
    """Return whether a run of this suite has the leaderboard in the place of the usual report."""
    return find_board(leaderboard.name).record.replaces_report


def report_of(run: Run, registry: Registry, debug: bool = False) -> Contents:
    """Return all that a run's report says."""
    leaderboard = leaderboard_of(run)
    if leaderboard is None or not is_the_report(leaderboard):
        return contents([run], registry, debug)
    whole_page = page(leaderboard)
    of_the_run = [remarks.notes([run]), remarks.failures([run]), repeating({run.name: run})]
    return replace(whole_page, sections=[*whole_page.sections, *(section for section in of_the_run if section.blocks)])


def page(leaderboard: Leaderboard) -> Contents:
    """Return all that a leaderboard's page says."""
    warnings = [Text(note, "warning") for note in leaderboard.notes]
    sections = [
        Section("Leaderboard", [*tables.places(leaderboard), *warnings, tables.ranking(leaderboard)]),
        Section("On each network", [_heat_map(leaderboard)], folded=False),
        Section("Error against time", [_error_against_time(leaderboard)], folded=False),
    ]
    like_yours = _by_groups(leaderboard, OPEN_GROUPINGS)
    if like_yours:
        sections.append(Section("On tasks like yours", like_yours, folded=False))
    on_test_half = tables.on_test_networks(leaderboard)
    if on_test_half:
        sections.append(Section("The test half by itself", [tables.ranking(on_test_half, "test-half")]))
    sections += [
        Section("By design and network", _by_groups(leaderboard, FOLDED_GROUPINGS)),
        Section("The entries", [tables.provenance(leaderboard)]),
        Section("The tasks", [tables.task_list(leaderboard)]),
    ]
    return Contents(f"The leaderboard of {leaderboard.name}", tables.sizes(leaderboard), sections)


def _by_groups(leaderboard: Leaderboard, groupings: tuple[str, ...]) -> list[Block]:
    return [tables.by_group(leaderboard, grouping) for grouping in groupings if grouping in leaderboard.groupings]


def _heat_map(leaderboard: Leaderboard) -> Block:
    caption = "Each entry's error on each network."
    if leaderboard.measure == "relative_rmse":
        caption += " Blue is better than the unadjusted estimate, and red is worse."
    if tables.on_test_networks(leaderboard):
        caption += " The development networks are on the left, and the test networks on the right."
    return _picture("networks", " ".join([caption, *tables.missing_answers(leaderboard)]), leaderboard)


def _error_against_time(leaderboard: Leaderboard) -> Block:
    caption = (
        "The ranked entries whose time is known, best first. The line joins those that no faster entry beats. "
        "Each entry was timed on its own machine, which the list of entries names."
    )
    left_out = tables.far_behind(leaderboard)
    if left_out:
        caption += f" Left out, with a relative RMSE over {tables.FAR_BEHIND:g}: {listed(left_out)}."
    return _picture("time", caption, leaderboard)


def _picture(name: str, caption: str, leaderboard: Leaderboard) -> Block:
    """Return a figure in the report's theme. seaborn is loaded only here."""
    if not draws_figures():
        return NO_FIGURE
    from netbench.arena.figures import FIGURES
    from netbench.report.saving import saved
    from netbench.report.theme import style

    with style():
        return Picture(name, caption, saved(FIGURES[name](leaderboard)))
