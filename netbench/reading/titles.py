"""Where the title above a table ends. A row that may be data is never taken for a title."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from netbench.reading.expectation import Expectation
from netbench.reading.header import LINK_ENDS, MAX_TITLE_ROWS, has_headings, has_row_names, words_over_numbers
from netbench.reading.numbers import is_number
from netbench.reading.rows import Row, used_width


def count_title_rows(sample: list[Row], delimiter: str | None, expected: Expectation) -> int:
    """Return how many of a file's first rows stand above the table. A `delimiter` of None means a sheet."""
    table_width = _commonest_length(sample)
    if expected.role == "nodes" and _opens_word2vec_file(sample[0], table_width):
        return 1

    title_rows = 0
    rows_to_judge = min(MAX_TITLE_ROWS, len(sample) - 1)
    for index in range(rows_to_judge):
        candidate = _Candidate(sample[index], sample[index + 1 :], table_width, delimiter, expected)
        all_above_are_titles = title_rows == index

        if candidate.may_be_data() or candidate.may_be_header():
            break
        if candidate.stands_above_header():
            # Any undecided rows above this one belong to the title too.
            title_rows = index + 1
        elif all_above_are_titles and candidate.reads_as_title():
            title_rows += 1
        elif candidate.stands_above_numbers():
            break
    return title_rows


def _commonest_length(sample: list[Row]) -> int:
    """Return the length that most rows have. A tie goes to the lower rows, which are less likely to be a title."""
    lengths = Counter(len(row) for row in reversed(sample))
    length, _ = lengths.most_common(1)[0]
    return length


def _opens_word2vec_file(row: Row, table_width: int) -> bool:
    """Return whether the row is the number of vectors and their dimension, with which word2vec's files open."""
    dimension = table_width - 1
    return dimension > 1 and row[1:] == [str(dimension)] and row[0].isdecimal()


@dataclass(frozen=True)
class _Candidate:
    """A row near the top of a file, which may be part of a title."""

    row: Row
    rows_below: list[Row]
    """The rest of the sample, which has at least one row."""
    table_width: int
    delimiter: str | None
    expected: Expectation

    @cached_property
    def texts(self) -> list[str]:
        """The row's cells that are not empty."""
        return [cell for cell in self.row if cell]

    @property
    def next_row(self) -> Row:
        return self.rows_below[0]

    @property
    def has_table_width(self) -> bool:
        return len(self.row) == self.table_width

    @property
    def opens_with_phrase(self) -> bool:
        """Whether the row's first text has several words."""
        return " " in self.texts[0]

    def may_be_data(self) -> bool:
        """Return whether the row holds only numbers, or names a node that occurs elsewhere."""
        if all(is_number(text) for text in self.texts):
            return True

        first_text = self.texts[0]
        if first_text in self.expected.known_ids:
            return True
        if any(first_text in other_row[:LINK_ENDS] for other_row in self.rows_below):
            return True

        other_texts = self.texts[1:]
        if self.expected.role == "edges" and other_texts:
            return all(self._is_name_used_below(text) for text in other_texts)
        return False

    def may_be_header(self) -> bool:
        """Return whether the row has headings across the table, or is R's header, which skips the row names."""
        if len(self.texts) < 2:
            return False
        if self.has_table_width:
            return has_headings(self.row, self.rows_below, self.expected)
        is_one_cell_short = len(self.texts) == len(self.row) == self.table_width - 1
        return is_one_cell_short and has_row_names(self.rows_below)

    def stands_above_header(self) -> bool:
        """Return whether the next row makes a better header than this row does."""
        if not self._next_row_has_shape_of_header():
            return False

        rows_below_next = self.rows_below[1:]
        if has_headings(self.next_row, rows_below_next, self.expected):
            return True
        if not words_over_numbers(self.next_row, rows_below_next):
            return False
        # Words over numbers are weaker evidence than headings, so this row must also look like a title.
        return self._is_lone_text() or self._is_narrower_than_next_row()

    def reads_as_title(self) -> bool:
        """Return whether the row looks like a title in itself, with no header below to show it."""
        is_split_sentence = self.delimiter == " " and not self.has_table_width
        if is_split_sentence and not has_headings(self.row, self.rows_below, self.expected):
            return True

        is_much_narrower = used_width(self.row) + 2 <= self._widest_below()
        if self.expected.role == "edges" and self.opens_with_phrase and is_much_narrower:
            return True

        return self._is_lone_text() and (self.opens_with_phrase or not self.has_table_width)

    def stands_above_numbers(self) -> bool:
        """Return whether the row spans the table and has numbers right below it, so that the table has begun."""
        spans_next_row = self.has_table_width and len(self.texts) == used_width(self.next_row)
        return spans_next_row and any(is_number(cell) for cell in self.next_row)

    def _next_row_has_shape_of_header(self) -> bool:
        """Return whether the next row spans the table, has enough filled cells, and holds no number."""
        min_filled_cells = 2
        if self.has_table_width:
            min_filled_cells = max(min_filled_cells, len(self.texts))
        filled_cells = sum(1 for cell in self.next_row if cell)

        if len(self.next_row) < self.table_width or filled_cells < min_filled_cells:
            return False
        return not any(is_number(cell) for cell in self.next_row)

    def _is_lone_text(self) -> bool:
        """Return whether the row is a single text above wider rows: a phrase, or a word in the first column."""
        if len(self.texts) != 1 or self._widest_below() <= 1:
            return False
        return bool(self.row[0]) or self.opens_with_phrase

    def _is_narrower_than_next_row(self) -> bool:
        """Return whether the row does not fit the table, or starts in its first column and ends before the next row."""
        if not self.has_table_width:
            return True
        return bool(self.row[0]) and used_width(self.row) < used_width(self.next_row)

    def _is_name_used_below(self, text: str) -> bool:
        return not is_number(text) and any(text in other_row for other_row in self.rows_below)

    def _widest_below(self) -> int:
        return max(used_width(other_row) for other_row in self.rows_below)
