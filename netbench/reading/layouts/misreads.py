"""Signs that a table which is about to be read as an edge list is something else."""

import numpy as np
import pyarrow as pa

from netbench.reading.layouts.request import Request
from netbench.reading.layouts.ties import WORD, tie_values
from netbench.reading.layouts.two_mode import ADVICE
from netbench.reading.links import Ends
from netbench.reading.matching import named_ends
from netbench.reading.options import flag
from netbench.reading.remarks import listing
from netbench.reading.table import Table, may_number_rows

SAMPLED = 200
FEWEST_ROWS = 10


def doubt_rectangle(request: Request) -> None:
    """Columns of little but zeros and ones are a matrix, even if it is not square."""
    edges = request.table
    first = int(may_number_rows(edges.columns[0])) + 1
    if len(edges.columns) - first < 3 or len(edges) < 3 or named_ends(edges, request.options):
        return
    values = np.column_stack([_sample(edges, column) for column in edges.columns[first:][:SAMPLED]])
    if like_a_matrix(values[not edges.headed :]):
        request.doubt(
            f"it looks like a matrix, but its {len(edges):,} rows and {len(edges.columns):,} columns, with any ids, "
            f"make no square. {ADVICE} If a row or a column is missing or extra, mend it, or give --layout matrix to "
            "see what is wrong. If its cells name people, give --layout nominations.",
            "edges",
        )


def like_a_matrix(values: np.ndarray) -> bool:
    """Whether a sample's columns, bar one in a wide table, are 0 and 1, or are often 0 or empty."""
    tied = values > 0
    marks = ((values == 1) | ~tied).all(axis=0)
    odd = ~(marks | (tied.mean(axis=0) <= 0.6)) | ((values == WORD).mean(axis=0) > 0.2)
    return bool(tied.any() and odd.sum() <= (len(odd) >= 10))


def _sample(edges: Table, column: str) -> np.ndarray:
    sample = edges.frame[column].iloc[:: 1 + len(edges) // SAMPLED]
    texts = [str(value) if known else "" for value, known in zip(sample, sample.notna(), strict=True)]
    return tie_values(pa.array(texts, pa.string()), edges.decimal)


def doubt_unused_cells(request: Request, ends: Ends) -> None:
    """Where the ends were guessed, the columns that went unused may be the network."""
    edges, known = request.table, request.roster.known
    unused = [column for column in edges.columns if column not in request.ends and not may_number_rows(column)]
    if not unused or len(edges) < FEWEST_ROWS or named_ends(edges, request.options):
        return
    taken = f'"{request.ends[0]}" and "{request.ends[1]}" were taken for the ends of the links'
    advice = f"Name the ends with {flag('source', 'target')}, or try --layout matrix or --layout nominations."
    for column, ids in zip(request.ends, ends.named, strict=True):
        if len(ids) <= 3 and set(ids) - {""} == {"0", "1"} and not request.options.two_mode:
            request.doubt(f'{taken}, but "{column}" holds only 0 and 1. Is this the node table? {advice}', "edges")
    linked = len(ends.named[0]) + len(ends.named[1])
    if len(unused) > 2 and len(edges) >= len(known) / 2 > 5 * linked:
        request.doubt(
            f"{taken}. That leaves most of the file unused, and most of the {len(known):,} ids with no link. {advice}",
            "edges",
        )
    if len(ends.named[0]) < len(edges) or len(ends.named[1]) < 5 or request.options.weight is not None:
        return
    people = known | set(ends.named[0])
    if further := [c for c in unused if len(own := edges.ids(c).distinct()) > len(ends.named[1]) / 2 and own <= people]:
        cause = (
            f"{taken}, but each id has one row, and {listing(further)} holds ids too. If these are people whom the "
            "first named, give --layout nominations."
        )
        # Ages and scores are among the ids by accident, where those are small numbers.
        if (further == unused and not edges.headed) or not all(len(node) < 4 and node.isdecimal() for node in people):
            request.doubt(cause, "edges")
        elif not request.options.layout:
            request.remarks.warnings.append(f"{edges.name}: {cause}")
