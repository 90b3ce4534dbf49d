"""Nominations in rows of any length, as networkx writes an adjacency list."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.wording import count
from netbench.reading.cells import Cells, to_cells
from netbench.reading.header import MOST_TITLE_ROWS
from netbench.reading.ids import to_id
from netbench.reading.layouts import slots
from netbench.reading.layouts.answers import Answers, ends_of, one_to_a_row
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends, pick_relations
from netbench.reading.numbers import is_number
from netbench.reading.remarks import quote
from netbench.reading.rows import Block, Rows
from netbench.reading.table import Table, column_names


def read(rows: Rows, request: Request) -> Ends | Table | None:
    """Under a header that is as wide as any row, the rows are filled out to a table."""
    cells, lines, _ = rows.filled()
    block = Block(pa.concat_arrays(cells.chunks), lines)
    flat = to_cells(pd.Series(pd.arrays.ArrowExtensionArray(block.cells.flatten()))).rewritten(_id)
    lengths = block.lengths()
    row, first = np.repeat(np.arange(len(lengths)), lengths), np.cumsum(lengths) - lengths
    later = np.diff(row, prepend=-1) == 0
    sample = block.sample(MOST_TITLE_ROWS)
    start = _rows_above(sample, flat.at(first), flat.at(later), request)
    header, lengths = sample[start - 1] if start else [], lengths[start:]
    if len(header) >= max(3, lengths.max()) and slots.is_header(header):
        padded = pc.list_slice(block.cells[start:], 0, len(header), return_fixed_size_list=True).flatten()
        frame = pd.DataFrame(np.array(padded.fill_null("")).reshape(-1, len(header)), columns=column_names(header))
        return Table(rows.name, frame, block.lines[start:], "line")

    later &= row >= start
    respondents, answers = flat.at(first[start:]), Answers(row[later] - start, flat.at(later))
    # An edge list with a damaged line is ragged too.
    sizes = np.bincount(lengths)
    varied = len(sizes) > 3 and (len(lengths) - sizes.max() >= max(2, 0.1 * len(lengths)) or sizes.argmax() > 3)
    people = set(respondents.present()) | request.roster.known
    if not (request.options.layout or (varied and one_to_a_row(respondents) and answers.are_people(people, request))):
        return None
    if start:
        title = quote(" ".join(sample[0]).strip())
        request.remarks.notes.append(f"{rows.name}: skipped {count(start, 'line')} above the list, from {title}.")
    pick_relations([], request.options.relation, rows.name, request.remarks)
    return ends_of(respondents, [answers], request)


def _id(text: str) -> str:
    return to_id(text.removesuffix(":"))


def _rows_above(sample: list[list[str]], respondents: Cells, named: Cells, request: Request) -> int:
    """How many rows of title and header there are. A row is data if its ids come up in other rows."""
    header, known = request.options.header, request.roster.known
    numbered = respondents.where(is_number)[1:].sum() > 0.8 * (len(respondents.codes) - 1)
    people, anyone = set(respondents.present()), set(named.present())
    for index, row in enumerate(sample if header is not False else ()):
        first, *rest = map(_id, row)
        linked = not numbered and (first in anyone or 2 * sum(cell in people for cell in rest) > len(rest))
        linked |= len(rest) > 1 and people.issuperset(rest)
        if (is_number(first) or first in known or linked) and not (header and index == 0):
            return index
    return 0
