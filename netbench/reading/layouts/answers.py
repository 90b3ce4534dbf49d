"""The people whom respondents named, however the answers were laid out."""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import Cells
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends, ids_for_nobody
from netbench.reading.local_ids import full_ids
from netbench.reading.numbers import is_gap
from netbench.reading.options import flag
from netbench.reading.remarks import quote

MIN_KNOWN_SHARE = 0.5
"""By default, the share of answers that must be known ids before the answers are taken for people."""

MIN_VARIETY = 0.25
"""By default, the distinct answers that are needed, as a share of the most that there could be."""

MAX_REPEAT_SHARE = 0.05
"""The share of answers that may repeat another in their row. Respondents seldom name one person twice."""

MIN_REPEATS_OF_CODE = 3
"""The repeats within rows from which an id is suspected of being a code for nobody."""

MIN_SHARE_OF_REPEATS = 0.2
"""The share of all repeats that such an id must have. Over several questions, many people are named twice."""

MIN_DISTINCT_RESPONDENTS = 0.95
"""Distinct ids per row, from which a table is taken to have one row for each respondent."""


@dataclass(frozen=True, eq=False)
class Answers:
    """The answers to one question, with an entry for each slot of each row, filled or not.

    A slot is a place in which one person may be named, such as the column friend2.
    """

    rows: np.ndarray
    """Each slot's row in the table."""
    ids: Cells
    """The id that each slot holds."""

    def filled_slots(self, people: Set[str], request: Request) -> np.ndarray:
        """Return a mask of the slots that name somebody. A word such as NA does so only if it is among `people`."""
        nobody_ids = ids_for_nobody(request.options.missing)

        def names_nobody(text: str) -> bool:
            return text in nobody_ids or (is_gap(text) and text not in people)

        return ~self.ids.where(names_nobody)

    def count_repeats(self, is_filled: np.ndarray) -> np.ndarray:
        """Return, for each level of `ids`, how often it comes again in a row that already has it."""
        nominations = pd.DataFrame({"row": self.rows[is_filled], "code": self.ids.codes[is_filled]})
        repeated_codes = nominations["code"][nominations.duplicated()]
        return np.bincount(repeated_codes, minlength=len(self.ids.levels) + 1)

    def are_people(
        self,
        people: Set[str],
        request: Request,
        min_known_share: float = MIN_KNOWN_SHARE,
        min_variety: float = MIN_VARIETY,
    ) -> bool:
        """Return whether the answers name people, and are not ratings or ages.

        People are many, are mostly among the known ids `people`, and are not named twice by one respondent.
        """
        is_filled = self.filled_slots(people, request)
        repeats = self.count_repeats(is_filled)
        if repeats.any():
            # One code may stand in the slots that were not used, so the most repeated id is set aside.
            is_filled &= self.ids.codes != repeats.argmax()
        n_other_repeats = repeats.sum() - repeats.max()

        named = self.ids.at(is_filled)
        n_answers = len(named.codes)
        if not n_answers or n_other_repeats > MAX_REPEAT_SHARE * n_answers:
            return False

        n_distinct = len(named.present())
        if request.options.two_mode:
            # Clubs are few, and are not among the people.
            return n_distinct > 1
        are_known = named.among(people).mean() >= min_known_share
        are_varied = n_distinct >= min_variety * min(n_answers, len(people))
        return bool(are_known and are_varied)


def has_one_row_each(ids: Cells) -> bool:
    """Return whether nearly every id in a column has a single row, as a survey's respondents do."""
    return len(ids.present()) >= MIN_DISTINCT_RESPONDENTS * len(ids.codes)


def ends_of_answers(
    respondents: Cells,
    networks: Cells | None,
    questions: list[Answers],
    request: Request,
    description: str = "nominations",
) -> Ends:
    """Return a link from each respondent to each person named.

    `respondents` holds the id of each row, and `networks` its network where ids are local.
    """
    if request.options.weight is not None:
        raise InputError(f"{request.name} holds nominations, which have no weights. Leave out {flag('weight')}.")

    people = set(respondents.present()) | request.roster.known_ids
    rows_by_question = []
    ids_by_question = []
    for answers in questions:
        is_filled = answers.filled_slots(people, request)
        _warn_of_repeats(answers, is_filled, request)
        rows_by_question.append(answers.rows[is_filled])
        ids_by_question.append(answers.ids.text()[is_filled])
    rows = np.concatenate(rows_by_question)
    named = Cells.of(np.concatenate(ids_by_question))
    del rows_by_question, ids_by_question

    nobody_ids = ids_for_nobody(request.options.missing)
    has_respondent = ~respondents.among(nobody_ids)[rows]
    if not has_respondent.all():
        dropped = count(int((~has_respondent).sum()), "nomination")
        request.remarks.notes.append(f"{request.name}: dropped {dropped} with no respondent.")
    if networks is not None:
        respondents = full_ids(networks, respondents.without(nobody_ids))
        named = full_ids(networks.at(rows), named)

    return Ends(
        source=respondents.at(rows[has_respondent]),
        target=named.at(has_respondent),
        weights=None,
        source_ids=respondents.present(),
        target_ids=named.levels,
        layout="nominations",
        description=description,
        nobody_ids=nobody_ids,
    )


def _warn_of_repeats(answers: Answers, is_filled: np.ndarray, request: Request) -> None:
    """Warn of an id that is often named twice in one row, as a code in the unused slots would be."""
    repeats = answers.count_repeats(is_filled)
    if repeats.max() >= max(MIN_REPEATS_OF_CODE, MIN_SHARE_OF_REPEATS * repeats.sum()):
        most_repeated = answers.ids.levels[repeats.argmax()]
        request.remarks.warnings.append(
            f"{request.name}: {quote(most_repeated)} is often named twice in one row. If it stands "
            f'for "nobody", drop it with {flag("missing")}.'
        )
