"""Nominations in rows of any length, as networkx writes an adjacency list."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import Cells, to_cells, to_text
from netbench.reading.header import MAX_TITLE_ROWS
from netbench.reading.ids import to_id
from netbench.reading.layouts import slots
from netbench.reading.layouts.answers import Answers, ends_of_answers, has_one_row_each
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends, pick_relations
from netbench.reading.local_ids import check_network_names, full_ids, to_network
from netbench.reading.numbers import is_number
from netbench.reading.options import flag
from netbench.reading.remarks import quote
from netbench.reading.rows import CELL_LISTS, Block, Rows
from netbench.reading.table import Table, column_names, fold

MIN_SURVEY_WIDTH = 3
"""The cells in a row with a respondent and two people named. Shorter rows are those of an edge list."""

MAX_EDGE_LIST_WIDTH = 3
"""The cells in a usual row of an edge list: a source, a target and a weight."""

MIN_UNUSUAL_ROWS = 2
"""The rows of an unusual length that an adjacency list needs. One such row is a damaged line of an edge list."""

MIN_UNUSUAL_SHARE = 0.1
"""The share of an adjacency list's rows that must have an unusual length."""

MIN_NUMERIC_SHARE = 0.8
"""Above this share of numbers among the respondents, a row that starts with a word is taken for a title."""


def read(rows: Rows, request: Request) -> Ends | Table | None:
    """Read ragged rows as an adjacency list, or return None if they are not evidently one.

    Under a header that is as wide as any row, the rows are instead filled out to a table, which is returned.
    """
    cells, lines, _ = rows.filled()
    block = Block(pa.concat_arrays(cells.chunks), lines)
    whole_block = block
    networks = None
    if request.options.network is not None:
        block, networks = _without_networks(block, request.options.network, rows.name)
    lengths = block.lengths()

    # All the cells in one sequence, row after row. A row's first cell is its respondent, and the rest are answers.
    ids = _flat_ids(block)
    row_of_cell = np.repeat(np.arange(len(lengths)), lengths)
    first_cells = np.cumsum(lengths) - lengths
    is_answer = np.diff(row_of_cell, prepend=-1) == 0

    top_rows = block.sample(MAX_TITLE_ROWS)
    n_skipped = _count_rows_above_data(top_rows, ids.at(first_cells), ids.at(is_answer), request)
    data_lengths = lengths[n_skipped:]
    header = top_rows[n_skipped - 1] if n_skipped else []
    if len(header) >= max(MIN_SURVEY_WIDTH, data_lengths.max()) and slots.is_header(header):
        return _pad_to_table(rows.name, whole_block, whole_block.sample(n_skipped)[-1], n_skipped)

    is_answer &= row_of_cell >= n_skipped
    respondents = ids.at(first_cells[n_skipped:])
    answers = Answers(rows=row_of_cell[is_answer] - n_skipped, ids=ids.at(is_answer))
    if networks is not None:
        networks = networks.at(slice(n_skipped, None))
        check_network_names(networks, lambda row: f"{rows.name}, line {lines[n_skipped + row]}")
    if not request.options.layout and not _is_adjacency_list(data_lengths, respondents, networks, answers, request):
        return None

    if n_skipped:
        title = quote(" ".join(top_rows[0]).strip())
        request.remarks.notes.append(f"{rows.name}: skipped {count(n_skipped, 'line')} above the list, from {title}.")
    pick_relations([], request.options.relation, rows.name, request.remarks)
    return ends_of_answers(respondents, networks, [answers], request)


def _without_networks(block: Block, column: str, name: str) -> tuple[Block, Cells]:
    """Return the rows without their cell in the column of networks, and those cells."""
    positions = [int(column) - 1] if column.isdecimal() else []
    for row in block.sample(MAX_TITLE_ROWS):
        positions += [position for position, cell in enumerate(row) if fold(cell) == fold(column)]
    if not positions or positions[0] not in (0, 1):
        raise InputError(
            f"{name}: its rows differ in length, so {flag('network')} must be the first or the second column, by a "
            f'heading or by its position. "{column}" is neither.'
        )

    position = positions[0]
    networks = Cells.of([to_network(to_text(cell)) for cell in block.column(position).to_pylist()])
    rows = [(row[:position] + row[position + 1 :]) or [""] for row in block.cells.to_pylist()]
    return Block(pa.array(rows, CELL_LISTS), block.lines), networks


def _flat_ids(block: Block) -> Cells:
    """Return every cell of every row as an id, row after row."""
    texts = pd.Series(pd.arrays.ArrowExtensionArray(block.cells.flatten()))
    return to_cells(texts).rewritten(_cell_to_id)


def _cell_to_id(text: str) -> str:
    """Return a cell's id, without the colon that may follow a respondent, as in "1: 2 3"."""
    return to_id(text.removesuffix(":"))


def _count_rows_above_data(top_rows: list[list[str]], respondents: Cells, named: Cells, request: Request) -> int:
    """Return the number of rows of titles and header. A row is data if its ids come up in other rows."""
    has_header = request.options.header
    if has_header is False:
        return 0

    n_later_rows = len(respondents.codes) - 1
    ids_are_numbers = respondents.where(is_number)[1:].sum() > MIN_NUMERIC_SHARE * n_later_rows
    respondent_ids = set(respondents.present())
    named_ids = set(named.present())

    for position, row in enumerate(top_rows):
        if has_header and position == 0:
            continue
        respondent, *answers = map(_cell_to_id, row)
        if is_number(respondent) or respondent in request.roster.known_ids:
            return position

        n_respondents_named = sum(answer in respondent_ids for answer in answers)
        names_only_respondents = len(answers) > 1 and n_respondents_named == len(answers)
        is_linked_to_others = respondent in named_ids or n_respondents_named > len(answers) / 2
        if names_only_respondents or (is_linked_to_others and not ids_are_numbers):
            return position
    return 0


def _pad_to_table(name: str, block: Block, header: list[str], n_skipped: int) -> Table:
    """Return the rows after the first `n_skipped` as a table, with empty cells at the end of each short row."""
    width = len(header)
    padded_rows = pc.list_slice(block.cells[n_skipped:], 0, width, return_fixed_size_list=True)
    cells = padded_rows.flatten().fill_null("")
    texts = np.array(cells).reshape(-1, width)
    frame = pd.DataFrame(texts, columns=column_names(header))
    return Table(name, frame, lines=block.lines[n_skipped:], row_word="line")


def _is_adjacency_list(
    lengths: np.ndarray, respondents: Cells, networks: Cells | None, answers: Answers, request: Request
) -> bool:
    """Return whether rows of these lengths are an adjacency list. An edge list with a damaged line is ragged too."""
    if lengths.max() < MIN_SURVEY_WIDTH:
        return False

    n_rows_by_length = np.bincount(lengths)
    usual_length = n_rows_by_length.argmax()
    n_unusual = len(lengths) - n_rows_by_length[usual_length]
    lengths_vary = n_unusual >= max(MIN_UNUSUAL_ROWS, MIN_UNUSUAL_SHARE * len(lengths))
    if not lengths_vary and usual_length <= MAX_EDGE_LIST_WIDTH:
        return False

    people = set(respondents.present()) | request.roster.known_ids
    nodes = respondents if networks is None else full_ids(networks, respondents)
    return has_one_row_each(nodes) and answers.are_people(people, request)
