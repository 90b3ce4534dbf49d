"""Which two columns of a table hold the ends of the links."""

from collections.abc import Set
from itertools import combinations

from netbench.core.errors import InputError
from netbench.reading.ids import counts_rows
from netbench.reading.matching import MIN_OVERLAP, overlap
from netbench.reading.options import NETWORK_ADVICE, ReadOptions, flag
from netbench.reading.remarks import Remarks, listing
from netbench.reading.table import Table, is_unnamed, may_number_rows

WORDS_FOR_ENDS = [
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("ego", "alter"),
    ("sender", "receiver"),
]
"""Names of the two ends that could not be the ids along the top of a matrix."""

END_NAMES = [
    *WORDS_FOR_ENDS,
    ("node1", "node2"),
    ("id1", "id2"),
    ("sourceid", "targetid"),
    ("fromid", "toid"),
    ("egoid", "alterid"),
    ("fromnodeid", "tonodeid"),
]
"""All the usual names of the two ends, folded."""

MEASURE_NAMES = ["weight", "value", "count", "strength", "rank", "time", "timestamp", "date", "year", "wave"]
"""Names of columns that describe a link, and so are not its ends."""

MAX_CHANCE_MATCHES = 10
"""The node ids that a column of small codes or weights may hold by chance."""

MIN_ROWS_FOR_PATTERN = 6
"""The rows that a table needs before a column that counts them, or holds only 0 and 1, is more than chance."""

MIN_OVERLAP_OF_PAIRS = 0.8
"""The overlap between the two ends in a table of pairs, where nearly everyone is on both sides."""

MAX_COMPARED_COLUMNS = 30
"""The columns among which every pair is tried as the ends. The work grows with the square of this number."""

SAMPLED_ROWS = 1000
"""The rows that are looked at first, to rule out quickly that a column holds only 0 and 1."""


def stated_ends(edges: Table, options: ReadOptions) -> tuple[str, str] | None:
    """Return the ends' columns, where the options, their names or the lack of other columns settle them."""
    if len(edges.columns) < 2:
        raise InputError(
            f"{edges.place(0)}: a link needs two columns, and there is one. If the file has an unusual "
            f"delimiter, name it with {flag('delimiter')}."
        )

    candidates = _candidate_columns(edges, options)
    ends = named_ends(edges, options)
    if ends is None and len(candidates) == 2:
        return candidates[0], candidates[1]
    return ends


def named_ends(edges: Table, options: ReadOptions) -> tuple[str, str] | None:
    """Return the ends' columns, where the options or the columns' own names say which they are."""
    given = _given_columns(edges, options)
    if len(given) == 2:
        source, target = given
        if source == target:
            raise InputError(f'{edges.name}: {flag("source", "target")} both name "{source}".')
        return source, target

    for names in END_NAMES:
        columns = edges.named(names)
        agrees_with_options = set(given) <= set(columns)
        if len(columns) == 2 and agrees_with_options and not _starts_series(edges, names[0]):
            return columns[0], columns[1]
    return None


def _starts_series(edges: Table, name: str) -> bool:
    """Return whether a name such as id1 stands beside id3. Such columns are a matrix's, or people who were named."""
    if not name.endswith("1"):
        return False
    third_name = name.removesuffix("1") + "3"
    return bool(edges.named([third_name]))


def find_ends(edges: Table, node_ids: Set[str], options: ReadOptions, remarks: Remarks) -> tuple[str, str]:
    """Return the ends among several columns: the two that hold the node table's ids, or else the first two.

    `node_ids` is empty if there is no node table. A table whose ends could be other columns is refused.
    """
    candidates = _candidate_columns(edges, options)
    given = _given_columns(edges, options)
    first_two = list(dict.fromkeys(given + candidates))[:2]

    n_matches: dict[str, int] = {}
    id_columns: list[str] = []
    if node_ids:
        for column in candidates:
            shared_ids = edges.ids(column).distinct() & node_ids
            n_matches[column] = len(shared_ids)
        matching = [column for column in candidates if _holds_node_ids(edges, column, n_matches[column])]
        id_columns = list(dict.fromkeys(given + matching))

    if set(first_two) <= set(id_columns):
        rivals = _rival_columns(edges, first_two, id_columns, n_matches)
        if rivals:
            raise _ambiguous_ends_error(edges, first_two + rivals)
        return first_two[0], first_two[1]

    # A column of small codes matches a few ids by chance.
    chance_matches = min(MAX_CHANCE_MATCHES, MIN_OVERLAP * max(n_matches.values(), default=0))
    id_columns = [column for column in id_columns if column in given or n_matches[column] > chance_matches]
    if len(id_columns) == 2 and (edges.headed or first_two[0] not in id_columns):
        source, target = id_columns
        remarks.notes.append(
            f'{edges.name}: took "{source}" and "{target}" for the ends of the links, because they match the node ids.'
        )
        return source, target

    if len(id_columns) > 2:
        raise _ambiguous_ends_error(edges, id_columns)
    if given or not _first_two_are_plausible(edges, first_two, candidates):
        raise _ambiguous_ends_error(edges, candidates)
    return first_two[0], first_two[1]


