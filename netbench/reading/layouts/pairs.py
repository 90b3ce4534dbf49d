"""A table of pairs: a row for every pair, with a column that says whether they are tied."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import Cells
from netbench.reading.labels import truth_of
from netbench.reading.layouts import misreads, two_mode
from netbench.reading.layouts.edges import KIND_COLUMNS, RELATION_COLUMNS, TieColumn, find_weight_column, read_ends
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.slots import stated_columns
from netbench.reading.layouts.ties import WORD, check_no_answer_codes, invalid_tie_error, tie_values
from netbench.reading.links import Ends, ids_for_nobody
from netbench.reading.options import flag
from netbench.reading.remarks import listing
from netbench.reading.table import Table, fold, may_number_rows

TIE_HEADING = re.compile(r"(is|has|are)?(tied?|link(ed)?|edge|connected|connection|adjacent|nominated|knows)")
"""The folded name of a column that can only say whether a pair is tied."""

TIE_LIKE_HEADING = re.compile(
    r"tie|link|edge|connect|friend|advi[cs]|know|nominat|member|talk|weight|value|freq|count$|^n$"
)
"""Part of the folded name of a column that may say whether a pair is tied."""

NO_TIE_LABEL = re.compile(r"\b(no|not|non|none|nein|strangers?|absent|un(tied|linked|connected))\b", re.IGNORECASE)
"""Part of a label that says that a pair is not tied."""

# The coverage of a table is the share of the possible pairs that have a row.
FULL_COVERAGE = 0.98
"""The coverage from which a table lists every pair, but for slips."""

HIGH_COVERAGE = 0.8
"""The coverage from which a table is read as pairs if its ties are named as such, and otherwise earns a warning."""

SUSPECT_COVERAGE = 0.5
"""The coverage from which a table with a column that is mostly 0 is not read as an edge list unasked."""

MIN_UNTIED_SHARE = 0.1
"""The share of rows with no tie that a column needs, for its zeros to be more than a few links of weight 0."""

NOTABLE_UNTIED_SHARE = 0.3
"""Above this share of rows with no tie, a table's coverage is worth computing."""

MOSTLY_UNTIED_SHARE = 0.6
"""Above this share of rows with no tie, a column is as sparse as a network's ties are."""

NOTABLE_FILL = 0.4
"""From this number of rows for each combination of a source and a target, the coverage is worth computing."""

MIN_ROWS_PER_NODE = 2.6
"""The rows for each node that a table of pairs needs, because stars and small cliques list all their pairs too."""

MIN_ROWS_PER_NODE_IF_NAMED = 1.5
"""The rows for each node that a table of pairs needs, if a column's name suggests ties."""

MIN_NODES = 3
"""The nodes that a table needs before its coverage can show that it lists pairs."""

MIN_NODES_TO_DOUBT = 10
"""A smaller edge list covers most pairs too easily for that to be doubted."""

LEADING_ROWS = 1000
"""The rows at the start of a column that are all looked at, to tell whether it holds ties."""

SPREAD_ROWS = 100_000
"""The further rows that are looked at, spread evenly over the column."""

LEADING_LEVELS = 20
"""The distinct values that are read first, to rule out a column of words quickly."""


def read(request: Request) -> Ends | None:
    """Read the source as a table of pairs, or return None if it is not evidently one."""
    # This is the first layout to look for two ends, which a broken matrix would not have.
    misreads.check_not_rectangular_matrix(request)
    edges = request.table
    options = request.options

    end_columns = two_mode.end_columns_with_people_first(request)
    other_columns = _other_columns(request, end_columns)
    if not other_columns and not options.layout:
        return None

    candidates = {column: _read_ties(column, request) for column in other_columns if _may_hold_ties(edges, column)}
    if not options.layout and not _is_evident(request, end_columns, candidates, other_columns):
        return None

    likeliest = _likeliest_tie_columns(candidates, other_columns)
    columns = likeliest
    has_column_of_relations = bool(edges.named(RELATION_COLUMNS + KIND_COLUMNS))
    if options.relation is not None and not (len(likeliest) == 1 and has_column_of_relations):
        # Here the relation names the columns of ties, so it is no value to look for in a column of relations.
        columns = _columns_of_relations(edges, options.relation, list(candidates))
        options = options.model_copy(update={"relation": None})
    elif len(likeliest) != 1:
        raise InputError(
            f"{edges.name} has a row for each pair, and {listing(likeliest) or 'no column'} could say who is tied. "
            f"Name the column with {flag('weight')}, or with {flag('relation')} to count every tie the same."
        )

    all_ties = [
        TieColumn(name, candidates[name] if name in candidates else _read_ties(name, request)) for name in columns
    ]
    for each in all_ties:
        _check_ties(each, request)
        options = options.model_copy(update={"missing": _codes_absent_from(edges, each.name, options.missing)})
    ties = TieColumn(columns[0], np.fmax.reduce([each.values for each in all_ties]), also_used=tuple(columns[1:]))

    ends = read_ends(edges, end_columns, options, request.remarks, ties)
    two_mode.check_one_mode(request, ends)
    return replace(ends, layout="pairs", description=f"a table of pairs, tied where {listing(columns)} says so")


