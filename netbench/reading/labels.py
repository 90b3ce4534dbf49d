"""What value labels mean: which codes are no answer, which arm is the control, and when the label is the value."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from netbench.core.wording import count
from netbench.reading.archives import Role
from netbench.reading.numbers import TRUTH, holds_plain_numbers, is_number, parse, units_of
from netbench.reading.remarks import Remarks, quote
from netbench.reading.table import Table

CODE_IN_FRONT = re.compile(r"^\W*-?\d+\s*[.:)=\]-]?\s+(?=\D)")
"""A code that is repeated at the start of its label, as in "9. Refused"."""

NO_ANSWER_WORDS = (
    r"((\w+[ -])?(missing|skip(ped)?)|refus(ed|al|e|es)|declined?|do(es)?n.?t (know|remember|recall)"
    r"|do(es)? not (know|apply)|did(n.?t| not) (answer|respond)|dk|rf|n/?a|d/k|iap|niu|unknown|inap(plicable)?|invalid"
    r"|(no|non)[ -]?(answer|response|reply|data)|prefers? not|lost to follow.?up|blank"
    r"|not (applicable|answered|asked|available|ascertained|stated|reported|recorded|known|measured|in universe)"
    r"|keine angabe|wei(ß|ss) nicht|verweigert|ne sait pas|sans réponse|refus|no (sabe|contesta|responde)|ns/nc)"
)

NO_ANSWER = re.compile(rf"\W*{NO_ANSWER_WORDS}(\W*$|\s*[/,;:(-]|\s+(to|or|data|values?|by design)\b)", re.IGNORECASE)
"""A label that surely means no answer, so that its code becomes a gap."""

MAYBE_NO_ANSWER = re.compile(rf"\b{NO_ANSWER_WORDS}\b", re.IGNORECASE)
"""A label that only holds such words somewhere, so that its code is kept with a warning."""

NOBODY = re.compile(r"\W*(no ?body|no[ -]one|none|no (friend|nomination|name)s?|not (named|listed))\W*$", re.IGNORECASE)
"""A label in an edge list that means that no one was named."""

CONTROL_ARM = re.compile(
    r"\b(controls?|ctrl|placebo|sham|comparison|un(treated|exposed)|non|not?|none|never|without|false|wait.?list\w*"
    r"|usual|standard( of)? care|kontroll\w*|témoins?|contrôle)\b|^0$",
    re.IGNORECASE,
)
TREATED_ARM = re.compile(
    r"\b(treat\w*|intervention\w*|experimental|exposed|yes|true|tratamiento|traitement)\b", re.IGNORECASE
)

USUAL_MISSING_CODE = re.compile(r"-\d+|[789]|9+\d|88+|77+")
"""The codes that surveys tend to give to a missing answer."""

MIN_VALUES_FOR_RANGE = 5
"""How many distinct unlabelled values a column needs before their range says which codes lie outside it."""

MAX_CODES_SHOWN = 5
"""How many codes for no answer a warning lists."""


def with_labels_applied(table: Table, role: Role) -> Table:
    """Return the table with gaps for the codes that mean no answer.

    Labels that are all numbers, as a factor's may be, become their column's values.
    """
    new_columns = {}
    missing = {}
    labels = dict(table.labels)
    for column in table.columns:
        if column not in table.labels and not table.missing.get(column):
            continue
        cells = table.cells(column)
        codes = cells.distinct()
        column_labels = table.labels.get(column, {})

        declared_missing = codes & set(table.missing.get(column, ()))
        missing_codes = declared_missing | _codes_labelled_no_answer(codes, column_labels, role)
        if missing_codes:
            new_columns[column] = table.frame[column].mask(cells.among(missing_codes))
            missing[column] = missing_codes

        answer_labels = {code: column_labels.get(code, "") for code in codes - missing_codes}
        if _labels_are_the_values(answer_labels):
            values = [answer_labels.get(code) for code in cells.text()]
            new_columns[column] = pd.Series(pd.Categorical(values))
            del labels[column]

    if not new_columns:
        return replace(table, missing={})
    frame = pd.DataFrame({column: new_columns.get(column, table.frame[column]) for column in table.columns})
    return replace(table, frame=frame, labels=labels, missing=missing, stored=table)


def _codes_labelled_no_answer(codes: set[str], labels: Mapping[str, str], role: Role) -> set[str]:
    """Return the codes whose labels say that there is no answer or, in an edge list, that no one was named."""
    # Beside "Accepted" alone, "Refused" is an answer, though it draws a warning.
    is_binary = len(codes) == 2 and codes <= {"0", "1", "2"}
    if is_binary:
        return set()

    no_answer_codes = set()
    for code in codes & labels.keys():
        wording = _without_code(labels[code])
        names_nobody = role == "edges" and NOBODY.match(wording)
        if names_nobody or NO_ANSWER.match(wording):
            no_answer_codes.add(code)
    return no_answer_codes


def _labels_are_the_values(labels: dict[str, str]) -> bool:
    """Return whether the labels are numbers that should replace their codes."""
    if not all(is_number(label) for label in labels.values()):
        return False
    if all(code == label for code, label in labels.items()):
        return False
    # Arms coded 0 and 1 may be labelled with their doses, and then the codes are what is wanted.
    labels_are_doses = labels.keys() == {"0", "1"} and set(labels.values()) != {"0", "1"}
    return not labels_are_doses


def _without_code(label: str) -> str:
    return CODE_IN_FRONT.sub("", label)


def truth_of(table: Table, column: str, codes: Iterable[str]) -> dict[str, float]:
    """Return 1 or 0 for each code if all the codes are labelled as yes or no, and otherwise an empty dict."""
    labels = table.labels.get(column, {})
    truth = {}
    for code in codes:
        wording = _without_code(labels.get(code, "")).casefold()
        # "Yes, often" is a yes.
        answer = wording.split(",")[0]
        if answer not in TRUTH:
            return {}
        truth[code] = TRUTH[answer]
    return truth


def names_control(label: str, other: str) -> bool:
    """Return whether, of two arms' labels, the first is the control's."""
    label_says_control = bool(CONTROL_ARM.search(label))
    other_says_control = bool(CONTROL_ARM.search(other))
    if label_says_control != other_says_control:
        return label_says_control
    return bool(TREATED_ARM.search(other)) and not TREATED_ARM.search(label)


def shown(table: Table, column: str, code: str) -> str:
    """Return a code as messages show it, with its label if it has one: "9 (Refused)"."""
    stored = table.stored or table
    label = stored.labels.get(column, {}).get(code)
    return code if label is None else f"{code} ({label})"


def remark_on(table: Table, column: str, rows: np.ndarray, remarks: Remarks, measured: bool = False) -> None:
    """Say what was made of the codes in these rows of a column. `measured` means that it is used as numbers."""
    _warn_of_codes_read_as_gaps(table, column, rows, remarks)
    if not measured:
        return
    if table.labels.get(column):
        _warn_of_codes_read_as_numbers(table, column, rows, remarks)
    else:
        _note_unit(table, column, remarks)


def _warn_of_codes_read_as_gaps(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> None:
    missing_codes = table.missing.get(column)
    if not table.stored or not missing_codes:
        return
    cells = table.stored.cells(column).at(rows)
    codes_in_rows = sorted(missing_codes & set(cells.present()))
    if not codes_in_rows:
        return

    gap_count = int(cells.among(missing_codes).sum())
    examples = ", ".join(shown(table, column, code) for code in codes_in_rows[:MAX_CODES_SHOWN])
    remarks.warnings.append(
        f'{table.name}: "{column}" has {count(gap_count, "code")} for no answer, read as gaps: {examples}.'
    )


def _warn_of_codes_read_as_numbers(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> None:
    """Warn of each labelled code whose wording or value suggests that it is no measurement."""
    labels = table.labels[column]
    cells = table.cells(column).at(rows)
    codes = set(cells.present())
    labelled_codes = set(labels)

    suspects = {code for code in codes & labelled_codes if MAYBE_NO_ANSWER.search(labels[code])}
    # These two tests work whatever language the labels are in.
    suspects |= _isolated_missing_codes(codes, labelled_codes)
    suspects |= _codes_far_from_measurements(codes, labelled_codes)

    for code in sorted(suspects, key=parse):
        remarks.warnings.append(
            f'{table.name}: in "{column}", {code} is labelled {quote(labels[code])}, and was read as a number. '
            "If it is no measurement, leave those cells empty."
        )


def _isolated_missing_codes(codes: set[str], labelled_codes: set[str]) -> set[str]:
    """Return the labelled codes such as -9 and 99 that do not continue the run of the column's other values."""
    suspects = {code for code in codes & labelled_codes if USUAL_MISSING_CODE.fullmatch(code)}
    if "0" in codes:
        # A scale from -2 to 2 has labels at both ends.
        top_of_scale = max(labelled_codes, key=parse)
        suspects.discard(f"-{top_of_scale}")

    values = [parse(code) for code in codes - suspects if is_number(code)]
    # On a scale from 1 to 9, the 6 clears the 7, which clears the 8, and so on.
    while values:
        lowest = min(*values, 0)
        highest = max(values) + 1
        cleared = {code for code in suspects if lowest <= int(code) <= highest}
        if not cleared:
            break
        suspects -= cleared
        values += [int(code) for code in cleared]
    return suspects


