"""Long ids that a spreadsheet has rounded. Their last digits are gone, so the links can no longer be matched."""

import re
from collections.abc import Set

from netbench.core.errors import InputError
from netbench.reading.remarks import quote

WITH_EXPONENT = re.compile(r"^[0-9](?:[.,][0-9]+)?E\+[0-9]+$", re.MULTILINE)
"""A long number as a spreadsheet saves what it shows, such as 1.23E+11. `to_id` has spelt out any that is exact."""

MIN_DIGITS = 12
"""Spreadsheets show a shorter number whole."""

KEPT_DIGITS = (15, 6)
"""The significant digits that a spreadsheet stores, and those that it or a program's default format shows."""

MIN_ROUNDED = 3
MIN_ROUNDED_SHARE = 0.5
"""So many of the ids that one file alone has must be roundings of the other's, for that to be beyond chance."""

ADVICE = "Such ids cannot be mended. Export them again from their source, as text."


def check_not_rounded(linked_ids: Set[str], table_ids: Set[str], edges_name: str, table_name: str) -> None:
    """Refuse ids that are written with an exponent, or that are the other file's with zeros for their last digits."""
    for name, ids in ((edges_name, linked_ids), (table_name, table_ids)):
        shown = WITH_EXPONENT.search("\n".join(ids))
        if shown:
            example = min(filter(WITH_EXPONENT.search, ids))
            raise InputError(f"{name}: the id {quote(example)} was rounded by a spreadsheet. {ADVICE}")

    if max(map(len, linked_ids), default=0) >= MIN_DIGITS:
        _check_trailing_zeros(linked_ids - table_ids, table_ids, edges_name)
        _check_trailing_zeros(table_ids - linked_ids, linked_ids, table_name)


def _check_trailing_zeros(unmatched_ids: Set[str], other_ids: Set[str], name: str) -> None:
    ending_in_zero = {node for node in unmatched_ids if node.endswith("0")}
    if len(ending_in_zero) < MIN_ROUNDED:
        return

    originals = {}
    for node in other_ids:
        if node.isdecimal() and len(node) >= MIN_DIGITS:
            originals.update(dict.fromkeys(_roundings(node), node))
    rounded = ending_in_zero & originals.keys()
    if len(rounded) >= max(MIN_ROUNDED, MIN_ROUNDED_SHARE * len(unmatched_ids)):
        example = min(rounded)
        raise InputError(
            f"{name}: the id {quote(example)} is {quote(originals[example])} as a spreadsheet rounds it. {ADVICE}"
        )


def _roundings(node: str) -> list[str]:
    """Return the number with its last digits cut to zeros, and with them rounded up."""
    roundings = []
    for kept_digits in KEPT_DIGITS:
        if len(node) > kept_digits:
            unit = 10 ** (len(node) - kept_digits)
            rounded_down = int(node) // unit * unit
            roundings += [str(rounded_down), str(rounded_down + unit)]
    return roundings
