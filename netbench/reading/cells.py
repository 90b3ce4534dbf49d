"""A column as text. Rules run once for each distinct value, which keeps millions of rows quick."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

BLOCK = 65_536
"""The rows of a long column that are worked on at once, so that temporary arrays stay small."""

MAX_INT32_DIGITS = 9
MAX_INT64_DIGITS = 18
"""Every whole number of so many digits fits the type."""

INVISIBLE_CHARACTERS = " \t\n\xa0\u200b\u200e\u200f\u2009\u202f\u3000"

GAP_WORDS = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", "#null!", ".", "\\n"})
"""What programs write for a gap, in lower case."""

SPECIAL_GAP = re.compile(r"\.[A-Za-z_]|NaT")
"""Stata's and SAS's further gaps, and pandas's missing date."""


@dataclass(frozen=True, eq=False)
class Cells:
    """A column of text, in which row i holds `levels[codes[i]]`."""

    codes: np.ndarray
    """For each row, the position of its text among the levels."""
    levels: np.ndarray
    """The distinct texts, trimmed. An empty cell is ""."""

    @classmethod
    def of(cls, texts: Sequence[str] | np.ndarray) -> Cells:
        """Return the column that holds these texts."""
        codes, levels = pd.factorize(np.asarray(texts, dtype=object))
        return cls(codes.astype(np.int32), levels)

    @classmethod
    def joined(cls, columns: Sequence[Cells]) -> Cells:
        """Return the columns one under another."""
        offsets = np.cumsum([0, *(len(column.levels) for column in columns)])
        codes = np.concatenate([column.codes + offset for column, offset in zip(columns, offsets, strict=False)])
        return _merge_equal_levels(codes, [level for column in columns for level in column.levels])

    def __getitem__(self, row: int) -> str:
        return str(self.levels[self.codes[row]])

    def text(self) -> np.ndarray:
        """Return each row's text."""
        return self.levels[self.codes]

    def rewritten(self, rule: Callable[[str], str]) -> Cells:
        """Return the column with the rule applied to each text."""
        new_levels = [rule(level) for level in self.levels]
        return _merge_equal_levels(self.codes, new_levels)

    def without(self, values: Container[str]) -> Cells:
        """Return the column with an empty cell in place of each of these values."""
        return self.rewritten(lambda text: "" if text in values else text)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Return a mask of the rows whose text passes the test."""
        level_passes = [bool(test(level)) for level in self.levels]
        return np.array(level_passes, dtype=bool)[self.codes]

    def among(self, values: Container[str]) -> np.ndarray:
        """Return a mask of the rows whose text is one of these values."""
        level_matches = np.fromiter(map(values.__contains__, self.levels), dtype=bool, count=len(self.levels))
        if not level_matches.any():
            return np.zeros(len(self.codes), dtype=bool)
        return level_matches[self.codes]

    def at(self, rows: np.ndarray | slice) -> Cells:
        """Return these rows of the column. All the levels are kept, even those that no row holds any longer."""
        keeps_every_row = isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all()
        if keeps_every_row:
            return self
        return Cells(self.codes[rows], self.levels)

    def present(self) -> np.ndarray:
        """Return the levels that some row holds."""
        is_held = np.zeros(len(self.levels), dtype=bool)
        is_held[self.codes] = True
        return np.asarray(self.levels[is_held])

    def distinct(self) -> set[str]:
        """Return the levels, without the empty one."""
        return {level for level in self.levels.tolist() if level}


def to_cells(column: pd.Series) -> Cells:
    """Return a column of any type as text. A missing value becomes an empty cell."""
    if column.dtype == object:
        # Hashing would take True for 1, and fail on a list.
        column = column.map(to_text, na_action="ignore")

    integers = plain_integers(column)
    if integers is not None:
        codes, distinct_integers = _factorize_integers(integers)
        texts = pa.array(distinct_integers).cast(pa.string())
        return Cells(codes, texts.to_numpy(zero_copy_only=False))

    codes, distinct_values = pd.factorize(column)
    # As a Python float, a float32 would print digits that were never stored.
    dtype = None if column.dtype == np.float32 else object
    levels = [to_text(value) for value in distinct_values.to_numpy(dtype=dtype)]
    if (codes < 0).any():
        # pandas codes a missing value as -1, which picks the last level.
        levels.append("")
    return _merge_equal_levels(codes, levels)


def _factorize_integers(integers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what pandas's `factorize` does: each row's code, and the distinct values in order of appearance.

    Many rows of small numbers go through a look-up table, which is quicker than a hash.
    """
    suits_look_up_table = len(integers) >= BLOCK and integers.min() >= 0 and integers.max() <= 2 * len(integers)
    if not suits_look_up_table:
        codes, distinct_values = pd.factorize(integers)
        return codes.astype(np.int32), distinct_values

    code_of_value = np.full(int(integers.max()) + 1, -1, np.int32)
    codes = np.empty(len(integers), np.int32)
    new_values_by_block = []
    next_code = 0
    for start in range(0, len(integers), BLOCK):
        block = integers[start : start + BLOCK]
        block_codes = codes[start : start + BLOCK]
        code_of_value.take(block, out=block_codes, mode="clip")

        unseen_rows = np.flatnonzero(block_codes < 0)
        new_codes, new_values = pd.factorize(block[unseen_rows])
        block_codes[unseen_rows] = next_code + new_codes
        code_of_value[new_values] = np.arange(next_code, next_code + len(new_values))
        next_code += len(new_values)
        new_values_by_block.append(new_values)
    return codes, np.concatenate(new_values_by_block)


