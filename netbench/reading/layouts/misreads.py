"""Signs that a table which is about to be read as an edge list is something else."""

import numpy as np
import pyarrow as pa

from netbench.reading.ids import in_order
from netbench.reading.layouts.end_columns import named_ends
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.ties import STRUCTURAL_CODES, WORD, tie_values
from netbench.reading.layouts.two_mode import TWO_MODE_ADVICE
from netbench.reading.links import Ends
from netbench.reading.options import flag
from netbench.reading.remarks import listing
from netbench.reading.table import Table, may_number_rows

SAMPLE_SIZE = 200
"""The most rows, and the most columns, that are looked at to tell whether a table is like a matrix."""

MIN_MATRIX_SIZE = 3
"""The rows, and the columns of ties, that a table needs before it is suspected of being a matrix."""

MAX_TIED_SHARE = 0.6
"""The share of a weighted matrix's column that may be ties. An edge list's columns are nearly all above 0."""

MAX_WORD_SHARE = 0.2
"""The share of a matrix's column that may be stray words."""

MIN_COLUMNS_FOR_EXCEPTION = 10
"""From this width, a matrix may have one column that holds no ties, such as a total."""

MIN_ROWS_TO_DOUBT_ENDS = 10
"""In a shorter table, the unused columns look like ids too easily by chance."""

MIN_NAMED_PEOPLE = 5
"""The distinct targets that a table needs before it is suspected of holding nominations."""

MIN_NODES_PER_LINKED_ID = 10
"""The ends are doubted if the node table has over this many ids for each of theirs, and most columns go unused."""

MAX_SMALL_ID_DIGITS = 3
"""Ages and scores have up to this many digits, so they are among such short ids by accident."""


def check_not_rectangular_matrix(request: Request) -> None:
    """Refuse columns of little but zeros and ones. They are a matrix, even if it is not square."""
    edges = request.table
    # A saved row index may come before the column of ids.
    n_label_columns = 2 if may_number_rows(edges.columns[0]) else 1
    tie_columns = edges.columns[n_label_columns:]
    if len(tie_columns) < MIN_MATRIX_SIZE or len(edges) < MIN_MATRIX_SIZE or named_ends(edges, request.options):
        return

    sample = np.column_stack([_sample_ties(edges, column) for column in tie_columns[:SAMPLE_SIZE]])
    if not edges.headed:
        # The first row may hold ids that were not recognised as a header.
        sample = sample[1:]
    if looks_like_matrix(sample):
        request.refuse_unless_layout_named(
            f"it looks like a matrix, but its {len(edges):,} rows and {len(edges.columns):,} columns, with any ids, "
            f"make no square. {TWO_MODE_ADVICE} If a row or a column is missing or extra, mend it, or give "
            "--layout matrix to see what is wrong. If its cells name people, give --layout nominations.",
            "edges",
        )


def looks_like_matrix(values: np.ndarray) -> bool:
    """Return whether a sample's columns hold ties: each is only 0 and 1, or is often 0 or empty.

    `values` is (rows, columns), as `tie_values` gives them. A wide sample may have one column of another kind.
    """
    is_tied = values > 0
    is_binary = ((values == 1) | ~is_tied).all(axis=0)
    is_sparse = is_tied.mean(axis=0) <= MAX_TIED_SHARE
    has_many_words = (values == WORD).mean(axis=0) > MAX_WORD_SHARE
    holds_ties = (is_binary | is_sparse) & ~has_many_words

    max_exceptions = 1 if len(holds_ties) >= MIN_COLUMNS_FOR_EXCEPTION else 0
    return bool(is_tied.any() and (~holds_ties).sum() <= max_exceptions)


def _sample_ties(edges: Table, column: str) -> np.ndarray:
    """Return an even spread of a column's cells, read as ties."""
    step = 1 + len(edges) // SAMPLE_SIZE
    sample = edges.frame[column].iloc[::step]
    texts = [str(value) if is_present else "" for value, is_present in zip(sample, sample.notna(), strict=True)]
    return tie_values(pa.array(texts, pa.string()), edges.decimal)


