"""Which node each row and column of a matrix is: by its labels, or by its position in the node table."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.ids import counts_rows, in_order
from netbench.reading.layouts import two_mode
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.spelling import are_default, only_count, respelled, stem_of
from netbench.reading.matching import MOST
from netbench.reading.remarks import listing, quote
from netbench.reading.table import Matrix


def ids_of_one_mode(matrix: Matrix, request: Request) -> tuple[list[str], list[str]]:
    """The ids of the rows, and of the columns."""
    side, top, (height, width) = matrix.side or [], matrix.top or [], matrix.values.shape
    spelt = respelled(top, set(side))
    if side and top and not (height == width and _goes_by_place(matrix.values, side, top, spelt)):
        if 2 * len(set(side) & set(spelt)) < max(height, width):
            raise InputError(
                f"{matrix.name}: the ids along the top ({listing(top, 3)}) are not those down the side "
                f"({listing(side, 3)}). {two_mode.ADVICE}"
            )
        if strays := in_order(set(side) - set(spelt)):
            request.remarks.warnings.append(
                f"{matrix.name}: no column is named after {listing(strays, 3)}. Check that these rows are nodes."
            )
        labels = list(dict.fromkeys(side + spelt))
        ids = dict(zip(labels, _identify(labels, len(labels), matrix, request), strict=True))
        return [ids[node] for node in side], [ids[node] for node in spelt]
    if height != width:
        raise InputError(
            f"{matrix.name}: an adjacency matrix is square, and this one is {height:,} by {width:,}. {two_mode.ADVICE}"
        )
    if side and two_mode.names_group(stem_of(top) or ""):
        request.doubt(f"its columns are called {listing(top, 2)}. {two_mode.ADVICE}", "matrix")

    if bool(side) != bool(top) and 0 < (loops := int(np.count_nonzero(matrix.values.diagonal()))) < height:
        request.remarks.warnings.append(
            f"{matrix.name}: the diagonal has {count(loops, 'tie')}. Check that the rows are in the columns' order."
        )

    def promise(labels: list[str]) -> tuple[bool, int, bool, bool]:
        """Which of the two is more likely to be the user's own ids. pandas counts rows from 0, and R from 1."""
        counter = only_count(labels) and spelt != side and not stem_of(labels)
        return _are_usable(labels), _as_in_table(labels, request)[1], not counter, not (counter and labels[0] == "0")

    rows = _identify(max(side, top, key=promise), height, matrix, request)
    return rows, rows


def _goes_by_place(values: csr_array, side: list[str], top: list[str], spelt: list[str]) -> bool:
    """Whether column i is row i's node, whatever it is called. Names that only count may be ids, or may be places."""
    if spelt == side:
        return True
    if not (only_count(top) or only_count(side)):
        return False
    if set(spelt) != set(side) or are_default(top):
        return True
    place = {node: position for position, node in enumerate(spelt)}
    by_place = csr_array(values, dtype=bool)
    by_name = by_place[:, [place[node] for node in side]]
    # The names hold, unless they spoil a diagonal that is all alike, or a symmetry.
    flaws = [(bool(np.ptp(ties.diagonal() * 1)), bool((ties != ties.T).nnz)) for ties in (by_place, by_name)]
    return flaws[0] < flaws[1]


def _are_usable(labels: list[str]) -> bool:
    return bool(labels) and not are_default(labels)


def _as_in_table(labels: list[str], request: Request) -> tuple[list[str], int, int]:
    """The labels as the node table spells them, how many it has, and how many ids it has in all."""
    spellings = [(respelled(labels, known), known) for known in request.roster.possible_ids()]
    found = [(ids, len(known.intersection(ids)), len(known)) for ids, known in spellings]
    return max(found, key=lambda match: match[1], default=(labels, 0, 0))


def _identify(labels: list[str], size: int, matrix: Matrix, request: Request) -> list[str]:
    """The nodes' ids: their labels as the node table spells them, or else its own ids in the order of its rows."""
    roster, name, warnings = request.roster, matrix.name, request.remarks.warnings
    first = 1 if matrix.first_id is None else matrix.first_id
    ids, shared = labels if _are_usable(labels) else [str(first + place) for place in range(size)], 0
    if roster.table is None:
        return ids
    if _are_usable(labels) or matrix.first_id is not None:
        counted = only_count(ids)
        ids, shared, known = _as_in_table(ids, request)
        # Labels that only count are ids if they fit the table wholly. A part would fit by accident.
        if not counted or shared == min(size, known) > 0:
            if counted and are_default(matrix.top or []) and roster.with_ids().in_row_order() != ids:
                warnings.append(
                    f"{name}: took the numbers down the side for ids. If they only count the rows of "
                    f"{roster.table.name}, remove them."
                )
            return ids
    settled = roster.with_ids()
    listed = settled.in_row_order()
    partly = shared >= MOST * size and ids[0] in listed
    if partly and len(listed) == size and not (counts_rows(in_order(listed)) or are_default(matrix.top or [])):
        if matrix.first_id is None:
            request.doubt(
                f"its ids count from {ids[0]}, and only {shared:,} of {size:,} are in {roster.table.name}. If they "
                "only number that table's rows, remove them.",
                "matrix",
            )
        if matrix.first_id is None or shared >= 0.9 * size:
            return ids
    if len(listed) == size:
        if matrix.nodes is None or roster.table.name != name:
            order = "" if listed == in_order(listed) else ", which are not in the order of their ids"
            warnings.append(
                f"{name} has no ids that match, so its {size:,} nodes were matched by position to the rows of "
                f"{roster.table.name}{order}. Check that both are in the same order."
            )
        roster.table, roster.key = settled.table, settled.key
        return listed
    if matrix.first_id is not None or partly:
        return ids
    raise InputError(
        f"{name} has no ids that match, and its {size:,} nodes cannot be matched by position to the "
        f"{count(len(listed), 'row')} of {roster.table.name}. Write the ids along its top or down its side."
    )


def ids_of_two_modes(matrix: Matrix, request: Request) -> tuple[Matrix, list[str], list[str]]:
    """The matrix with the people in its rows, their ids, and the groups'. The node table tells if it must be turned."""
    size = 0 if request.roster.table is None else len(request.roster.table)
    fits = [
        (_as_in_table(ids, request)[1] if ids and not only_count(ids) else 0, length == size)
        for ids, length in zip((matrix.side, matrix.top), matrix.values.shape, strict=True)
    ]
    if fits[1] > fits[0]:
        matrix = replace(matrix, values=matrix.values.T, side=matrix.top, top=matrix.side)
    height, width = matrix.values.shape
    people = _identify(matrix.side or [], height, replace(matrix, top=None), request)
    return matrix, people, matrix.top or [str(place + 1) for place in range(width)]


def check_distinct(ids: list[str] | None, name: str) -> None:
    if ids and len(set(ids)) < len(ids):
        raise InputError(f"{name}: the id {quote(Counter(ids).most_common(1)[0][0])} comes twice. Rename one.")
