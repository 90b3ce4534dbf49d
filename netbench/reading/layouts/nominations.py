"""Nominations: a respondent, then the people named, in columns, as a list in one cell, or in a ragged row."""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.cells import Cells
from netbench.reading.header import is_heading
from netbench.reading.ids import to_id
from netbench.reading.layouts import ragged, slots, two_mode
from netbench.reading.layouts.answers import MIN_KNOWN_SHARE, MIN_VARIETY, Answers, ends_of_answers, has_one_row_each
from netbench.reading.layouts.edges import note_ignored_columns
from netbench.reading.layouts.end_columns import named_ends, with_advice_on_repeated_ids
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends, check_precision, ids_for_nobody, pick_relations
from netbench.reading.options import NETWORK_ADVICE, flag
from netbench.reading.remarks import listing, quote
from netbench.reading.rows import RaggedError, Rows
from netbench.reading.table import Table, may_number_rows

MAX_RESPONDENT_COLUMNS = 50
"""The leading columns among which the respondents' ids are looked for."""

MIN_RESPONDENTS_PER_ROW = 0.3
"""Distinct respondents per row. A survey may have a row for each of a few waves."""

MIN_KNOWN_RESPONDENTS = 0.5
"""The share of respondents who must be in the node table, or be named by others."""

MIN_KNOWN_SHARE_IF_NAMED = 0.1
"""The share of a family's answers that must be known ids, if its name asks for people."""

MIN_KNOWN_SHARE_OF_SLOT = 0.3
"""The share of each slot's answers that must be known ids, if the family's name tells nothing."""

MIN_KNOWN_SHARE_IF_UNNAMED = 0.8
"""The share of a further question's answers that must be known ids, if its name tells nothing."""

MIN_VARIETY_OF_MANY_SLOTS = 0.1
"""The variety that each slot's answers need in a family of three or more. See `Answers.are_people`."""

MAX_FILL_INCREASE = 0.1
"""How much fuller a slot may be than the slot before it, as a share of the rows. People fill slots in order."""

MIN_LIST_SHARE_IN_SLOT = 0.3
"""The share of a slot's distinct cells that must be lists, since a stray cell of two words makes no list."""

MIN_LIST_SHARE_OF_ROWS = 0.1
"""The share of rows that must hold lists, where the respondents repeat as an edge list's sources do."""

WAVE_COLUMNS = ["wave", "time", "year", "round", "period", "date"]
"""Folded names of a column that tells one respondent's rows apart."""

SAMPLED_LEVELS = 1000
"""The distinct cells that are looked at to tell whether a column holds lists of ids."""


@dataclass(frozen=True, eq=False)
class Question:
    """One question of a survey in which people were named."""

    columns: list[str]
    """The question's slots, or its one column of lists."""
    answers: Answers


@dataclass(frozen=True, eq=False)
class Survey:
    """The parts of a table that hold nominations."""

    respondent_column: str
    questions: dict[str, Question]
    """Each question under the name by which the option `relation` picks it."""


def read(request: Request) -> Ends | None:
    """Read the source as nominations, or return None if it does not evidently hold them."""
    try:
        table = request.table
    except RaggedError:
        assert isinstance(request.source, Rows)
        table_or_ends = ragged.read(request.source, request)
        if not isinstance(table_or_ends, Table):
            return table_or_ends
        table = request.without_networks(table_or_ends)

    survey = _find_survey(table, request)
    if survey is None or not survey.questions:
        if not request.options.layout:
            return None
        message = f"{table.name}: no column holds people's ids. Name those that do with {flag('target')}."
        raise InputError(with_advice_on_repeated_ids(message, table))

    picked = pick_relations(list(survey.questions), request.options.relation, table.name, request.remarks)
    questions = [question for name, question in survey.questions.items() if picked is None or name in picked]
    answer_columns = [column for question in questions for column in question.columns]
    used_columns = [survey.respondent_column, *answer_columns]
    for column in used_columns:
        check_precision(table, column)
    _check_respondents_are_distinct(table, survey, request)
    # A survey is often the node table too, and its other columns are then read there.
    attributes = [] if request.roster.table is None else request.roster.table.columns
    note_ignored_columns(table, {*used_columns, *attributes}, request.remarks)

    description = "nominations"
    if table.headed:
        description += f' by "{survey.respondent_column}" in {listing(answer_columns, 6)}'
    respondents = table.ids(survey.respondent_column)
    answers = [question.answers for question in questions]
    return ends_of_answers(respondents, table.networks, answers, request, description)


