"""What value labels mean: which codes are no answer, which arm is the control, and when the label is the value."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from netbench.core.wording import count
from netbench.reading.archives import Role
from netbench.reading.numbers import TRUTH, is_number, is_stored_as_numbers, parse, plain_column, units_of
from netbench.reading.remarks import Remarks, quote
from netbench.reading.table import Table

CODE_IN_FRONT = re.compile(r"^\W*-?\d+\s*[.:)=\]-]?\s+(?=\D)")
NO_ANSWER_WORDS = (
    r"((\w+[ -])?(missing|skip(ped)?)|refus(ed|al|e|es)|declined?|do(es)?n.?t (know|remember|recall)"
    r"|do(es)? not (know|apply)|did(n.?t| not) (answer|respond)|dk|rf|n/?a|d/k|iap|niu|unknown|inap(plicable)?|invalid"
    r"|(no|non)[ -]?(answer|response|reply|data)|prefers? not|lost to follow.?up|blank"
    r"|not (applicable|answered|asked|available|ascertained|stated|reported|recorded|known|measured|in universe)"
    r"|keine angabe|wei(ß|ss) nicht|verweigert|ne sait pas|sans réponse|refus|no (sabe|contesta|responde)|ns/nc)"
)
NO_ANSWER = re.compile(rf"\W*{NO_ANSWER_WORDS}(\W*$|\s*[/,;:(-]|\s+(to|or|data|values?|by design)\b)", re.IGNORECASE)
MAYBE_NO_ANSWER = re.compile(rf"\b{NO_ANSWER_WORDS}\b", re.IGNORECASE)
NOBODY = re.compile(r"\W*(no ?body|no[ -]one|none|no (friend|nomination|name)s?|not (named|listed))\W*$", re.IGNORECASE)
CONTROL = re.compile(
    r"\b(controls?|ctrl|placebo|sham|comparison|un(treated|exposed)|non|not?|none|never|without|false|wait.?list\w*"
    r"|usual|standard( of)? care|kontroll\w*|témoins?|contrôle)\b|^0$",
    re.IGNORECASE,
)
TREATED = re.compile(r"\b(treat\w*|intervention\w*|experimental|exposed|yes|true|tratamiento|traitement)\b", re.I)
USUAL_CODE = re.compile(r"-\d+|[789]|9+\d|88+|77+")


def with_labels_applied(table: Table, role: Role) -> Table:
    """Codes for no answer become gaps. Labels that are all numbers, as a factor's may be, become the values."""
    changed, missing, labels = {}, {}, dict(table.labels)
    for column in (column for column in table.columns if column in labels or table.missing.get(column)):
        cells, own = table.cells(column), labels.get(column, {})
        held = cells.distinct()
        gaps = held & set(table.missing.get(column, ()))
        # Beside "Accepted" alone, "Refused" is an answer, though it draws a warning.
        if not (len(held) == 2 and held <= {"0", "1", "2"}):
            words = {code: CODE_IN_FRONT.sub("", own[code]) for code in held & own.keys()}
            gaps |= {
                c for c, word in words.items() if NO_ANSWER.match(word) or (role == "edges" and NOBODY.match(word))
            }
        if gaps:
            changed[column], missing[column] = table.frame[column].mask(cells.among(gaps)), gaps
        values = {code: own.get(code, "") for code in held - gaps}
        doses = values.keys() == {"0", "1"} != set(values.values())
        if all(map(is_number, values.values())) and list(values) != list(values.values()) and not doses:
            changed[column] = pd.Series(pd.Categorical([values.get(code) for code in cells.text()]))
            del labels[column]
    if not changed:
        return replace(table, missing={})
    frame = pd.DataFrame({column: changed.get(column, table.frame[column]) for column in table.columns})
    return replace(table, frame=frame, labels=labels, missing=missing, stored=table)


def truth_of(table: Table, column: str, codes: Iterable[str]) -> dict[str, float]:
    """1 or 0 for each code, if all are labelled as yes or no. Otherwise nothing."""
    labels = table.labels.get(column, {})
    words = {code: CODE_IN_FRONT.sub("", labels.get(code, "")).casefold().split(",")[0] for code in codes}
    return {code: TRUTH[word] for code, word in words.items()} if set(words.values()) <= TRUTH.keys() else {}