def check_unused_columns(request: Request, ends: Ends) -> None:
    """Refuse or warn about ends that were guessed, where the columns that went unused may be the network."""
    edges = request.table
    source_column, target_column = request.end_columns
    unused = [column for column in edges.columns if column not in request.end_columns and not may_number_rows(column)]
    if not unused or len(edges) < MIN_ROWS_TO_DOUBT_ENDS or named_ends(edges, request.options):
        return

    guess = f'"{source_column}" and "{target_column}" were taken for the ends of the links'
    advice = f"Name the ends with {flag('source', 'target')}, or try --layout matrix or --layout nominations."

    for column, ids in ((source_column, ends.source_ids), (target_column, ends.target_ids)):
        if _are_zero_and_one(ids) and not request.options.two_mode:
            cause = f'{guess}, but "{column}" holds only 0 and 1. Is this the node table? {advice}'
            request.refuse_unless_layout_named(cause, "edges")

    n_known = len(request.roster.known_ids)
    n_linked = len(ends.source_ids) + len(ends.target_ids)
    most_columns_are_unused = len(unused) > len(request.end_columns)
    has_rows_for_most_nodes = len(edges) >= n_known / 2
    links_few_nodes = n_known > MIN_NODES_PER_LINKED_ID * n_linked
    if most_columns_are_unused and has_rows_for_most_nodes and links_few_nodes:
        cause = f"{guess}. That leaves most of the file unused, and most of the {n_known:,} ids with no link. {advice}"
        request.refuse_unless_layout_named(cause, "edges")

    _check_not_nominations(request, ends, unused, guess)


def check_no_structural_ties(request: Request) -> None:
    """Refuse an edge list as RSiena has one, whose third column is 1 for a tie and 10 for one that cannot exist."""
    edges = request.table
    other_columns = [column for column in edges.columns if column not in request.end_columns]
    if len(other_columns) != 1 or request.options.weight is not None:
        return
    codes = edges.ids(other_columns[0]).distinct()
    if {"1", "10"} <= codes <= {"0", "1", "9", "10", "11"}:
        request.refuse_unless_layout_named(
            f'"{other_columns[0]}" holds {listing(in_order(codes))}. {STRUCTURAL_CODES} If it does here, give '
            "--layout pairs and --missing 10.",
            "edges",
        )


def _are_zero_and_one(ids: np.ndarray) -> bool:
    """Return whether an end's distinct ids are 0 and 1, with or without the empty id."""
    # The length is tested first, to build no set of millions of ids.
    return len(ids) <= 3 and set(ids) - {""} == {"0", "1"}


def _check_not_nominations(request: Request, ends: Ends, unused: list[str], guess: str) -> None:
    """Refuse or warn about a table with one row for each source, in which `unused` columns hold ids too."""
    edges = request.table
    has_one_row_per_source = len(ends.source_ids) >= len(edges)
    if not has_one_row_per_source or len(ends.target_ids) < MIN_NAMED_PEOPLE or request.options.weight is not None:
        return

    people = request.roster.known_ids | edges.ids(request.end_columns[0]).distinct()
    n_named = len(edges.ids(request.end_columns[1]).levels)
    columns_of_people = []
    for column in unused:
        ids = edges.ids(column).distinct()
        if len(ids) > n_named / 2 and ids <= people:
            columns_of_people.append(column)
    if not columns_of_people:
        return

    cause = (
        f"{guess}, but each id has one row, and {listing(columns_of_people)} holds ids too. If these are people whom "
        "the first named, give --layout nominations."
    )
    is_bare_table_of_ids = columns_of_people == unused and not edges.headed
    could_be_ages_or_scores = all(len(node) <= MAX_SMALL_ID_DIGITS and node.isdecimal() for node in people)
    if is_bare_table_of_ids or not could_be_ages_or_scores:
        request.refuse_unless_layout_named(cause, "edges")
    elif not request.options.layout:
        request.remarks.warnings.append(f"{edges.name}: {cause}")
