"""Where among rows of cells a matrix may lie: under which titles, with which ids, and above which totals.

The top is the row of ids above a matrix, and the side is the column of ids beside it. They meet in the corner.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from netbench.reading.ids import counts_rows
from netbench.reading.layouts.outline import MARGIN_LABEL, N_LEADING_COLUMNS, Outline
from netbench.reading.layouts.spelling import common_stem, respell
from netbench.reading.layouts.ties import count_words
from netbench.reading.numbers import is_number
from netbench.reading.table import fold, may_number_rows

MAX_EMPTY_COLUMNS = N_LEADING_COLUMNS - 2
"""The empty columns that may come before a matrix. That leaves room in the outline for a row index and the ids."""

MIN_DISTINCT_SHARE = 0.9
"""The share of labels that must be distinct for them to be ids. An id that comes twice by a slip is refused later."""

MAX_TITLE_CELLS = 2
"""The filled cells that a title may have, in a row as long as the matrix's."""

ROWS_PER_STRAY_WORD = 8
"""The first column of a matrix with no ids may have one stray word in this many rows."""


@dataclass(frozen=True, eq=False)
class Placement:
    """A place in which a matrix may lie."""

    rows: np.ndarray
    """The positions of the matrix's rows, among all the rows."""
    columns: np.ndarray
    """The positions of the matrix's columns, within a row."""
    side: list[str] | None = None
    """The label of each of `rows`, if they have labels."""
    top: list[str] | None = None
    """The label of each of `columns`, if they have labels."""
    is_certain: bool = False
    """Whether the ids along the top are those down the side, so that the cells can only be a matrix."""
    ignored_columns: tuple[str, ...] = ()
    """The labels of the columns that were left out, because they seem to be attributes."""


def find_placements(outline: Outline) -> list[Placement]:
    """Return each way in which the rows could make a matrix, the likeliest first."""
    has_header = outline.rows.headed
    if has_header is None:
        has_header = outline.request.options.header

    placements = []
    if has_header is not False:
        for position, row in enumerate(outline.top_rows):
            used_width = outline.used_widths[position]
            placements.append(_place_under_top(outline, position, top=row[:used_width]))
            # The top is the format's own header, or else it comes no later than the first row with no words.
            if outline.rows.headed or (used_width and not count_words(row)):
                break
    if not has_header:
        placements.append(_place_without_top(outline))

    return [placement for placement in placements if placement and len(placement.rows) and len(placement.columns)]


def _place_under_top(outline: Outline, top_row: int, top: list[str]) -> Placement | None:
    """Return the matrix that has the cells `top`, of the row at `top_row`, along its top. None means that none fits."""
    options = outline.request.options
    body = outline.body(top_row + 1)
    if not len(body) or len(top) < 2:
        return None

    if _lacks_corner(outline, top_row, top, body):
        top = ["", *top]
    if outline.used_widths[body].max() > len(top):
        return None
    ends_in_totals = MARGIN_LABEL.fullmatch(top[-1]) and top[-1] not in outline.request.roster.known_ids
    if ends_in_totals:
        top = top[:-1]

    first_column = _count_empty_columns(outline, top, body)
    body = outline.body(top_row + 1, expected_size=len(top) - first_column - 1)
    side_column = _find_side_column(outline, top, body, first_column)
    side = outline.leading_columns[side_column][body].tolist()
    corner = top[side_column]
    labels = top[side_column + 1 :]

    could_be_header = count_words(top) > 0 or options.header or "".join(labels).isdecimal()
    is_row_of_weights = corner and not could_be_header
    if is_row_of_weights or not _are_ids(labels):
        return None

    # A number in the corner suggests that the first column holds ties, under an id of its own.
    corner_allows_side = options.header or not is_number(corner) or set(side) == set(labels)
    if _are_ids(side) and corner_allows_side:
        placement = Placement(rows=body, columns=np.arange(side_column + 1, len(top)), side=side, top=labels)
        if options.two_mode:
            return placement
        matched = _match_top_to_side(outline, placement, corner)
        if matched is not None:
            return matched
        if len(side) == len(labels):
            return placement

    rows = outline.body_without_side(top_row + 1, size=len(top) - first_column)
    if rows is None or not top[first_column]:
        return None
    return Placement(rows=rows, columns=np.arange(first_column, len(top)), top=top[first_column:])


def _lacks_corner(outline: Outline, top_row: int, top: list[str], body: np.ndarray) -> bool:
    """Return whether the top is one cell shorter than the rows under it, as when R leaves out the corner."""
    body_widths = outline.used_widths[body]
    width_with_corner = outline.lengths[top_row] + 1
    return bool(top[0] and np.median(body_widths) == width_with_corner and body_widths.max() == width_with_corner)


def _count_empty_columns(outline: Outline, top: list[str], body: np.ndarray) -> int:
    """Return the number of wholly empty columns before the matrix."""
    max_empty = min(MAX_EMPTY_COLUMNS, len(top) - 1)
    for position in range(max_empty):
        if top[position] or outline.leading_columns[position][body].any():
            return position
    return max_empty


