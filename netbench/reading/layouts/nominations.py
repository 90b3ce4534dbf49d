"""A respondent, then the people named: in columns, as a list in one cell, or in a ragged row."""

from collections.abc import Set

import numpy as np

from netbench.core.errors import InputError
from netbench.reading.cells import Cells
from netbench.reading.header import RaggedError, is_heading
from netbench.reading.ids import to_id
from netbench.reading.layouts import ragged, slots, two_mode
from netbench.reading.layouts.answers import Answers, ends_of, one_to_a_row
from netbench.reading.layouts.edges import note_ignored
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends, check_precision, pick_relations
from netbench.reading.matching import named_ends
from netbench.reading.options import flag
from netbench.reading.remarks import listing
from netbench.reading.rows import Rows
from netbench.reading.table import Table, may_number_rows


def read(request: Request) -> Ends | None:
    try:
        table = request.table
    except RaggedError:
        assert isinstance(request.source, Rows)
        if not isinstance(found := ragged.read(request.source, request), Table):
            return found
        table = found
    options = request.options
    stated = slots.stated(table, options.target)
    ends = None if len(stated) > 1 else named_ends(table, options)
    if len(stated) > 1:
        who = _respondent(table, stated, set(), request)
        questions = {"": (stated, _stacked(table, stated))}
    else:
        who, questions = _questions(table, ends[0] if ends else None, list(ends[1:]) if ends else stated, request)
    if not questions:
        if not options.layout:
            return None
        raise InputError(f"{table.name}: no column holds people's ids. Name those that do with {flag('target')}.")
    picked = pick_relations(list(questions), options.relation, table.name, request.remarks)
    chosen = [question for name, question in questions.items() if picked is None or name in picked]
    columns = [column for own, _ in chosen for column in own]
    for column in (who, *columns):
        check_precision(table, column)
    note_ignored(table, {who, *columns}, request.remarks)
    told = f' by "{who}" in {listing(columns, 6)}' if table.headed else ""
    return ends_of(table.ids(who), [answers for _, answers in chosen], request, told)


def _questions(
    table: Table, who: str | None, stated: list[str], request: Request
) -> tuple[str, dict[str, tuple[list[str], Answers]]]:
    """The respondents' column; and the columns and answers of each question in which people were named."""
    forced = bool(request.options.layout)
    families = {} if stated else {stem: own for stem, own in slots.families(table).items() if len(own) > 1}
    lists = [column for column in stated or table.columns[1:] if slots.may_hold_lists(table, column)]
    # An edge list with no header is one family too, and its first column repeats itself.
    if not (forced or lists or (families and (table.headed or one_to_a_row(table.ids(table.columns[0]))))):
        return "", {}
    taken = [column for columns in families.values() for column in columns]
    named = set().union(*(table.ids(column).distinct() for column in taken if not request.options.two_mode))
    who = who or _respondent(table, taken, named, request)
    people = table.ids(who).distinct() | request.roster.known
    found = {}
    asks = forced or _asks(table, who, named, request)
    for column in lists if asks or stated else ():
        # Among slots, a stray cell of two words makes no list.
        if column != who and _holds_lists(table, column, people, request, 0.3 * (column in taken)):
            found[column] = [column], _listed(table, column)
    for stem, columns in (families if asks else {}).items():
        if found.keys() & set(columns):
            continue
        answers, worded = _stacked(table, columns), bool(slots.NAMES_PEOPLE.search(stem))
        if two_mode.names_group(stem) and not forced:
            if not request.options.two_mode and len(columns) + 2 > len(table.columns):
                request.doubt(f"its columns are called {listing(columns, 2)}. {two_mode.ADVICE}", "nominations")
            worded = request.options.two_mode
        plain = forced or worded or _is_plain(table, who, columns, request)
        if plain and answers.are_people(people, request, 0.1 if worded else 0.5):
            found[stem] = columns, answers
    if forced and not found:
        rest = stated or [column for column in table.columns if column != who and not may_number_rows(column)]
        rest = [column for column in rest if len(rest) == 1 or _stacked(table, [column]).are_people(people, request)]
        found = {"": (rest, _stacked(table, rest))} if rest else {}
    return who, found


def _respondent(table: Table, taken: list[str], named: Set[str], request: Request) -> str:
    """Among the columns with a value to a row, the first that holds the ids of those who are named."""
    if request.options.source:
        return table.column(request.options.source)
    free = [column for column in table.columns if column not in taken] or table.columns
    free = [column for column in free if not may_number_rows(column)] or free
    distinct = [column for column in free[:50] if one_to_a_row(table.ids(column))] or free[:1]
    distinct.sort(key=lambda column: not is_heading(column))
    shared = {column: len(table.ids(column).distinct() & named) for column in distinct}
    return next(column for column in distinct if 2 * shared[column] >= max(shared.values()))


def _asks(table: Table, who: str, named: Set[str], request: Request) -> bool:
    """Whether the column holds respondents, each in a few rows at most, and not waves or the numbers of links."""
    ids = table.ids(who).distinct()
    listed = max((len(ids & (known | named)) for known in request.roster.possible_ids() if known), default=len(ids))
    return len(ids) >= 0.3 * len(table) and listed >= 0.5 * len(ids)


def _is_plain(table: Table, who: str, columns: list[str], request: Request) -> bool:
    """Where the columns' names tell nothing: each holds people, and the later are emptier or there is nothing else."""
    people = table.ids(who).distinct() | request.roster.known
    each = [_stacked(table, [column]) for column in columns]
    filled = np.array([answers.filled(people, request).sum() for answers in each])
    if not one_to_a_row(table.ids(who)) or (np.diff(filled) > 0.1 * len(table)).any():
        return False
    unused, spread = filled[-1] < len(table), 0.1 if len(columns) > 2 else 0.25
    if not all(
        own.are_people(people, request, 0.3, spread) for own, size in zip(each, filled, strict=True) if size > 1
    ):
        return False
    alone = all(column in (who, *columns) or may_number_rows(column) for column in table.columns)
    return (alone and (unused or len(columns) > 2)) or (unused and len(columns) > 2 and not request.options.two_mode)


def _holds_lists(table: Table, column: str, people: Set[str], request: Request, least: float) -> bool:
    """Whether the cells' parts are ids, where the cells are not, as "Li, Wei" may be."""
    cells = table.cells(column).levels[:1000].tolist()
    split = [
        (cell, items) for cell, items in zip(cells, slots.split_lists(cells), strict=True) if items not in ([], [cell])
    ]
    if len(split) <= least * len(cells) or 2 * sum(cell in people for cell, _ in split) > len(split):
        return False
    items = [to_id(item) for _, own in split for item in own]
    if request.options.two_mode:
        return slots.separator_of(cells) != " " and len(set(items)) < len(items) / 2
    return 2 * sum(item in people for item in items) >= len(items)


def _stacked(table: Table, columns: list[str]) -> Answers:
    texts = np.column_stack([table.ids(column).text() for column in columns])
    return Answers(np.repeat(np.arange(len(table)), len(columns)), Cells.of(texts.ravel()))


def _listed(table: Table, column: str) -> Answers:
    cells = table.cells(column)
    items = slots.split_lists(cells.levels.tolist())
    lengths = np.array([len(own) for own in items])[cells.codes]
    texts = [to_id(item) for code in cells.codes for item in items[code]]
    return Answers(np.repeat(np.arange(len(table)), lengths), Cells.of(texts))