def _check_respondents_are_distinct(table: Table, survey: Survey, request: Request) -> None:
    """Refuse an id that has several different rows, unless something shows that they are one person's.

    A node table with one row for each id shows that, and so does a column of waves.
    """
    if table.networks is not None:
        return
    column = survey.respondent_column
    ids = table.ids(column)
    has_id = ~ids.among(ids_for_nobody(request.options.missing))
    if not pd.Series(ids.codes[has_id]).duplicated().any():
        return

    codes = pd.DataFrame({name: table.cells(name).codes for name in table.columns if not may_number_rows(name)})
    codes = codes.assign(**{column: ids.codes})[has_id].drop_duplicates()
    is_repeat = codes.duplicated([column, *table.named(WAVE_COLUMNS)])
    answer_columns = {name for question in survey.questions.values() for name in question.columns}
    holds_nothing_else = set(codes.columns) <= {column, *answer_columns}
    if not is_repeat.any() or (request.options.layout and holds_nothing_else):
        return

    row = int(is_repeat.idxmax())
    cause = f"{table.place(row)}: the respondent {quote(ids[row])} has an earlier row too."
    if request.roster.table is None:
        raise InputError(
            f'{cause} {NETWORK_ADVICE} If the rows are one person\'s at several times, call the column of times "wave".'
        )
    request.remarks.warnings.append(f"{cause} Such rows were read as one person's. {NETWORK_ADVICE}")


def _find_survey(table: Table, request: Request) -> Survey | None:
    """Return the respondents' column and the questions, by the options, the columns' names, or their content."""
    stated = slots.stated_columns(table, request.options.target)
    if len(stated) > 1:
        respondent_column = _find_respondent_column(table, stated, named_ids=set(), request=request)
        return Survey(respondent_column, {"": _question_in_slots(table, stated)})

    ends = named_ends(table, request.options)
    if ends is None:
        return _infer_survey(table, None, stated, request)
    source_column, target_column = ends
    return _infer_survey(table, source_column, [target_column], request)


def _infer_survey(table: Table, respondent_column: str | None, stated: list[str], request: Request) -> Survey | None:
    """Return the survey that the table's content shows, or None if nothing in the table suggests one.

    `respondent_column` is None unless it is known. `stated` holds the one column of answers, if that is known.
    """
    options = request.options
    families = {}
    if not stated:
        families = {stem: columns for stem, columns in slots.find_families(table).items() if len(columns) > 1}
    searched_columns = stated or table.columns[1:]
    list_columns = [column for column in searched_columns if slots.may_hold_lists(table, column)]
    if not (options.layout or list_columns or _families_suggest_survey(table, families)):
        return None

    slot_columns = [column for columns in families.values() for column in columns]
    named_ids: set[str] = set()
    if not options.two_mode:
        for column in slot_columns:
            named_ids |= table.ids(column).distinct()
    if not respondent_column:
        respondent_column = _find_respondent_column(table, slot_columns, named_ids, request)
    people = table.ids(respondent_column).distinct() | request.roster.known_ids
    has_respondents = bool(options.layout) or _holds_respondents(table, respondent_column, named_ids, request)

    questions = {}
    if has_respondents or stated:
        for column in list_columns:
            min_list_share = MIN_LIST_SHARE_IN_SLOT if column in slot_columns else 0
            if column == respondent_column or not _holds_lists_of_ids(table, column, people, request, min_list_share):
                continue
            is_survey = options.layout or has_one_row_each(table.node_ids(respondent_column))
            if is_survey or _rows_with_lists(table, column, people).mean() > MIN_LIST_SHARE_OF_ROWS:
                questions[column] = _question_in_lists(table, column)
            elif stated or len(table.columns) == 2:
                raise _stray_list_error(table, column, people)

    if has_respondents:
        for stem, columns in families.items():
            if any(column in questions for column in columns):
                continue
            question = _question_in_slots(table, columns)
            if _family_names_people(table, respondent_column, stem, question, people, request):
                questions[stem] = question
                continue
            # One person may be named in answer to several questions, which would not do within one.
            parts = {
                name: _question_in_slots(table, own_columns)
                for name, own_columns in slots.split_by_first_digit(stem, columns).items()
            }
            if any(
                _family_names_people(table, respondent_column, stem, each, people, request) for each in parts.values()
            ):
                questions |= parts

    if questions and options.relation is not None:
        questions |= _further_questions(table, respondent_column, questions, people, request)
    if options.layout and not questions:
        columns = _remaining_answer_columns(table, respondent_column, stated, people, request)
        if columns:
            questions[""] = _question_in_slots(table, columns)
    return Survey(respondent_column, questions)