def names_control(label: str, other: str) -> bool:
    """Whether, of two arms' labels, the first is the control's."""
    if bool(CONTROL.search(label)) != bool(CONTROL.search(other)):
        return bool(CONTROL.search(label))
    return bool(TREATED.search(other)) and not TREATED.search(label)


def shown(table: Table, column: str, code: str) -> str:
    label = (table.stored or table).labels.get(column, {}).get(code)
    return code if label is None else f"{code} ({label})"


def remark_on(table: Table, column: str, rows: np.ndarray, remarks: Remarks, measured: bool = False) -> None:
    """Say what was made of the codes of a column that is in use. `measured` means that it is used as numbers."""
    if table.stored and (gaps := table.missing.get(column)):
        cells = table.stored.cells(column).at(rows)
        if found := sorted(gaps & set(cells.present())):
            remarks.warnings.append(
                f'{table.name}: "{column}" has {count(int(cells.among(gaps).sum()), "code")} for no answer, read as '
                f"gaps: {', '.join(shown(table, column, code) for code in found[:5])}."
            )
    if not measured:
        return
    if labels := table.labels.get(column):
        held = set(table.cells(column).at(rows).present())
        worded = {code for code in held & labels.keys() if MAYBE_NO_ANSWER.search(labels[code])}
        for code in sorted(worded | _codes_apart(held, set(labels)), key=parse):
            remarks.warnings.append(
                f'{table.name}: in "{column}", {code} is labelled {quote(labels[code])}, and was read as a number. '
                "If it is no measurement, leave those cells empty."
            )
    elif is_stored_as_numbers(table.frame[column]) or plain_column(table, column) is not None:
        return
    elif units := units_of(table.cells(column)):
        scale = "percentage points, so that 12% is 12" if units == ["%"] else units[0].upper()
        remarks.notes.append(f'{table.name}: read "{column}" in {scale}.')


def _codes_apart(held: set[str], labelled: set[str]) -> set[str]:
    """Labelled codes such as -9 and 99 that lie away from the other values, whatever language their labels are in."""
    # A scale from -2 to 2 has labels at both ends.
    scale = {f"-{max(labelled, key=parse)}"} if "0" in held else set()
    usual = {code for code in held & labelled - scale if USUAL_CODE.fullmatch(code)}
    others = [parse(code) for code in held - usual if is_number(code)]
    while near := {code for code in usual if others and min(*others, 0) <= int(code) <= max(others) + 1}:
        usual, others = usual - near, [*others, *map(int, near)]
    measured = [parse(code) for code in held - labelled if is_number(code)]
    if len(measured) >= 5:
        low, high = min(measured), max(measured)
        usual |= {code for code in held & labelled if not 2 * low - high <= parse(code) <= 2 * high - low}
    return usual


def ids_by_label(table: Table, columns: list[str], others: list[tuple[Table, str]]) -> Table:
    """The table with labels for codes, in those columns of ids whose codes do not mean what the others' do.

    Stata's `encode` and R's factors number each column's names afresh, so one person may have several codes.
    """
    changed = {}
    for column in (column for column in columns if column in table.labels):
        own = _labels_in_use(table, column)
        names = set(own.values())
        for other, rival in others if len(names) == len(table.ids(column).distinct()) > 2 else ():
            theirs = _labels_in_use(other, rival)
            known = set(theirs.values()) or other.ids(rival).distinct()
            if 2 * len(names & known) >= min(len(names), len(known)) > 0 and not _agree(own, theirs):
                changed[column] = [own.get(code, "") for code in table.ids(column).text()]
    labels = {column: own for column, own in table.labels.items() if column not in changed}
    return replace(table, frame=table.frame.assign(**changed), labels=labels) if changed else table


def _labels_in_use(table: Table, column: str) -> dict[str, str]:
    labels = table.labels.get(column, {})
    return {code: labels[code] for code in table.ids(column).distinct() & labels.keys()} if labels else {}


def _agree(one: dict[str, str], other: dict[str, str]) -> bool:
    pairs = {*one.items(), *other.items()}
    return bool(other) and len(pairs) == len({*one, *other}) == len({*one.values(), *other.values()})
