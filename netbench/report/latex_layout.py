"""The parts of a LaTeX table, and the widths of their columns.

Lengths are in ems of the table's font.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from netbench.report.blocks import Table
from netbench.report.latex_text import WIDTH_TOLERANCE, text_width, words_of
from netbench.report.table_parts import bundles, cut, key_columns

COLUMN_GAP = 0.9

MAX_VALUE_WIDTH = 13.0
"""A wider column of values wraps."""

MIN_KEY_WIDTH = 7.0
"""Key columns, the text columns that say which row it is, are squeezed to no less than this to keep a table whole."""

Widths = dict[int, float]
"""The widths of some columns, by their positions in the table."""


def split_into_parts(table: Table, page_width: float) -> list[Widths]:
    """Return the columns of each part, with their widths. Each part fits the page, and has every key column."""
    key_widths, value_widths = _share_page_width(table, page_width)
    widths = key_widths | value_widths

    def fits(places: Sequence[int]) -> bool:
        return _total_width(widths[place] for place in places) <= page_width + WIDTH_TOLERANCE

    # Only a part whose one bundle is wider than the page is squeezed any further.
    return [_squeezed({place: widths[place] for place in part}, page_width) for part in cut(table, fits)]


def _share_page_width(table: Table, page_width: float) -> tuple[Widths, Widths]:
    """Return the widths of the key columns and of the value columns.

    The keys get what the values leave, and the values wrap if that keeps the table whole. Where nothing does, the
    keys get a fair share of each part, or less where a figure with its interval needs more.
    """
    keys = key_columns(table)
    full_widths = _natural_widths(table, wrapping=False)
    key_widths = {place: full_widths[place] for place in keys}
    narrowest_keys = [min(width, MIN_KEY_WIDTH) for width in key_widths.values()]
    min_room_for_keys = _total_width(narrowest_keys)

    wrapped_widths = _natural_widths(table, wrapping=True)
    for widths in (full_widths, wrapped_widths):
        value_widths = _value_widths(widths, keys)
        room_for_keys = page_width - _total_width(value_widths.values())
        if room_for_keys >= min_room_for_keys:
            return _squeezed(key_widths, room_for_keys), value_widths

    # An error that stands under its figure reads well, and saves parts.
    with_error = [place for place in full_widths if any("±" in row[place].text for row in table.rows)]
    value_widths = _value_widths(full_widths | {place: wrapped_widths[place] for place in with_error}, keys)
    bundle_widths = [_total_width(value_widths[place] for place in bundle) for bundle in bundles(table)]
    fair_room = page_width * min(0.6, 0.2 + 0.15 * len(keys))
    room_beside_any_bundle = page_width - max(bundle_widths, default=0.0)
    room_for_keys = min(fair_room, max(room_beside_any_bundle, min_room_for_keys))
    return _squeezed(key_widths, room_for_keys), value_widths


def _natural_widths(table: Table, wrapping: bool) -> Widths:
    """Return the width of each column's widest cell, or if cells are to wrap, of its widest word."""
    group_sizes = Counter(column.group for column in table.columns)
    widths = {}
    for place, column in enumerate(table.columns):
        texts = {row[place].text for row in table.rows}
        if wrapping:
            texts = {word.strip() for text in texts for word in words_of(text)}

        # A group's heading must fit in a column that has the group to itself.
        heading = column.title if group_sizes[column.group] > 1 else column.heading
        # No column is narrower than two letters.
        texts |= {"mm", *heading.split()}
        widths[place] = max(map(text_width, texts))
    return widths


def _value_widths(widths: Widths, keys: Sequence[int]) -> Widths:
    return {place: min(width, MAX_VALUE_WIDTH) for place, width in widths.items() if place not in keys}


def _total_width(widths: Iterable[float]) -> float:
    return sum(width + COLUMN_GAP for width in widths)


def _squeezed(widths: Widths, room: float) -> Widths:
    """Return the widths under the highest cap at which they fit the room. Narrow columns keep their width."""
    narrowest_first = sorted(widths.values())
    caps = []
    for n_uncapped in range(len(widths)):
        remaining_room = room - _total_width(narrowest_first[:n_uncapped])
        n_capped = len(widths) - n_uncapped
        caps.append(remaining_room / n_capped - COLUMN_GAP)

    cap = max(caps, default=0.0)
    return {place: min(width, cap) for place, width in widths.items()}