def _rows_with_lists(table: Table, column: str, people: Set[str]) -> np.ndarray:
    """Return a mask of the rows whose cell has several items, and is not itself an id."""
    cells = table.cells(column)
    texts = cells.levels.tolist()
    lists = {text for text, items in zip(texts, slots.split_lists(texts), strict=True) if len(items) > 1}
    return cells.among(lists - people)


def _stray_list_error(table: Table, column: str, people: Set[str]) -> InputError:
    """Return the error for a few cells with several ids, in what is otherwise an edge list."""
    cells = table.cells(column)
    row = int(_rows_with_lists(table, column, people).argmax())
    return InputError(
        f"{table.place(row)}: {quote(cells[row])} is several ids or lines in one cell, in what is otherwise an edge "
        f"list. Mend the cell. To read each id as a link, set {flag('layout')} to nominations."
    )


def _further_questions(
    table: Table, respondent_column: str, found: dict[str, Question], people: Set[str], request: Request
) -> dict[str, Question]:
    """Return the questions that are too short or too seldom answered to show a survey, once another has shown it.

    Such a question has a name that asks for people or that is a found question's but for its number, or else it has
    several slots that hold little but known ids.
    """
    taken = {respondent_column, *(column for question in found.values() for column in question.columns)}
    found_stems = {slots.stem_of(question.columns[0]) for question in found.values()}
    further = {}
    for name, columns in slots.find_families(table).items():
        if not taken.isdisjoint(columns):
            continue
        question = _question_in_slots(table, columns)
        if len(columns) > 1 and slots.stem_of(columns[0]) in found_stems:
            names_people = True
        elif slots.PEOPLE_STEM.search(name):
            names_people = question.answers.are_people(people, request)
        else:
            is_filled = question.answers.filled_slots(people, request)
            may_be_slots = len(columns) > 1 and not is_filled.all()
            names_people = may_be_slots and question.answers.are_people(people, request, MIN_KNOWN_SHARE_IF_UNNAMED)
        if names_people:
            further[name] = question
    return further


def _families_suggest_survey(table: Table, families: dict[str, list[str]]) -> bool:
    """Return whether the table has families of slots, and is not merely an edge list with no header."""
    if not families:
        return False
    # An edge list with no header is one family too, but its first column repeats itself.
    return table.headed or has_one_row_each(table.node_ids(table.columns[0]))


def _find_respondent_column(table: Table, slot_columns: list[str], named_ids: Set[str], request: Request) -> str:
    """Return the first column with a distinct value in each row that holds the ids of the people who were named."""
    if request.options.source:
        return table.column(request.options.source)

    # Each rule narrows the candidates, unless it would leave none.
    candidates = [column for column in table.columns if column not in slot_columns] or table.columns
    candidates = [column for column in candidates if not may_number_rows(column)] or candidates
    leading = candidates[:MAX_RESPONDENT_COLUMNS]
    candidates = [column for column in leading if has_one_row_each(table.node_ids(column))] or [candidates[0]]

    # Columns that are headed as ids come first.
    candidates.sort(key=lambda column: not is_heading(column))
    n_named = {}
    for column in candidates:
        ids = table.ids(column).distinct()
        n_named[column] = len(ids & named_ids)
    min_named = max(n_named.values()) / 2
    return next(column for column in candidates if n_named[column] >= min_named)


def _holds_respondents(table: Table, column: str, named_ids: Set[str], request: Request) -> bool:
    """Return whether a column holds respondents, each in a few rows at most, and not waves or the numbers of links."""
    ids = table.ids(column).distinct()
    id_sets = [table_ids for table_ids in request.roster.candidate_id_sets() if table_ids]
    # With no node table, every respondent counts as known.
    n_known = max((len(ids & (table_ids | named_ids)) for table_ids in id_sets), default=len(ids))
    n_respondents = len(table.node_ids(column).distinct())
    return n_respondents >= MIN_RESPONDENTS_PER_ROW * len(table) and n_known >= MIN_KNOWN_RESPONDENTS * len(ids)


