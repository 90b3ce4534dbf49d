"""Telling a matrix among rows of cells from a list, and reading its ties. Only the ties are kept in memory."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array, vstack

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.layouts.end_columns import WORDS_FOR_ENDS
from netbench.reading.layouts.misreads import MAX_WORD_SHARE, looks_like_matrix
from netbench.reading.layouts.outline import Outline
from netbench.reading.layouts.placements import Placement, find_placements
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.ties import WORD, invalid_tie_error, tie_values
from netbench.reading.layouts.two_mode import TWO_MODE_ADVICE
from netbench.reading.links import ids_for_nobody
from netbench.reading.remarks import listing, quote
from netbench.reading.rows import Rows
from netbench.reading.table import Matrix, fold

GROUP_HEADINGS = {"club", "group", "event"}
"""Folded names of a column that show a table to be a list of memberships."""

UNAMBIGUOUS_MATRIX_SIZE = 8
"""No edge list has this many rows and as many columns, all of numbers."""

UNAMBIGUOUS_DENSE_MATRIX_SIZE = 24
"""From this size, a square of numbers is a matrix even with few zeros, no symmetry and a diagonal that varies."""

SPARSE_ZERO_SHARE = 0.3
"""Above this share of zeros, cells are taken for ties. A list of ids has hardly any zeros."""

MIN_WEIGHTED_SIZE = 4
"""The columns that a weighted matrix with no ids needs, as an edge list with weights has three."""

MIN_HIDDEN_IDS = 6
"""The distinct values that a first row or column needs before it is suspected of holding ids."""

SAMPLED_ROWS = 200
"""The rows whose values are looked at to tell a matrix from a list."""


def find_matrix(rows: Rows, request: Request) -> Matrix | None:
    """Return the matrix that the rows evidently hold, or None. If the user named the layout, any matrix will do."""
    options = request.options
    outline = Outline(rows, request)

    for placement in find_placements(outline):
        is_certain = placement.is_certain or bool(options.layout)
        if not is_certain and _is_header_of_list(placement.top or []):
            continue
        matrix = _read_ties(outline, placement, is_certain)
        if matrix is None:
            continue
        if options.layout or _is_evident(matrix, placement, options.two_mode):
            _note_skipped_cells(outline, placement)
            return matrix

    if options.layout:
        raise _not_square_error(outline)
    return None


def _is_header_of_list(top: list[str]) -> bool:
    """Return whether a row names the columns of an edge list, or of a list of memberships."""
    headings = {fold(label) for label in top}
    names_both_ends = any(source in headings and target in headings for source, target in WORDS_FOR_ENDS)
    return names_both_ends or not headings.isdisjoint(GROUP_HEADINGS)


def _read_ties(outline: Outline, placement: Placement, is_certain: bool) -> Matrix | None:
    """Return the matrix in a placement, or None if the cells there are something else.

    In what is certainly a matrix, a stray word or a row of the wrong length is refused instead.
    """
    sparse_blocks = []
    gap_counts = []
    has_zeros = False
    for positions, cells in _blocks_in_placement(outline, placement):
        values = _cells_to_ties(outline, placement, positions, cells)

        if (values < 0).any():
            is_wide = len(placement.columns) >= UNAMBIGUOUS_MATRIX_SIZE
            is_matrix = is_certain or (is_wide and _is_sparse(values))
            if not outline.request.options.layout and not (is_matrix and _has_few_words(values)):
                return None
            row, column = np.argwhere(values < 0)[0]
            cell_position = placement.columns[column]
            place = f"{outline.place(positions[row])}, column {cell_position + 1}"
            raise invalid_tie_error(place, cells[row][cell_position].as_py())

        has_zeros |= bool((values == 0).any())
        gap_counts.append(np.isnan(values).sum(axis=1))
        sparse_blocks.append(csr_array(np.nan_to_num(values, copy=False)))

    misshapen_rows = _find_misshapen_rows(outline, placement, has_zeros)
    if len(misshapen_rows):
        if not is_certain:
            return None
        row = misshapen_rows[0]
        fields = count(int(outline.lengths[row]), "field")
        raise InputError(f"{outline.place(row)}: {fields} where the matrix has {_row_width(placement)}. Mend the line.")

    # With no 0 anywhere, an empty cell is how the file says that there is no tie.
    gaps = np.concatenate(gap_counts) if has_zeros else None
    ties = vstack(sparse_blocks, format="csr")
    return Matrix(outline.rows.name, ties, side=placement.side, top=placement.top, gaps=gaps)


def _row_width(placement: Placement) -> int:
    """Return the number of cells in a full row, up to the matrix's last column."""
    return int(placement.columns[-1]) + 1


def _blocks_in_placement(outline: Outline, placement: Placement) -> Iterator[tuple[np.ndarray, pa.ListArray]]:
    """Yield the positions and the cells of the matrix's rows, one block of the file at a time."""
    block_start = 0
    for block in outline.rows.blocks:
        block_end = block_start + len(block.lines)
        positions = placement.rows[(block_start <= placement.rows) & (placement.rows < block_end)]
        if len(positions):
            yield positions, block.cells.take(positions - block_start)
        block_start = block_end


def _cells_to_ties(outline: Outline, placement: Placement, positions: np.ndarray, cells: pa.ListArray) -> np.ndarray:
    """Return a block's ties, (rows, the matrix's columns), as `tie_values` gives them. A short row ends in NaN."""
    options = outline.request.options
    texts = pc.dictionary_encode(cells.flatten())
    decimal = outline.rows.decimal or options.decimal
    value_of_text = tie_values(texts.dictionary, decimal, ids_for_nobody(options.missing))

    lengths = outline.lengths[positions]
    width = max(lengths.max(), _row_width(placement))
    values = np.full((len(positions), width), np.nan)
    has_cell = np.arange(width) < lengths[:, None]
    values[has_cell] = value_of_text[np.asarray(texts.indices)]
    return values[:, placement.columns]


