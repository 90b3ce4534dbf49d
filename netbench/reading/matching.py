"""Which column of the node table holds its ids, and whether those ids match the links'."""

from collections.abc import Set

from netbench.core.errors import InputError
from netbench.reading.ids import in_order
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks, listing
from netbench.reading.table import Table, is_unnamed

ID_COLUMN_NAMES = ["id", "nodeid", "node"]
"""The usual names of a node table's column of ids, folded, and the likeliest first."""

GOOD_OVERLAP = 0.5
"""The overlap from which two sets of ids are taken to name the same nodes."""

MIN_OVERLAP = 0.1
"""The overlap below which two sets of ids are taken to be unrelated."""

RIVAL_OVERLAP_RATIO = 0.9
"""A column whose overlap is this fraction of the best column's could hold the ids just as well."""

MIN_DISTINCT_RATIO = 0.95
"""A column of ids has at least this fraction of the distinct values of the table's most varied column."""


def overlap(ids: Set[str], other_ids: Set[str]) -> float:
    """Return the share of the smaller set that is in the larger. A node table may cover part of a graph, or more."""
    smaller, larger = sorted((ids, other_ids), key=len)
    # Most ids match, so the difference is a smaller set to build than the intersection.
    n_shared = len(smaller) - len(smaller - larger)
    return n_shared / max(1, len(smaller))


def stated_key(nodes: Table, options: ReadOptions) -> str | None:
    """Return the node table's column of ids, where the options, its name or the lack of a header settle it."""
    if options.id is not None:
        return nodes.column(options.id)
    if not nodes.headed:
        return nodes.possible_keys[0]
    id_columns = nodes.named(ID_COLUMN_NAMES)
    return id_columns[0] if id_columns else None


def find_key(nodes: Table, linked_ids: Set[str], remarks: Remarks) -> str:
    """Return the column of distinct values that best matches the linked ids, or the first column if none does."""
    overlaps = _overlap_by_column(nodes, linked_ids)
    data_columns = [column for column in nodes.possible_keys if not is_unnamed(column)]
    if not data_columns:
        data_columns = nodes.possible_keys
    first_column = data_columns[0]

    candidates = [column for column, share in overlaps.items() if share >= GOOD_OVERLAP]
    # Row numbers match ids that count from 0 by accident, so a saved row index comes last.
    data_candidates = [column for column in candidates if column in data_columns]
    if data_candidates:
        candidates = data_candidates
    if not candidates:
        return first_column

    if is_unnamed(candidates[0]):
        first_ids = nodes.node_ids(first_column).distinct()
        is_mostly_distinct = len(first_ids) > len(nodes) / 2
        if is_mostly_distinct and overlap(first_ids, linked_ids) >= GOOD_OVERLAP:
            return first_column

    best = max(candidates, key=lambda column: overlaps[column])
    rivals = [column for column in candidates if overlaps[column] >= RIVAL_OVERLAP_RATIO * overlaps[best]]
    distinct_contents = {tuple(nodes.node_ids(column).text()) for column in rivals}
    if len(distinct_contents) > 1:
        raise InputError(f"{nodes.name}: the ids could be in {listing(rivals)}. Say which with {flag('id')}.")

    if best != nodes.possible_keys[0] or is_unnamed(best):
        chosen = "the row index" if is_unnamed(best) else f'"{best}"'
        remarks.notes.append(f"{nodes.name}: took {chosen} for the ids, because it matches the links.")
    return best


def check_key(nodes: Table, key: str, linked_ids: Set[str], edges_name: str, remarks: Remarks) -> None:
    """Refuse a column of ids that matches few of the linked ids, or warn if it matches some."""
    ids = nodes.node_ids(key).distinct()
    key_overlap = overlap(ids, linked_ids)
    if key_overlap >= GOOD_OVERLAP:
        return

    table_examples = listing(in_order(ids)[:4])
    link_examples = listing(in_order(linked_ids)[:4])
    mismatch = (
        f'{nodes.name}: only {len(ids & linked_ids):,} of the {len(ids):,} ids in "{key}" are in {edges_name}. '
        f"The table has {table_examples}, and the links have {link_examples}."
    )

    overlaps = _overlap_by_column(nodes, linked_ids)
    better_columns = [column for column in overlaps if overlaps[column] >= GOOD_OVERLAP and not is_unnamed(column)]
    if better_columns:
        best = max(better_columns, key=lambda column: overlaps[column])
        raise InputError(f'{mismatch} The column "{best}" does match: name it with {flag("id")}.')

    advice = f"Check that the files belong together, and name the columns with {flag('id', 'source', 'target')}."
    if key_overlap < MIN_OVERLAP:
        raise InputError(f"{mismatch} {advice}")
    remarks.warnings.append(f"{mismatch} {advice}")


def _overlap_by_column(nodes: Table, linked_ids: Set[str]) -> dict[str, float]:
    """Return the overlap with the linked ids of each column that has enough distinct values to hold ids."""
    distinct = {column: nodes.node_ids(column).distinct() for column in nodes.possible_keys}

    # A saved row index is distinct even where rows are repeated, so it sets no standard for the other columns.
    has_one_column = len(distinct) == 1
    max_distinct = max(len(ids) for column, ids in distinct.items() if has_one_column or not is_unnamed(column))
    min_distinct = max(MIN_DISTINCT_RATIO * max_distinct, (len(nodes) + 1) / 2)
    return {column: overlap(ids, linked_ids) for column, ids in distinct.items() if len(ids) >= min_distinct}