def _family_names_people(
    table: Table, respondent_column: str, stem: str, question: Question, people: Set[str], request: Request
) -> bool:
    """Return whether a family of slots holds nominations, by its stem and its answers."""
    options = request.options
    columns = question.columns
    stem_asks_for_nodes = bool(slots.PEOPLE_STEM.search(stem))

    if two_mode.names_group(stem) and not options.layout:
        is_whole_table = len(columns) + 1 >= len(table.columns)
        if is_whole_table and not options.two_mode:
            cause = f"its columns are called {listing(columns, 2)}. {two_mode.TWO_MODE_ADVICE}"
            request.refuse_unless_layout_named(cause, "nominations")
        stem_asks_for_nodes = options.two_mode

    if stem_asks_for_nodes:
        return question.answers.are_people(people, request, min_known_share=MIN_KNOWN_SHARE_IF_NAMED)
    if options.layout or _are_filled_like_slots(table, respondent_column, columns, people, request):
        return question.answers.are_people(people, request, min_known_share=MIN_KNOWN_SHARE)
    return False


def _are_filled_like_slots(
    table: Table, respondent_column: str, columns: list[str], people: Set[str], request: Request
) -> bool:
    """Return whether columns whose names tell nothing are filled as a question's slots are.

    Each column must hold people. The later columns must be emptier, or else the table must hold nothing else.
    """
    if not has_one_row_each(table.node_ids(respondent_column)):
        return False

    answers_by_slot = [_answers_in_slots(table, [column]) for column in columns]
    n_filled_by_slot = [answers.filled_slots(people, request).sum() for answers in answers_by_slot]
    if (np.diff(n_filled_by_slot) > MAX_FILL_INCREASE * len(table)).any():
        return False

    has_many_slots = len(columns) > 2
    min_variety = MIN_VARIETY_OF_MANY_SLOTS if has_many_slots else MIN_VARIETY
    for answers, n_filled in zip(answers_by_slot, n_filled_by_slot, strict=True):
        if n_filled > 1 and not answers.are_people(people, request, MIN_KNOWN_SHARE_OF_SLOT, min_variety):
            return False

    last_slot_has_gaps = bool(n_filled_by_slot[-1] < len(table))
    survey_columns = {respondent_column, *columns}
    is_whole_table = all(column in survey_columns or may_number_rows(column) for column in table.columns)
    if is_whole_table:
        return last_slot_has_gaps or has_many_slots
    return last_slot_has_gaps and has_many_slots and not request.options.two_mode


def _holds_lists_of_ids(table: Table, column: str, people: Set[str], request: Request, min_list_share: float) -> bool:
    """Return whether the parts of a column's cells are ids, while the whole cells are not, as "Li, Wei" may be."""
    cells = table.cells(column).levels[:SAMPLED_LEVELS].tolist()
    lists = {}
    for cell, items in zip(cells, slots.split_lists(cells), strict=True):
        if items and items != [cell]:
            lists[cell] = items
    if len(lists) <= min_list_share * len(cells):
        return False

    n_whole_ids = sum(cell in people for cell in lists)
    if n_whole_ids > len(lists) / 2:
        return False

    ids = [to_id(item) for items in lists.values() for item in items]
    if request.options.two_mode:
        # No table lists the groups, but each comes up many times. So do the words of free text, between spaces.
        return slots.list_separator(cells) != " " and len(set(ids)) < len(ids) / 2
    n_known = sum(node in people for node in ids)
    return n_known >= len(ids) / 2


def _remaining_answer_columns(
    table: Table, respondent_column: str, stated: list[str], people: Set[str], request: Request
) -> list[str]:
    """Return the columns to read as slots, where the user says that there are nominations and no question was found."""
    if stated:
        return stated
    columns = [column for column in table.columns if column != respondent_column and not may_number_rows(column)]
    if len(columns) == 1:
        return columns
    return [column for column in columns if _answers_in_slots(table, [column]).are_people(people, request)]


def _question_in_slots(table: Table, columns: list[str]) -> Question:
    return Question(columns, _answers_in_slots(table, columns))


def _answers_in_slots(table: Table, columns: list[str]) -> Answers:
    """Return the answers in columns that each name one person, row by row."""
    ids = np.column_stack([table.ids(column).text() for column in columns])
    rows = np.repeat(np.arange(len(table)), len(columns))
    return Answers(rows, Cells.of(ids.ravel()))


def _question_in_lists(table: Table, column: str) -> Question:
    """Return the question whose answers are a list in each cell of one column."""
    cells = table.cells(column)
    items_of_level = slots.split_lists(cells.levels.tolist())
    n_items_of_level = np.array([len(items) for items in items_of_level])

    rows = np.repeat(np.arange(len(table)), n_items_of_level[cells.codes])
    ids = [to_id(item) for level in cells.codes for item in items_of_level[level]]
    return Question([column], Answers(rows, Cells.of(ids)))