def _is_sparse(values: np.ndarray) -> bool:
    return bool((values == 0).mean() > SPARSE_ZERO_SHARE)


def _has_few_words(values: np.ndarray) -> bool:
    n_filled = (~np.isnan(values)).sum()
    return bool((values == WORD).sum() <= MAX_WORD_SHARE * n_filled)


def _find_misshapen_rows(outline: Outline, placement: Placement, has_zeros: bool) -> np.ndarray:
    """Return the positions of the matrix's rows that are too short or too long."""
    width = _row_width(placement)
    lengths = outline.lengths[placement.rows]
    used_widths = outline.used_widths[placement.rows]
    is_misshapen = np.zeros(len(placement.rows), dtype=bool)

    # A row may stop early in a triangle, where an empty cell means no tie, or if it holds only an id.
    is_triangle = set(np.diff(lengths)) == {1}
    if has_zeros and not is_triangle:
        is_misshapen |= (lengths < width) & (used_widths > 1)
    # Under a top, further cells are totals or attributes.
    if placement.top is None:
        is_misshapen |= used_widths > width
    return placement.rows[is_misshapen]


def _is_evident(matrix: Matrix, placement: Placement, is_two_mode: bool) -> bool:
    """Return whether a matrix has ties, and its ids or its values show that it is no list."""
    if not matrix.values.nnz:
        return False
    return placement.is_certain or _values_show_matrix(matrix.values, is_two_mode)


def _values_show_matrix(values: csr_array, is_two_mode: bool) -> bool:
    """Return whether the values alone show a matrix, and not a short edge list or a table of nominations."""
    height, width = values.shape
    is_binary = (values.data == 1).all()
    if is_binary:
        min_size = 2 if is_two_mode else 3
        return bool(min(height, width) >= min_size)

    sample = values[:SAMPLED_ROWS].toarray()
    if is_two_mode:
        if width < 2 or _could_be_nominations(sample):
            return False
        return width >= MIN_WEIGHTED_SIZE or looks_like_matrix(sample)

    if height != width or width < MIN_WEIGHTED_SIZE:
        return False
    # Ids that could not be told as such would pass for a first row or column of distinct weights.
    is_sparse = _is_sparse(sample)
    if is_sparse and (_could_be_ids(sample[0]) or _could_be_ids(sample[:, 0])):
        return False

    is_symmetric = (values != values.T).nnz == 0
    if is_symmetric:
        return True
    if _could_be_nominations(sample):
        return False

    unambiguous_size = UNAMBIGUOUS_MATRIX_SIZE if is_sparse else UNAMBIGUOUS_DENSE_MATRIX_SIZE
    has_constant_diagonal = np.ptp(values.diagonal()) == 0
    return bool(width >= unambiguous_size or has_constant_diagonal)


def _could_be_nominations(sample: np.ndarray) -> bool:
    """Return whether each row could list people: whole numbers, each of them once, in the first columns."""
    if (sample % 1).any():
        return False

    for row in sample:
        filled_positions = np.flatnonzero(row > 0)
        n_named = len(filled_positions)
        if len(set(row[filled_positions])) < n_named:
            return False
        # One of the people may have the id 0, so one cell among the first may seem empty.
        if n_named and filled_positions[-1] > n_named:
            return False
    return True


def _could_be_ids(values: np.ndarray) -> bool:
    return len(values) >= MIN_HIDDEN_IDS and len(set(values)) == len(values)


def _note_skipped_cells(outline: Outline, placement: Placement) -> None:
    """Note the rows above and under the matrix, and warn of the columns that were left out."""
    name = outline.rows.name
    remarks = outline.request.remarks

    filled_rows = np.flatnonzero(outline.used_widths)
    rows_above = filled_rows[filled_rows < placement.rows[0]]
    if placement.top:
        # The last of these rows is the top itself.
        rows_above = rows_above[:-1]
    rows_under = filled_rows[filled_rows > placement.rows[-1]]

    for where, rows in (("above", rows_above), ("under", rows_under)):
        if len(rows):
            skipped = count(len(rows), outline.rows.row_word)
            first_cell = outline.leading_columns[0][rows[0]]
            remarks.notes.append(f"{name}: skipped {skipped} {where} the matrix, from {quote(first_cell)}.")

    if placement.ignored_columns:
        ignored = listing(placement.ignored_columns, 5)
        remarks.warnings.append(f"{name}: left out {ignored}, which no row is named after.")


def _not_square_error(outline: Outline) -> InputError:
    """Return the error that says why there is no matrix, for a user who says that there is one."""
    filled_rows = np.flatnonzero(outline.used_widths)
    usual_length = outline.usual_length()
    message = (
        f"{outline.rows.name}: an adjacency matrix is square, and this has {count(len(filled_rows), 'row')} of "
        f"{count(usual_length, 'cell')}, with any ids."
    )

    # The first row may be a top with no corner.
    later_rows = filled_rows[1:]
    unusual_rows = later_rows[outline.lengths[later_rows] != usual_length]
    if len(unusual_rows):
        row = unusual_rows[-1]
        message += f" {outline.place(row)} has {outline.lengths[row]}."
    return InputError(f"{message} {TWO_MODE_ADVICE}")