def _columns_of_relations(edges: Table, relation: str, candidates: list[str]) -> list[str]:
    """Return the columns of ties that the option `relation` names. "all" is every column that may hold ties."""
    if fold(relation) == "all" and candidates and not edges.named(["all"]):
        return candidates
    return stated_columns(edges, relation)


def _other_columns(request: Request, end_columns: tuple[str, str]) -> list[str]:
    """Return the columns among which the ties are looked for: the weight if the user named it, or all but the ends."""
    edges = request.table
    if request.options.weight is not None:
        return [find_weight_column(edges, end_columns, request.options.weight)]
    return [column for column in edges.columns if column not in end_columns and not may_number_rows(column)]


def _may_hold_ties(edges: Table, column: str) -> bool:
    """Return whether a sample of a column holds both ties and their absence."""
    leading_rows = np.arange(min(len(edges), LEADING_ROWS))
    spread_rows = np.arange(0, len(edges), 1 + len(edges) // SPREAD_ROWS)
    rows = np.union1d(leading_rows, spread_rows)
    sample = replace(edges, frame=edges.frame[[column]].iloc[rows]).cells(column)

    truth_of_code = truth_of(edges, column, sample.distinct())
    if truth_of_code:
        return set(truth_of_code.values()) == {0, 1}

    leading_values = tie_values(pa.array(sample.levels[:LEADING_LEVELS], pa.string()), edges.decimal)
    is_mostly_words = (leading_values == WORD).mean() > 0.5
    if is_mostly_words:
        return False

    values = tie_values(pa.array(sample.levels, pa.string()), edges.decimal)[sample.codes]
    is_tied = values > 0
    is_mostly_valid = (values < 0).mean() < 0.5
    return bool(is_tied.any() and not is_tied.all() and is_mostly_valid)


def _read_ties(column: str, request: Request) -> np.ndarray:
    """Return each row's tie, as `tie_values` gives it. Codes that are labelled Yes and No are read by their labels."""
    edges = request.table
    cells = edges.cells(column)
    truth_of_code = truth_of(edges, column, cells.distinct()) if column in edges.labels else {}
    levels = [str(truth_of_code.get(level, level)) for level in cells.levels] if truth_of_code else cells.levels

    missing_codes = ids_for_nobody(request.options.missing)
    value_of_level = tie_values(pa.array(levels, pa.string()), edges.decimal, missing_codes)
    return value_of_level[cells.codes]


def _likeliest_tie_columns(candidates: dict[str, np.ndarray], other_columns: list[str]) -> list[str]:
    """Return the candidates with many untied rows, or else all the candidates, or else all the other columns."""
    often_untied = _untied_shares(candidates)
    if often_untied:
        return list(often_untied)
    if candidates:
        return list(candidates)
    return other_columns


def _untied_shares(candidates: dict[str, np.ndarray]) -> dict[str, float]:
    """Return the share of rows with no tie, for each column in which they are more than a few. A gap is no tie."""
    shares = {column: float(np.mean(~(values > 0))) for column, values in candidates.items()}
    return {column: share for column, share in shares.items() if share >= MIN_UNTIED_SHARE}


def _check_ties(ties: TieColumn, request: Request) -> None:
    """Refuse words, negative numbers and codes for no answer among the ties, and note any gaps."""
    edges = request.table
    values = ties.values
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise invalid_tie_error(edges.place(row), edges.cells(ties.name)[row])
    check_no_answer_codes(values[values > 0], request, "pairs")

    # With no 0 anywhere, an empty cell is how the file says that there is no tie.
    n_gaps = int(np.isnan(values).sum())
    if n_gaps and (values == 0).any():
        pairs = count(n_gaps, "pair")
        request.remarks.notes.append(f'{edges.name}: took {pairs} with a gap in "{ties.name}" for untied.')


def _codes_absent_from(edges: Table, column: str, missing_codes: list[str]) -> list[str]:
    """Return the user's codes that the column of ties lacks. A code for no answer there is not also an id of nobody."""
    if not missing_codes:
        return []
    texts = edges.cells(column).distinct()
    return [code for code in missing_codes if ids_for_nobody([code]).isdisjoint(texts)]


def _is_evident(
    request: Request, end_columns: tuple[str, str], candidates: dict[str, np.ndarray], other_columns: list[str]
) -> bool:
    """Return whether the table evidently lists pairs, and is not an edge list with attributes.

    `candidates` holds the values of each column that may hold the ties. A table that could be either is refused, or
    earns a warning.
    """
    if _has_binary_tie_column(candidates):
        return True

    edges = request.table
    source = edges.node_ids(end_columns[0])
    target = edges.node_ids(end_columns[1])
    n_nodes = max(len(source.levels), len(target.levels))
    untied_shares = _untied_shares(candidates)
    name_suggests_ties = any(TIE_LIKE_HEADING.search(fold(column)) for column in untied_shares)

    # The coverage takes a pass over all the rows, which these quick tests spare most edge lists.
    n_networks = 1 if edges.networks is None else len(edges.networks.levels)
    is_well_filled = len(edges) >= NOTABLE_FILL * len(source.levels) * len(target.levels) / n_networks
    is_often_untied = max(untied_shares.values(), default=0) > NOTABLE_UNTIED_SHARE
    if n_nodes < MIN_NODES or not (is_well_filled or is_often_untied):
        return False
    min_rows_per_node = MIN_ROWS_PER_NODE_IF_NAMED if name_suggests_ties else MIN_ROWS_PER_NODE
    if len(edges) < min_rows_per_node * n_nodes and not request.options.two_mode:
        return False

    coverage, n_components = _coverage_of_pairs(source, target, request.options.two_mode)
    mostly_untied = [column for column, share in untied_shares.items() if share > MOSTLY_UNTIED_SHARE]
    if coverage >= HIGH_COVERAGE and mostly_untied and name_suggests_ties:
        return True
    if coverage >= FULL_COVERAGE and untied_shares:
        # Where every row has a weight, every row is a link.
        every_row_has_weight = any(column not in candidates for column in edges.named(["weight"]))
        if name_suggests_ties or (n_components == 1 and not every_row_has_weight):
            return True

    if request.options.weight is None and n_nodes >= MIN_NODES_TO_DOUBT:
        _check_coverage(request, coverage, list(untied_shares), mostly_untied)
        if coverage >= FULL_COVERAGE:
            _check_no_coded_ties(request, other_columns)
    return False


def _has_binary_tie_column(candidates: dict[str, np.ndarray]) -> bool:
    """Return whether exactly one column has a name such as "tied", and it holds only 0, 1 and gaps."""
    named_as_ties = [column for column in candidates if TIE_HEADING.fullmatch(fold(column))]
    if len(named_as_ties) != 1:
        return False
    values = candidates[named_as_ties[0]]
    distinct_values = np.unique(np.nan_to_num(values))
    return set(distinct_values) == {0, 1}


def _check_coverage(request: Request, coverage: float, often_untied: list[str], mostly_untied: list[str]) -> None:
    """Refuse or warn about an edge list that covers most pairs, and has columns with many zeros."""
    if coverage >= SUSPECT_COVERAGE and mostly_untied:
        request.refuse_unless_layout_named(
            f"it lists {coverage:.0%} of the possible pairs, and {listing(mostly_untied)} is mostly 0 or empty. If "
            f"that says who is tied, name it with {flag('weight')}, or give --layout pairs.",
            "edges",
        )
    elif coverage >= HIGH_COVERAGE and often_untied:
        request.remarks.warnings.append(
            f"{request.table.name} lists {coverage:.0%} of the possible pairs, and all were read as links. If "
            f"{listing(often_untied)} says who is tied, give --layout pairs."
        )


def _check_no_coded_ties(request: Request, columns: list[str]) -> None:
    """Refuse a column that seems to say who is tied by the codes 1 and 2, or by two labels such as "stranger"."""
    for column in columns:
        values = sorted(request.table.cells(column).distinct())
        if len(values) != 2 or fold(column) == "wave":
            continue
        if values == ["1", "2"] or any(map(NO_TIE_LABEL.search, values)):
            request.refuse_unless_layout_named(
                f'it has a row for every pair, and "{column}" holds {listing(values)}. If that says who is tied, '
                "write 1 for a tie and 0 for none.",
                "edges",
            )


def _coverage_of_pairs(source: Cells, target: Cells, is_two_mode: bool) -> tuple[float, int]:
    """Return the share of the possible pairs that have a row, and the number of connected components.

    A possible pair is a source and a target in one component, since a table may list the pairs within each village.
    """
    # With two modes, club 3 is not person 3.
    target_levels = "group " + target.levels if is_two_mode else target.levels
    nodes = Cells.of(np.append(source.levels, target_levels))
    n_nodes = len(nodes.levels)
    sources = nodes.codes[source.codes]
    targets = nodes.codes[len(source.levels) :][target.codes]

    listed_pairs = _unordered_pairs(sources, targets, n_nodes)
    n_components, component = connected_components(listed_pairs, directed=False)

    is_source = np.bincount(sources, minlength=n_nodes) > 0
    is_target = np.bincount(targets, minlength=n_nodes) > 0
    n_sources = np.bincount(component, weights=is_source)
    n_targets = np.bincount(component, weights=is_target)
    n_both = np.bincount(component, weights=is_source & is_target)
    # Among the nodes that are on both sides, the product counts each pair twice, and each node with itself.
    n_possible = n_sources * n_targets - n_both * (n_both + 1) / 2
    return listed_pairs.nnz / max(1, n_possible.sum()), n_components


def _unordered_pairs(sources: np.ndarray, targets: np.ndarray, n_nodes: int) -> csr_array:
    """Return an upper triangular matrix with one entry for each pair of different nodes that has a row."""
    lower = np.minimum(sources, targets)
    higher = np.maximum(sources, targets)
    pairs = csr_array((sources != targets, (lower, higher)), shape=(n_nodes, n_nodes))
    pairs.eliminate_zeros()
    return pairs
