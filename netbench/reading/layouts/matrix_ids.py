"""Which node each row and column of a matrix is: by its labels, or by its position in the node table."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.ids import counts_rows, in_order
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.spelling import are_counters, are_default_names, common_stem, respell
from netbench.reading.layouts.two_mode import TWO_MODE_ADVICE, names_group
from netbench.reading.matching import GOOD_OVERLAP
from netbench.reading.remarks import listing, quote
from netbench.reading.table import Matrix

MIN_OVERLAP_OF_ENTRY_NUMBERS = 0.9
"""The share of its numbers that a list of entries must have in a node table of its size, for them to be kept as ids."""


@dataclass(frozen=True)
class _TableMatch:
    """How a matrix's labels match the ids in the node table."""

    ids: list[str]
    """The labels, as the node table spells them."""
    n_shared: int
    """The number of labels that the node table has."""
    n_table_ids: int
    """The number of ids that the node table has in all."""


def check_distinct(labels: list[str] | None, name: str) -> None:
    """Refuse a top or a side on which an id comes twice."""
    if labels and len(set(labels)) < len(labels):
        repeated_id, _ = Counter(labels).most_common(1)[0]
        raise InputError(f"{name}: the id {quote(repeated_id)} comes twice. Rename one.")


def ids_of_one_mode(matrix: Matrix, request: Request) -> tuple[list[str], list[str]]:
    """Return the ids of an adjacency matrix's rows, and of its columns."""
    side = matrix.side or []
    top = matrix.top or []
    height, width = matrix.values.shape
    respelled_top = respell(top, set(side))

    if side and top:
        in_same_order = height == width and _columns_follow_rows(matrix.values, side, top, respelled_top)
        if not in_same_order:
            return _match_columns_by_label(matrix, respelled_top, request)

    _check_square(matrix, request)
    top_repeats_side = respelled_top == side
    labels = max(side, top, key=lambda labels: _rank_as_ids(labels, top_repeats_side, request))
    ids = _identify_nodes(labels, height, matrix, request)
    return ids, ids


def _columns_follow_rows(values: csr_array, side: list[str], top: list[str], respelled_top: list[str]) -> bool:
    """Return whether column i of a square matrix is row i's node, whatever the column is called.

    Labels that only count may be ids, or may be positions.
    """
    if respelled_top == side:
        return True
    if not (are_counters(top) or are_counters(side)):
        return False
    if set(respelled_top) != set(side) or are_default_names(top):
        return True

    # The same ids come in two orders. They hold, unless they spoil a constant diagonal, or else a symmetry.
    column_of_id = {node: position for position, node in enumerate(respelled_top)}
    ties_by_position = csr_array(values, dtype=bool)
    ties_by_label = ties_by_position[:, [column_of_id[node] for node in side]]
    return _irregularities(ties_by_position) < _irregularities(ties_by_label)


def _irregularities(ties: csr_array) -> tuple[bool, bool]:
    """Return whether a boolean matrix's diagonal varies, and whether it is asymmetric: the graver sign first."""
    diagonal = ties.diagonal()
    diagonal_varies = bool(diagonal.any() and not diagonal.all())
    is_asymmetric = (ties != ties.T).nnz > 0
    return diagonal_varies, is_asymmetric


def _match_columns_by_label(matrix: Matrix, respelled_top: list[str], request: Request) -> tuple[list[str], list[str]]:
    """Return the ids of the rows and of the columns, where each has its own labels, in any order."""
    side = matrix.side or []
    n_shared = len(set(side) & set(respelled_top))
    if n_shared < max(matrix.values.shape) / 2:
        raise InputError(
            f"{matrix.name}: the ids along the top ({listing(matrix.top or [], 3)}) are not those down the side "
            f"({listing(side, 3)}). {TWO_MODE_ADVICE}"
        )

    without_column = in_order(set(side) - set(respelled_top))
    if without_column:
        request.remarks.warnings.append(
            f"{matrix.name}: no column is named after {listing(without_column, 3)}. Check that these rows are nodes."
        )

    labels = list(dict.fromkeys(side + respelled_top))
    ids = _identify_nodes(labels, len(labels), matrix, request)
    id_of_label = dict(zip(labels, ids, strict=True))
    row_ids = [id_of_label[label] for label in side]
    column_ids = [id_of_label[label] for label in respelled_top]
    return row_ids, column_ids