def _holds_node_ids(edges: Table, column: str, n_matches: int) -> bool:
    """Return whether `n_matches` node ids are a fair share of a column's distinct values."""
    return n_matches > 0 and n_matches >= MIN_OVERLAP * len(edges.ids(column).distinct())


def _ambiguous_ends_error(edges: Table, columns: list[str]) -> InputError:
    message = (
        f"{edges.name}: the ends of the links could be any two of {listing(columns)}. Name them with "
        f"{flag('source', 'target')}. If a row holds more than one link, name the layout with {flag('layout')}."
    )
    return InputError(with_advice_on_repeated_ids(message, edges))


def with_advice_on_repeated_ids(message: str, edges: Table) -> str:
    """Return an error's message, with the likely cause if a column called "id" repeats itself."""
    repeats = any(len(edges.ids(column).levels) < len(edges) for column in edges.named(["id"]))
    return f'{message} "id" repeats. {NETWORK_ADVICE}' if repeats and edges.networks is None else message


def _rival_columns(edges: Table, first_two: list[str], id_columns: list[str], n_matches: dict[str, int]) -> list[str]:
    """Return the later columns that match too many node ids to pass for weights."""
    weaker_end_matches = min(n_matches[column] for column in first_two)

    # With no header, "source target weight" is the convention, and it takes more to doubt it.
    follows_convention = not edges.headed and not _numbers_the_rows(edges, first_two[0])
    min_matches: float
    if follows_convention:
        min_matches = max(MAX_CHANCE_MATCHES, 3 * weaker_end_matches)
    else:
        min_matches = min(weaker_end_matches, max(MAX_CHANCE_MATCHES, weaker_end_matches / 2))
    return [column for column in id_columns if column not in first_two and n_matches[column] >= min_matches]


def _given_columns(edges: Table, options: ReadOptions) -> list[str]:
    """Return the columns that the options `source` and `target` name: none, one or both."""
    return [edges.column(name) for name in (options.source, options.target) if name is not None]


def _candidate_columns(edges: Table, options: ReadOptions) -> list[str]:
    """Return the columns that could be ends. If that leaves fewer than two, return every column."""
    ruled_out = set(edges.named(MEASURE_NAMES))
    ruled_out.update(filter(is_unnamed, edges.columns))
    if options.weight:
        ruled_out.add(edges.column(options.weight))

    given = _given_columns(edges, options)
    candidates = [column for column in edges.columns if column in given or column not in ruled_out]
    if not given:
        candidates = _without_row_numbers(edges, candidates)
        candidates = _without_leading_tie(edges, candidates)
    return candidates if len(candidates) >= 2 else edges.columns


def _without_row_numbers(edges: Table, columns: list[str]) -> list[str]:
    """Drop the first of three or more columns, if it is a saved row index."""
    if len(columns) > 2 and may_number_rows(columns[0]) and _numbers_the_rows(edges, columns[0]):
        return columns[1:]
    return columns


def _without_leading_tie(edges: Table, columns: list[str]) -> list[str]:
    """Drop a 0/1 column from among three, as a table of pairs may say who is tied before it says who they are."""
    if len(columns) != 3 or len(edges) < MIN_ROWS_FOR_PATTERN or not edges.headed:
        return columns

    for column in columns[:2]:
        if not _is_binary(edges, column):
            continue
        others = [other for other in columns if other != column]
        source_ids = edges.ids(others[0]).distinct()
        target_ids = edges.ids(others[1]).distinct()
        neither_is_binary = min(len(source_ids), len(target_ids)) > 2
        if neither_is_binary and overlap(source_ids, target_ids) >= MIN_OVERLAP_OF_PAIRS:
            return others
    return columns


def _is_binary(edges: Table, column: str) -> bool:
    """Return whether a column holds both 0 and 1, and nothing else."""
    if edges.frame[column].head(SAMPLED_ROWS).nunique() > 2:
        return False
    return edges.ids(column).distinct() == {"0", "1"}


def _numbers_the_rows(edges: Table, column: str) -> bool:
    """Return whether a column counts the table's rows, from 0 or from 1."""
    ids = edges.ids(column)
    if len(edges) < MIN_ROWS_FOR_PATTERN or len(ids.levels) != len(edges):
        return False
    return counts_rows(ids.text().tolist())


def _first_two_are_plausible(edges: Table, first_two: list[str], candidates: list[str]) -> bool:
    """Return whether the first two columns may be taken for the ends, with no node ids to confirm that.

    The ends of links share ids, so a pair of columns that shares far more than the first two is a rival.
    """
    if not edges.headed:
        return True
    source, target = first_two
    if _numbers_the_rows(edges, source):
        return False

    compared = {*candidates[:MAX_COMPARED_COLUMNS], source, target}
    ids = {column: edges.ids(column).distinct() for column in compared}
    max_shared = 2 * len(ids[source] & ids[target]) + 2
    return all(len(ids[one] & ids[other]) <= max_shared for one, other in combinations(ids, 2))
