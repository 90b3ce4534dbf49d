"""The people whom respondents named, however the answers were laid out."""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import Cells
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends, nobody
from netbench.reading.numbers import is_gap
from netbench.reading.options import flag
from netbench.reading.remarks import quote


@dataclass(frozen=True, eq=False)
class Answers:
    """An entry for each slot of each row, filled or not."""

    rows: np.ndarray
    ids: Cells

    def filled(self, people: Set[str], request: Request) -> np.ndarray:
        codes = nobody(request.options.missing)
        return ~self.ids.where(lambda text: text in codes or (is_gap(text) and text not in people))

    def repeats(self, filled: np.ndarray) -> np.ndarray:
        """How often each id comes again in a row that already has it."""
        pairs = pd.DataFrame({"row": self.rows[filled], "code": self.ids.codes[filled]})
        return np.bincount(pairs["code"][pairs.duplicated()], minlength=len(self.ids.levels) + 1)

    def are_people(self, people: Set[str], request: Request, known_share: float = 0.5, spread: float = 0.25) -> bool:
        """People are many, are mostly known, and are not named twice by one person, as ratings and ages are."""
        filled = self.filled(people, request)
        if (repeats := self.repeats(filled)).any():
            # One code may stand in the slots that were not used.
            filled &= self.ids.codes != repeats.argmax()
        ids = self.ids.at(filled)
        total, distinct = len(ids.codes), len(ids.present())
        if not total or repeats.sum() - repeats.max() > 0.05 * total:
            return False
        if request.options.two_mode:
            return distinct > 1
        return bool(ids.among(people).mean() >= known_share and distinct >= spread * min(total, len(people)))


def one_to_a_row(ids: Cells) -> bool:
    return len(ids.present()) >= 0.95 * len(ids.codes)


def ends_of(respondents: Cells, questions: list[Answers], request: Request, told: str = "") -> Ends:
    options, name = request.options, request.name
    if options.weight is not None:
        raise InputError(f"{name} holds nominations, which have no weights. Leave out {flag('weight')}.")
    people, codes = set(respondents.present()) | request.roster.known, nobody(options.missing)
    filled = [answers.filled(people, request) for answers in questions]
    for answers, own in zip(questions, filled, strict=True):
        if (repeats := answers.repeats(own)).max() >= 3:
            request.remarks.warnings.append(
                f"{name}: {quote(answers.ids.levels[repeats.argmax()])} is often named twice in one row. If it stands "
                f'for "nobody", drop it with {flag("missing")}.'
            )
    rows = np.concatenate([answers.rows[own] for answers, own in zip(questions, filled, strict=True)])
    named = Cells.of(np.concatenate([answers.ids.text()[own] for answers, own in zip(questions, filled, strict=True)]))
    signed = ~respondents.among(codes)[rows]
    if not signed.all():
        request.remarks.notes.append(f"{name}: dropped {count(int((~signed).sum()), 'nomination')} with no respondent.")
    every = respondents.present(), named.levels
    source, target = respondents.at(rows[signed]), named.at(signed)
    return Ends(source, target, None, every, "nominations", f"nominations{told}", nobody=codes)