def _check_square(matrix: Matrix, request: Request) -> None:
    """Refuse or warn about a matrix whose columns do not seem to be its rows' nodes, in the same order."""
    height, width = matrix.values.shape
    if height != width:
        raise InputError(
            f"{matrix.name}: an adjacency matrix is square, and this one is {height:,} by {width:,}. {TWO_MODE_ADVICE}"
        )

    top = matrix.top or []
    if matrix.side and names_group(common_stem(top) or ""):
        request.refuse_unless_layout_named(f"its columns are called {listing(top, 2)}. {TWO_MODE_ADVICE}", "matrix")

    # With labels on one edge alone, only the diagonal can show that the rows were sorted and the columns not.
    if bool(matrix.side) != bool(top):
        n_loops = int(np.count_nonzero(matrix.values.diagonal()))
        if 0 < n_loops < height:
            request.remarks.warnings.append(
                f"{matrix.name}: the diagonal has {count(n_loops, 'tie')}. Check that the rows are in the columns' "
                "order."
            )


def _rank_as_ids(labels: list[str], top_repeats_side: bool, request: Request) -> tuple[bool, int, bool, bool]:
    """Return a sort key that is larger for whichever of the top and the side is likelier to hold the user's own ids."""
    n_in_table = _match_to_table(labels, request).n_shared
    are_row_numbers = are_counters(labels) and not top_repeats_side and not common_stem(labels)
    # pandas counts rows from 0, and R from 1. People who number their own ids start from 1 too.
    are_pandas_index = are_row_numbers and labels[0] == "0"
    return _could_be_ids(labels), n_in_table, not are_row_numbers, not are_pandas_index


def _could_be_ids(labels: list[str]) -> bool:
    """Return whether there are labels, and they are not a program's V1, V2 and so on."""
    return bool(labels) and not are_default_names(labels)


def _match_to_table(labels: list[str], request: Request) -> _TableMatch:
    """Return the labels' best match with any column that could hold the node table's ids."""
    matches = []
    for table_ids in request.roster.candidate_id_sets():
        ids = respell(labels, table_ids)
        n_shared = len(table_ids.intersection(ids))
        matches.append(_TableMatch(ids, n_shared, n_table_ids=len(table_ids)))

    if not matches:
        return _TableMatch(labels, n_shared=0, n_table_ids=0)
    return max(matches, key=lambda match: match.n_shared)


def _identify_nodes(labels: list[str], n_nodes: int, matrix: Matrix, request: Request) -> list[str]:
    """Return the nodes' ids: their labels as the node table spells them, or else its own ids, row by row.

    Nodes with no labels are numbered, from the format's first id or else from 1.
    """
    roster = request.roster
    has_labels = _could_be_ids(labels)
    if not has_labels:
        first_id = 1 if matrix.first_id is None else matrix.first_id
        labels = [str(first_id + position) for position in range(n_nodes)]
    if roster.table is None:
        return labels
    if not has_labels and matrix.first_id is None:
        return _identify_numbered_nodes(labels, n_shared=0, matrix=matrix, request=request)

    match = _match_to_table(labels, request)
    if not are_counters(labels):
        return match.ids

    # Labels that only count are ids if they fit the table wholly. A part would fit by accident.
    fits_wholly = match.n_shared > 0 and match.n_shared == min(n_nodes, match.n_table_ids)
    if not fits_wholly:
        return _identify_numbered_nodes(match.ids, match.n_shared, matrix, request)

    if are_default_names(matrix.top or []) and roster.with_key().ids_in_row_order() != match.ids:
        request.remarks.warnings.append(
            f"{matrix.name}: took the numbers down the side for ids. If they only count the rows of "
            f"{roster.table.name}, remove them."
        )
    return match.ids


