"""Signs of a misread, which are looked for in every graph once it has been read."""

from collections.abc import Iterator, Set
from dataclasses import dataclass

from netbench.core.errors import InputError
from netbench.core.graph import Graph
from netbench.reading.options import flag
from netbench.reading.tally import Tally

MIN_NODES_TO_JUDGE_DENSITY = 20
"""A smaller graph may have any density. A complete graph is doubted from half this size."""

MAX_USUAL_DENSITY = 0.5
"""The share of all pairs that may be linked without a warning."""

OFF_BY_ONE_CHANCE_THRESHOLD = 0.2
"""Ids that seem to count from different starts are refused if a coincidence is no likelier than this."""

ROW_NUMBER_CHANCE_THRESHOLD = 1e-3
"""Links seem to number the node table's rows if a coincidence is less likely than this."""

MIN_IDS_BEYOND_ROW_NUMBERS = 10
"""The node table's ids that must be no row number, and a fifth of all, before the links seem to number its rows."""


@dataclass(frozen=True)
class _Misnumbering:
    """A way in which the links seem to be numbered differently from the node table."""

    cause: str
    """The diagnosis, as a clause of a message."""
    is_certain: bool
    """Whether a coincidence is so unlikely that the files are refused."""


def check_accidental_match(tally: Tally, table_ids: Set[str], name: str, layout_was_named: bool) -> Iterator[str]:
    """Refuse ids that match the node table's only by accident, or yield a warning about them.

    Links that number the table's rows, or that count from another start, match most of its ids and join the wrong
    nodes. That leaves linked ids with no row, and rows with no link, just where the two numberings differ.
    """
    n_rows = len(table_ids)
    if not n_rows < len(tally.ids) <= 2 * n_rows:
        return
    linked_ids = set(tally.ids[tally.degrees > 0].tolist())
    if linked_ids <= table_ids:
        return

    for first_number in (0, 1):
        misnumbering = _find_misnumbering(linked_ids, table_ids, first_number)
        if misnumbering is None:
            continue
        if misnumbering.is_certain and not layout_was_named:
            raise InputError(
                f"{name}: {misnumbering.cause}, so the ids match only by accident. Give both files the same ids, or "
                f"name the column that has them with {flag('id')}. To match them as typed, name the layout with "
                f"{flag('layout')}."
            )
        yield f"{name}: {misnumbering.cause}. They were matched as typed."
        return


def _find_misnumbering(linked_ids: Set[str], table_ids: Set[str], first_number: int) -> _Misnumbering | None:
    """Return the evidence that the links number the node table's rows from `first_number`, or None."""
    n_rows = len(table_ids)
    last_number = first_number + n_rows - 1
    row_numbers = {str(number) for number in range(first_number, last_number + 1)}
    if not linked_ids <= row_numbers:
        return None

    # No id beyond the row numbers has a link. How likely is that, if those ids are isolated as often as the others?
    ids_beyond = table_ids - row_numbers
    ids_within = table_ids & row_numbers
    isolated_share = len(ids_within - linked_ids) / max(len(ids_within), 1)
    chance = isolated_share ** len(ids_beyond)

    off_by_one_id = "0" if first_number == 1 else str(n_rows)
    if ids_beyond == {off_by_one_id}:
        cause = "one file seems to count ids from 0 and the other from 1"
        return _Misnumbering(cause, is_certain=chance <= OFF_BY_ONE_CHANCE_THRESHOLD)

    many_are_beyond = len(ids_beyond) >= max(MIN_IDS_BEYOND_ROW_NUMBERS, n_rows / 5)
    if many_are_beyond and chance < ROW_NUMBER_CHANCE_THRESHOLD:
        cause = f"its ids run from {first_number} to {last_number:,}, as if they numbered the table's rows"
        return _Misnumbering(cause, is_certain=True)
    return None


def density_warnings(graph: Graph, n_groups: int, name: str) -> Iterator[str]:
    """Yield a warning if the graph is very dense or very sparse. `n_groups` counts the nodes of a second mode."""
    n_nodes = graph.n_nodes
    density = graph.n_edges / _count_possible_links(n_nodes, n_groups)
    is_complete = density >= 1
    min_nodes = MIN_NODES_TO_JUDGE_DENSITY / 2 if is_complete else MIN_NODES_TO_JUDGE_DENSITY
    if n_nodes < min_nodes:
        return

    n_isolated = int((graph.degrees == 0).sum())
    mean_degree = 2 * graph.n_edges / n_nodes
    if density > MAX_USUAL_DENSITY:
        yield (
            f"{name}: the graph is very dense, with {density:.0%} of all pairs linked, so the links say little about "
            f"who is alike. If only some rows or cells are ties, name their column with {flag('weight')}, or check "
            f"{flag('layout')}."
        )
    elif n_isolated > n_nodes / 2 or mean_degree <= 1:
        yield (
            f"{name}: the graph is very sparse, with {mean_degree:.2g} links to a node, and {n_isolated:,} of "
            f"{n_nodes:,} nodes with none. It says little about who is alike. Check that all the links were read."
        )


def _count_possible_links(n_nodes: int, n_groups: int) -> float:
    """Return the number of pairs that could be linked. With two modes, a pair is a person and a group."""
    n_people = n_nodes - n_groups
    if n_groups and n_people:
        return n_groups * n_people
    return n_nodes * (n_nodes - 1) / 2