def _codes_far_from_measurements(codes: set[str], labelled_codes: set[str]) -> set[str]:
    """Return the labelled codes that lie further from the unlabelled values than those values' own range."""
    measurements = [parse(code) for code in codes - labelled_codes if is_number(code)]
    if len(measurements) < MIN_VALUES_FOR_RANGE:
        return set()

    low = min(measurements)
    high = max(measurements)
    lower_fence = 2 * low - high
    upper_fence = 2 * high - low
    return {code for code in codes & labelled_codes if not lower_fence <= parse(code) <= upper_fence}


def _note_unit(table: Table, column: str, remarks: Remarks) -> None:
    """Say in what unit a column was read, if its numbers carry a currency or a percent sign."""
    if holds_plain_numbers(table, column):
        return
    units = units_of(table.cells(column))
    if not units:
        return
    scale = "percentage points, so that 12% is 12" if units == ["%"] else units[0].upper()
    remarks.notes.append(f'{table.name}: read "{column}" in {scale}.')


def ids_by_label(table: Table, columns: list[str], others: list[tuple[Table, str]]) -> Table:
    """Return the table with labels for codes, in those columns of ids whose codes do not mean what the others' do.

    Stata's `encode` and R's factors number each column's names afresh, so one person may have several codes.
    `others` holds the other columns of ids, each with its table.
    """
    new_columns = {}
    for column in columns:
        if column not in table.labels:
            continue
        names_by_code = _labels_in_use(table, column)
        names = set(names_by_code.values())
        ids = table.ids(column)

        each_code_has_own_name = len(names) == len(ids.distinct())
        if not each_code_has_own_name or len(names) <= 2:
            continue
        if any(_is_coded_differently(names_by_code, other, other_column) for other, other_column in others):
            new_columns[column] = [names_by_code.get(code, "") for code in ids.text()]

    if not new_columns:
        return table
    kept_labels = {column: labels for column, labels in table.labels.items() if column not in new_columns}
    return replace(table, frame=table.frame.assign(**new_columns), labels=kept_labels)


def _labels_in_use(table: Table, column: str) -> dict[str, str]:
    """Return the label of each code that the column holds."""
    labels = table.labels.get(column)
    if not labels:
        return {}
    codes = table.ids(column).distinct()
    return {code: labels[code] for code in codes & labels.keys()}


def _is_coded_differently(names_by_code: dict[str, str], other: Table, other_column: str) -> bool:
    """Return whether another column of ids holds much the same names, under other codes or as plain text."""
    other_names_by_code = _labels_in_use(other, other_column)
    names = set(names_by_code.values())
    other_names = set(other_names_by_code.values()) or other.ids(other_column).distinct()

    smaller_size = min(len(names), len(other_names))
    shares_half_its_names = smaller_size > 0 and 2 * len(names & other_names) >= smaller_size
    return shares_half_its_names and not _codings_agree(names_by_code, other_names_by_code)


def _codings_agree(first: dict[str, str], second: dict[str, str]) -> bool:
    """Return whether the second coding exists, and both together give each code one name and each name one code."""
    if not second:
        return False
    pairs = {*first.items(), *second.items()}
    codes = {code for code, _ in pairs}
    names = {name for _, name in pairs}
    return len(pairs) == len(codes) == len(names)