def plain_integers(column: pd.Series) -> np.ndarray | None:
    """Return the column as integers, which hash far faster, or None if that would lose anything of its text."""
    if column.dtype in (np.int32, np.int64):
        return column.to_numpy()
    if column.dtype != pd.ArrowDtype(pa.string()) or len(column) == 0:
        return None

    integer_chunks = []
    for texts in column.array.__arrow_array__().chunks:
        integers = _chunk_as_integers(texts)
        if integers is None:
            return None
        integer_chunks.append(integers)
    return np.concatenate(integer_chunks)


def _chunk_as_integers(texts: pa.StringArray) -> pa.Array | None:
    """Return the texts as integers, or None unless all are digits that fit 64 bits and have no leading zero."""
    if texts.null_count:
        return None
    all_digits = pc.all(pc.ascii_is_decimal(texts), min_count=0).as_py()
    if not all_digits:
        return None

    lengths = np.asarray(pc.binary_length(texts))
    longest = lengths.max(initial=0)
    if longest > MAX_INT64_DIGITS:
        return None
    has_leading_zero = np.asarray(pc.starts_with(texts, "0")) & (lengths > 1)
    if has_leading_zero.any():
        return None

    integer_type = pa.int32() if longest <= MAX_INT32_DIGITS else pa.int64()
    return texts.cast(integer_type)


def to_text(value: object) -> str:
    """Return a stored value as trimmed text. A whole float loses its ".0", and accents are composed (NFC)."""
    if isinstance(value, Fraction):
        value = float(value)
    if isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, np.ndarray):
        return str(value.tolist())

    text = value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.strip(INVISIBLE_CHARACTERS))


def loosely(text: str) -> str:
    """Return a label without what varies when people type it twice: case, forms of letters and a final stop."""
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".")


def is_absent(text: str) -> bool:
    """Return whether the text is what some program writes for a missing value."""
    return text.casefold() in GAP_WORDS or bool(SPECIAL_GAP.fullmatch(text))


def _merge_equal_levels(codes: np.ndarray, levels: list[str]) -> Cells:
    """Return the cells for these codes and levels, where some of the levels may be the same text."""
    merged = Cells.of(levels)
    return Cells(merged.codes[codes], merged.levels)