def _identify_numbered_nodes(numbers: list[str], n_shared: int, matrix: Matrix, request: Request) -> list[str]:
    """Return the ids of nodes that are merely numbered, where only `n_shared` of the numbers are in the node table.

    The nodes are matched by position to a table of as many rows. Otherwise the numbers are kept as ids, if the format
    defines them or most are in the table.
    """
    roster = request.roster
    assert roster.table is not None
    table_name = roster.table.name
    keyed_roster = roster.with_key()
    table_ids = keyed_roster.ids_in_row_order()

    n_nodes = len(numbers)
    is_list_of_entries = matrix.first_id is not None
    fits_partly = n_shared >= GOOD_OVERLAP * n_nodes and numbers[0] in table_ids
    if len(table_ids) != n_nodes:
        if is_list_of_entries or fits_partly:
            return numbers
        raise InputError(
            f"{matrix.name} has no ids that match, and its {n_nodes:,} nodes cannot be matched by position to the "
            f"{count(len(table_ids), 'row')} of {table_name}. Write the ids along its top or down its side."
        )

    # The numbers may be positions, or may be ids of whom some are in one file alone.
    could_be_ids = fits_partly and not counts_rows(in_order(table_ids)) and not are_default_names(matrix.top or [])
    if could_be_ids and not is_list_of_entries:
        request.refuse_unless_layout_named(
            f"its ids count from {numbers[0]}, and only {n_shared:,} of {n_nodes:,} are in {table_name}. If they "
            "only number that table's rows, remove them.",
            "matrix",
        )
        return numbers
    if could_be_ids and n_shared >= MIN_OVERLAP_OF_ENTRY_NUMBERS * n_nodes:
        return numbers

    table_came_with_matrix = matrix.nodes is not None and table_name == matrix.name
    if not table_came_with_matrix:
        caveat = "" if table_ids == in_order(table_ids) else ", which are not in the order of their ids"
        request.remarks.warnings.append(
            f"{matrix.name} has no ids that match, so its {n_nodes:,} nodes were matched by position to the rows of "
            f"{table_name}{caveat}. Check that both are in the same order."
        )
    roster.table = keyed_roster.table
    roster.key = keyed_roster.key
    return table_ids


def with_people_in_rows(matrix: Matrix, request: Request) -> Matrix:
    """Return a two-mode matrix with the people in its rows. It is transposed if its columns fit the node table best."""
    height, width = matrix.values.shape
    fit_of_rows = _fit_to_table(matrix.side, height, request)
    fit_of_columns = _fit_to_table(matrix.top, width, request)
    if fit_of_columns > fit_of_rows:
        return replace(matrix, values=matrix.values.T, side=matrix.top, top=matrix.side)
    return matrix


def _fit_to_table(labels: list[str] | None, n_nodes: int, request: Request) -> tuple[int, bool]:
    """Return how many of one mode's labels are in the node table, and whether the table has that mode's size."""
    n_shared = 0
    if labels and not are_counters(labels):
        n_shared = _match_to_table(labels, request).n_shared

    table = request.roster.table
    n_rows = 0 if table is None else len(table)
    return n_shared, n_nodes == n_rows


def ids_of_two_modes(matrix: Matrix, request: Request) -> tuple[list[str], list[str]]:
    """Return the ids of the people in a two-mode matrix's rows, and of the groups in its columns."""
    n_people, n_groups = matrix.values.shape
    # The top names the groups, so it says nothing of what the people's labels are.
    people = _identify_nodes(matrix.side or [], n_people, replace(matrix, top=None), request)
    if matrix.top:
        return people, matrix.top
    return people, [str(number) for number in range(1, n_groups + 1)]
