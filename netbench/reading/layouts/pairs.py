"""A row for every pair, with a column that says whether they are tied."""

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
from netbench.reading.layouts.edges import read_ends, weight_of
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.ties import WORD, doubt_codes, refuse_tie, tie_values
from netbench.reading.links import Ends, nobody
from netbench.reading.options import flag
from netbench.reading.remarks import listing
from netbench.reading.table import Table, fold, may_number_rows

TIE = re.compile(r"(is|has|are)?(tied?|link(ed)?|edge|connected|connection|adjacent|nominated|knows)")
TIE_LIKE = re.compile(r"tie|link|edge|connect|friend|advi[cs]|know|nominat|member|talk|weight|value|freq|count$|^n$")
NO_TIE = re.compile(r"\b(no|not|non|none|nein|strangers?|absent|un(tied|linked|connected))\b", re.IGNORECASE)
NEARLY_ALL = 0.98
SAMPLED_ROWS = 100_000


def read(request: Request) -> Ends | None:
    # This is the first layout to look for two ends, which a broken matrix would not have.
    misreads.doubt_rectangle(request)
    edges, options = request.table, request.options
    columns = two_mode.people_first(request)
    if options.weight is not None:
        others = [weight_of(edges, columns, options.weight)]
    else:
        others = [column for column in edges.columns if column not in columns and not may_number_rows(column)]
    if not others and not options.layout:
        return None
    found = {column: _values(edges, column, request) for column in others if _may_say_no(edges, column)}
    if not options.layout and not _is_plain(request, columns, found, others):
        return None
    names = list(_untied(found) or found or others)
    if len(names) != 1 and options.relation is not None:
        names, options = [edges.column(options.relation)], options.model_copy(update={"relation": None})
    if len(names) != 1:
        raise InputError(
            f"{edges.name} has a row for each pair, and {listing(names) or 'no column'} could say who is tied. Name "
            f"the column with {flag('weight')}, or with {flag('relation')} to count every tie the same."
        )
    (column,) = names
    values = found[column] if column in found else _values(edges, column, request)
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise refuse_tie(edges.place(row), edges.cells(column)[row])
    doubt_codes(values[values > 0], request, "pairs")
    if (gaps := int(np.isnan(values).sum())) and (values == 0).any():
        request.remarks.notes.append(f'{edges.name}: took {count(gaps, "pair")} with a gap in "{column}" for untied.')
    # A code that stands for no answer in that column is not also an id that stands for nobody.
    ids = [code for code in options.missing if nobody([code]).isdisjoint(edges.cells(column).distinct())]
    ends = read_ends(edges, columns, options.model_copy(update={"missing": ids}), request.remarks, (column, values))
    two_mode.doubt_one_mode(request, ends)
    return replace(ends, layout="pairs", told=f'a table of pairs, tied where "{column}" says so')


def _may_say_no(edges: Table, column: str) -> bool:
    """Whether the column holds both ties and their absence. Only its start and an even spread of it are looked at."""
    rows = np.union1d(np.arange(min(len(edges), 1000)), np.arange(0, len(edges), 1 + len(edges) // SAMPLED_ROWS))
    sample = replace(edges, frame=edges.frame[[column]].iloc[rows]).cells(column)
    if truth := truth_of(edges, column, sample.distinct()):
        return set(truth.values()) == {0, 1}
    if (tie_values(pa.array(sample.levels[:20], pa.string()), edges.decimal) == WORD).mean() > 0.5:
        return False
    values = tie_values(pa.array(sample.levels, pa.string()), edges.decimal)[sample.codes]
    return bool((values > 0).any() and not (values > 0).all() and (values < 0).mean() < 0.5)


def _values(edges: Table, column: str, request: Request) -> np.ndarray:
    cells = edges.cells(column)
    truth = truth_of(edges, column, cells.distinct()) if column in edges.labels else {}
    texts = pa.array([str(truth.get(level, level)) for level in cells.levels] if truth else cells.levels, pa.string())
    return tie_values(texts, edges.decimal, nobody(request.options.missing))[cells.codes]


def _untied(found: dict[str, np.ndarray]) -> dict[str, float]:
    """The share of rows with no tie, for each column in which they are more than a few."""
    shares = {column: float(np.mean(~(values > 0))) for column, values in found.items()}
    return {column: share for column, share in shares.items() if share >= 0.1}


def _is_plain(request: Request, columns: tuple[str, str], found: dict[str, np.ndarray], others: list[str]) -> bool:
    """Whether this is a table of pairs. Where it may be, or may be an edge list with attributes, it says so."""
    edges = request.table
    named = [column for column in found if TIE.fullmatch(fold(column))]
    if len(named) == 1 and set(np.unique(np.nan_to_num(found[named[0]]))) == {0, 1}:
        return True
    untied = _untied(found)
    source, target = (edges.ids(column) for column in columns)
    nodes = max(len(source.levels), len(target.levels))
    worded = any(TIE_LIKE.search(fold(column)) for column in untied)
    crowded = len(edges) >= 0.4 * len(source.levels) * len(target.levels) or max(untied.values(), default=0) > 0.3
    # Stars and small cliques list all their pairs too.
    if not crowded or nodes < 3 or (len(edges) < (1.5 if worded else 2.6) * nodes and not request.options.two_mode):
        return False
    share, blocks = _share_of_pairs(source, target, request.options.two_mode)
    mostly = [column for column in untied if untied[column] > 0.6]
    # Where every row has a weight, every row is a link.
    alone = blocks == 1 and set(edges.named(["weight"])) <= found.keys()
    if (share >= NEARLY_ALL and untied and (alone or worded)) or (share >= 0.8 and mostly and worded):
        return True
    if request.options.weight is not None or nodes < 10:
        return False
    if share >= 0.5 and mostly:
        request.doubt(
            f"it lists {share:.0%} of the possible pairs, and {listing(mostly)} is mostly 0 or empty. If that says who "
            f"is tied, name it with {flag('weight')}, or give --layout pairs.",
            "edges",
        )
    elif share >= 0.8 and untied:
        request.remarks.warnings.append(
            f"{edges.name} lists {share:.0%} of the possible pairs, and all were read as links. If {listing(untied)} "
            "says who is tied, give --layout pairs."
        )
    for column in others if share >= NEARLY_ALL else ():
        values = sorted(edges.cells(column).distinct())
        if len(values) == 2 and (values == ["1", "2"] or any(map(NO_TIE.search, values))) and fold(column) != "wave":
            request.doubt(
                f'it has a row for every pair, and "{column}" holds {listing(values)}. If that says who is tied, '
                "write 1 for a tie and 0 for none.",
                "edges",
            )
    return False


def _share_of_pairs(source: Cells, target: Cells, two_modes: bool) -> tuple[float, int]:
    """Of the pairs that the askers and the asked could make within each connected block; and the number of blocks."""
    nodes = Cells.of(np.append(source.levels, "group " + target.levels if two_modes else target.levels))
    a, b = nodes.codes[source.codes], nodes.codes[len(source.levels) :][target.codes]
    size = len(nodes.levels)
    listed = csr_array((a != b, (np.minimum(a, b), np.maximum(a, b))), shape=(size, size))
    listed.eliminate_zeros()
    blocks, block = connected_components(listed, directed=False)
    asks, asked = (np.bincount(side, minlength=size) > 0 for side in (a, b))
    s, t, both = (np.bincount(block, members) for members in (asks, asked, asks & asked))
    return listed.nnz / max(1, (s * t - both * (both + 1) / 2).sum()), blocks
