"""Whether the first row of a table is a header or data.

A row here is a list of trimmed cells, and a heading is one cell of a header. `titles` finds where the table starts,
and `tabulation` builds the table.
"""

import re
import string

import pyarrow as pa
import pyarrow.compute as pc

from netbench.reading.expectation import Expectation
from netbench.reading.ids import counts_rows
from netbench.reading.numbers import TRUTH, is_gap, is_number
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, listing
from netbench.reading.rows import Row, Rows
from netbench.reading.table import fold

MAX_TITLE_ROWS = 20
"""How many rows may stand above the header."""

ROWS_SEARCHED_FOR_IDS = 20
"""How many rows are searched for ids that look like a heading, as "user3" looks like "user1"."""

MIN_NUMERIC_SHARE = 0.9
"""The share of a column's values that must be numbers for it to count as numeric. It allows for a few typing slips."""

LINK_ENDS = 2
"""The leading columns of an edge list that hold ids. A node table has one such column."""

USUAL_HEADING = re.compile(
    r"(source|target|from|to|src|dst|ego|alter|sender|receiver|node|vertex|user|person|friends?|name|id"
    r"|respondent|student|pupil|club|group)(node)?(id)?[12ab]?"
    r"|weight|treatment|outcome|\w{2,}_id"
)
"""The usual names of columns, in lower case."""

MATRIX_CORNER_HEADINGS = ("id", "ego", "name", "respondent")
"""What people write in the top left cell of a matrix, or of a table of nominations with numbered slots."""


def first_row_is_header(
    sample: list[Row], later_rows: pa.ChunkedArray, name: str, expected: Expectation, remarks: Remarks
) -> bool:
    """Return whether a table's first row names its columns. A close call adds a note or a warning.

    Args:
        sample: The table's first rows, after any title.
        later_rows: Every row of the table but the first, untrimmed.
        name: The file's name, for messages.
        expected: What is known of the table.
        remarks: Where notes and warnings go.
    """
    if expected.stated_header is not None:
        return expected.stated_header

    first_row = sample[0]
    rows_below = sample[1:]
    if _is_clearly_header(first_row, rows_below, expected):
        return True

    if _may_be_pandas_header(first_row, later_rows, expected):
        remarks.warnings.append(
            f"{name}: the first row ({listing(first_row, 3)}) was read as data. If it is the header that pandas "
            f"writes for columns with no names, give {flag(expected.header_option)}."
        )
    if any(is_number(cell) for cell in first_row):
        return False

    if expected.role == "nodes":
        return _words_head_node_table(first_row, rows_below)
    return _words_head_edge_list(first_row, rows_below, later_rows, name, expected, remarks)


def header_in_comment(rows: Rows, row_length: int, expected: Expectation) -> Row | None:
    """Return the last comment above a table if that comment names the columns, as "# id age" does."""
    cells = rows.commented_header
    if len(cells) != row_length or any(is_number(cell) for cell in cells):
        return None

    # Where blanks are the delimiter, any sentence splits into single words, so those prove nothing.
    has_single_words = rows.delimiter != " " and not any(" " in cell.strip() for cell in cells)
    has_known_heading = any(is_heading(cell) or fold(cell) in expected.names for cell in cells)
    if has_single_words or has_known_heading:
        return list(cells)
    return None


def is_heading(cell: str) -> bool:
    """Return whether the cell is a usual name for a column, such as "source" or "student_id"."""
    # Folding drops the underscore that marks "village_id", so the cell is also tried with it.
    return bool(USUAL_HEADING.fullmatch(fold(cell)) or USUAL_HEADING.fullmatch(cell.casefold()))


def has_headings(row: Row, rows_below: list[Row], expected: Expectation) -> bool:
    """Return whether the row holds a column that the user named, or a usual heading for each column of ids."""
    if any(fold(cell) in expected.names for cell in row):
        return True

    numbered_headings = _numbered_headings(row) if expected.role == "edges" else []
    candidates = [cell for cell in row if is_heading(cell) or cell in numbered_headings]

    # "user1" and "user2" head a table, unless they are known ids or "user3" is in the table.
    stems_in_data = _stems_below(row, rows_below)
    headings = [cell for cell in candidates if cell not in expected.known_ids and _stem(cell) not in stems_in_data]
    return len(headings) >= _count_id_columns(expected)


def words_over_numbers(row: Row, rows_below: list[Row]) -> list[int]:
    """Return the columns in which the row has a word, and the rows below have numbers, or yes and no."""
    positions = []
    for position, cell in enumerate(row):
        if is_gap(cell) or is_number(cell):
            continue
        values = _values_below(row, rows_below, position)
        if not values:
            continue
        # The ends of a link are exempt, because ids such as "t" and "f" would pass for answers.
        heads_answers = position >= LINK_ENDS and not _is_yes_or_no(cell) and all(map(_is_yes_or_no, values))
        if heads_answers or _is_numeric(values):
            positions.append(position)
    return positions


def has_row_names(data_rows: list[Row], quoted: bool = False) -> bool:
    """Return whether the first column holds the row names of R's write.table, which have no heading.

    Such names number the rows, or else are distinct and `quoted`.
    """
    # An empty last cell explains the extra column better: the lines end in a delimiter.
    if not all(row[-1] for row in data_rows):
        return False

    names = [row[0] for row in data_rows]
    row_numbers = [str(number) for number in range(1, len(names) + 1)]
    are_distinct = len(set(names)) == len(names)
    return names == row_numbers or (quoted and are_distinct)