def _find_side_column(outline: Outline, top: list[str], body: np.ndarray, first_column: int) -> int:
    """Return the position of the column that would hold the side: the user's `source`, or the first after any index."""
    source = outline.request.options.source
    if source:
        for position, name in enumerate(top[:N_LEADING_COLUMNS]):
            if fold(source) in (fold(name), str(position + 1)):
                return position

    next_column = first_column + 1
    n_later_columns = len(top) - next_column
    if not may_number_rows(top[first_column]) or n_later_columns < 2:
        return first_column
    if not _are_ids(outline.leading_columns[next_column][body]):
        return first_column

    # A square of distinct weights has a first column that could pass for ids.
    is_already_square = n_later_columns == len(body)
    if is_already_square or is_number(top[next_column]):
        return first_column
    return next_column


def _match_top_to_side(outline: Outline, placement: Placement, corner: str) -> Placement | None:
    """Return the placement less any columns of attributes, or None unless most ids are on both the top and the side.

    Such a matrix need not be square: a node's row may be absent, and a column may be an attribute.
    """
    side = placement.side or []
    top = placement.top or []
    side_ids = set(side)
    has_row = np.array([label in side_ids for label in respell(top, side_ids)])
    if has_row.sum() < max(len(side), len(top)) / 2:
        return None

    # A column with no row is still a node's if it lies between those that have rows, or is named as they are.
    follows_a_node = np.maximum.accumulate(has_row)
    precedes_a_node = np.maximum.accumulate(has_row[::-1])[::-1]
    stem = common_stem(list(compress(top, has_row)))
    has_same_stem = np.array([stem is not None and common_stem([label]) == stem for label in top])
    is_in_node_table = np.array([label in outline.request.roster.known_ids for label in top])
    side_numbers_a_square = len(side) == len(top) and counts_rows(side)
    is_node = (follows_a_node & precedes_a_node) | has_same_stem | is_in_node_table | side_numbers_a_square

    return Placement(
        rows=placement.rows,
        columns=placement.columns[is_node],
        side=side,
        top=list(compress(top, is_node)),
        is_certain=_can_only_be_matrix(side_ids, top, corner),
        ignored_columns=tuple(compress(top, ~is_node)),
    )


def _can_only_be_matrix(side_ids: set[str], top: list[str], corner: str) -> bool:
    """Return whether most of the top's labels are on the side as typed, and are too many to be an edge list's."""
    if is_number(corner):
        return False

    if counts_rows(sorted(top)):
        # pandas heads an edge list 0, 1 and 2, beside an index that counts from 0.
        min_columns = 4
    elif corner:
        min_columns = 3
    else:
        min_columns = 2
    n_shared = len(side_ids.intersection(top))
    return len(top) >= min_columns and n_shared >= len(top) / 2


def _place_without_top(outline: Outline) -> Placement | None:
    """Return the matrix that has no ids along its top, under any titles. None means that none fits."""
    usual_length = outline.usual_length()
    n_titles = _count_titles(outline.top_rows, usual_length)
    if n_titles < len(outline.top_rows):
        first_row_is_header = count_words(outline.top_rows[n_titles]) > max(1, usual_length // 2)
        if first_row_is_header:
            return None

    # Each line may end in a delimiter, so the widest filled row gives a second width to try.
    max_used_width = int(outline.used_widths[n_titles:].max(initial=0))
    for width in (usual_length, max_used_width):
        # A lone name at the top may be no title, but someone who did not answer.
        for start in range(n_titles, -1, -1):
            placement = _place_at(outline, start, width)
            if placement is not None:
                return placement
    return None


def _count_titles(top_rows: list[list[str]], usual_length: int) -> int:
    """Return the number of leading rows that are empty or are titles. The last of `top_rows` is never counted."""
    n_titles = 0
    for row in top_rows[:-1]:
        filled_cells = [cell for cell in row if cell]
        if filled_cells:
            is_nearly_empty = len(filled_cells) <= min(MAX_TITLE_CELLS, usual_length - 2)
            has_shape_of_title = len(row) != usual_length or is_nearly_empty
            if not (has_shape_of_title and count_words(filled_cells)):
                break
        n_titles += 1
    return n_titles


def _place_at(outline: Outline, start: int, width: int) -> Placement | None:
    """Return the matrix with no top whose rows begin at `start` and have `width` cells, with any side among them."""
    first_cells = outline.leading_columns[0]

    body = outline.body(start, expected_size=width - 1)
    side = first_cells[body].tolist()
    is_square_with_side = len(body) == width - 1
    if _are_ids(side) and (is_square_with_side or outline.request.options.two_mode):
        return Placement(rows=body, columns=np.arange(1, width), side=side)

    rows = outline.body_without_side(start, size=width)
    if rows is None or count_words(first_cells[rows].tolist()) > len(rows) // ROWS_PER_STRAY_WORD:
        return None
    return Placement(rows=rows, columns=np.arange(width))


def _are_ids(cells: list[str] | np.ndarray) -> bool:
    """Return whether the cells could be ids: none is empty, and nearly all are distinct."""
    return len(cells) > 0 and all(cells) and len(set(cells)) >= MIN_DISTINCT_SHARE * len(cells)