def _is_clearly_header(row: Row, rows_below: list[Row], expected: Expectation) -> bool:
    """Return whether the row is a header beyond doubt, even if some of its cells are numbers."""
    if has_headings(row, rows_below, expected):
        return True
    if _numbers_its_columns(row, expected):
        return True
    # A word over numbers in a column of ids may be one more id. In any later column it is a heading.
    id_columns = _count_id_columns(expected)
    return any(position >= id_columns for position in words_over_numbers(row, rows_below))


def _numbers_its_columns(row: Row, expected: Expectation) -> bool:
    """Return whether the row is a corner cell and then a count, such as "id,1,2,3" or pandas's ",0,1"."""
    if len(row) <= 2 or not counts_rows(row[1:]):
        return False
    has_named_corner = expected.role == "edges" and fold(row[0]) in MATRIX_CORNER_HEADINGS
    has_pandas_corner = row[:2] == ["", "0"]
    return has_named_corner or has_pandas_corner


def _may_be_pandas_header(row: Row, later_rows: pa.ChunkedArray, expected: Expectation) -> bool:
    """Return whether the row is 0, 1, 2 and so on, and is unlikely to be about a node called 0."""
    column_numbers = [str(position) for position in range(len(row))]
    if row != column_numbers:
        return False
    if expected.role == "nodes":
        return len(row) > 2
    if not expected.known_ids or "0" in expected.known_ids:
        return False

    link_ends = pc.list_flatten(pc.list_slice(later_rows, 0, LINK_ENDS))
    zero_has_other_links = pc.any(pc.equal(link_ends, "0")).as_py()
    return not zero_has_other_links


def _words_head_node_table(row: Row, rows_below: list[Row]) -> bool:
    """Return whether a first row with no number is a node table's header. A word that recurs below marks data."""
    # Files that were joined end to end repeat their whole header.
    if row in rows_below:
        return True

    for other_row in rows_below:
        for cell, cell_below in zip(row, other_row, strict=False):
            if cell and cell == cell_below:
                return False
    return True


def _words_head_edge_list(
    row: Row, rows_below: list[Row], later_rows: pa.ChunkedArray, name: str, expected: Expectation, remarks: Remarks
) -> bool:
    """Return whether a first row with no number is an edge list's header, and not a link between two names."""
    ends = row[:LINK_ENDS]
    if any(end in expected.known_ids for end in ends):
        return False

    other_ends_are_numbers = len(words_over_numbers(row, rows_below)) == LINK_ENDS
    # Files that were joined end to end repeat their whole header.
    if other_ends_are_numbers and row in rows_below:
        return True
    if _any_occurs_in(ends, later_rows):
        return False
    if other_ends_are_numbers:
        remarks.notes.append(f"{name}: took {listing(row)} for the header.")
        return True

    # Nothing settles it. If there is a node table, neither end is in that table, which points to a header.
    is_header = bool(expected.known_ids) or any(is_heading(cell) for cell in row)
    read_as = "header" if is_header else "link"
    remarks.warnings.append(
        f"{name}: the first row ({listing(row)}) may be a header or a link, and was read as a {read_as}. "
        f"Settle it with {flag('header')}."
    )
    return is_header


def _any_occurs_in(cells: Row, rows: pa.ChunkedArray) -> bool:
    """Return whether any of these cells, other than an empty one, occurs anywhere in the rows."""
    wanted = pa.array([cell for cell in cells if cell], pa.string())
    all_cells = pc.ascii_trim_whitespace(pc.list_flatten(rows))
    is_wanted = pc.is_in(all_cells, wanted)
    return bool(pc.any(is_wanted).as_py())


def _numbered_headings(row: Row) -> list[str]:
    """Return the cells that pair up as "friend1" and "friend2" do. A row of only two such cells may be a link."""
    if len(row) <= LINK_ENDS:
        return []
    numbered = [cell for cell in row if cell.endswith(("1", "2")) and not is_number(cell)]

    numbered_set = set(numbered)
    paired = []
    for cell in numbered:
        prefix = cell[:-1]
        if prefix + "1" in numbered_set and prefix + "2" in numbered_set:
            paired.append(cell)
    return paired


def _stems_below(row: Row, rows_below: list[Row]) -> set[str]:
    """Return the stems of the cells just below the row. Repeats of the row itself are left out."""
    stems: set[str] = set()
    for other_row in rows_below[:ROWS_SEARCHED_FOR_IDS]:
        if other_row != row:
            stems.update(_stem(cell) for cell in other_row)
    return stems


def _values_below(row: Row, rows_below: list[Row], position: int) -> list[str]:
    """Return the values in one column below the row. Gaps, and repeats of the row itself, are left out."""
    cells = [other_row[position] for other_row in rows_below if len(other_row) > position and other_row != row]
    return [cell for cell in cells if not is_gap(cell)]


def _stem(cell: str) -> str:
    """Return the cell without its final digits: "user" for "user12"."""
    return cell.rstrip(string.digits)


def _count_id_columns(expected: Expectation) -> int:
    return LINK_ENDS if expected.role == "edges" else 1


def _is_yes_or_no(cell: str) -> bool:
    return cell.casefold() in TRUTH


def _is_numeric(values: list[str]) -> bool:
    number_count = sum(is_number(value) for value in values)
    return number_count >= MIN_NUMERIC_SHARE * len(values)
