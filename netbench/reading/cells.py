"""A column as text. Rules run once for each distinct value, which keeps millions of rows quick."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

BLOCK = 65_536
INVISIBLE = " \t\n\xa0\u200b\u200e\u200f\u2009\u202f\u3000"
ABSENT = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", "#null!", ".", "\\n"})
"""What programs write for a gap, in lower case."""
SPECIAL_GAP = re.compile(r"\.[A-Za-z_]|NaT")
"""Stata's and SAS's further gaps, and pandas's missing date."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Row i holds `levels[codes[i]]`. Levels are distinct and trimmed, and an empty cell is ""."""

    codes: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, texts: Sequence[str] | np.ndarray) -> Cells:
        codes, levels = pd.factorize(np.asarray(texts, dtype=object))
        return cls(codes.astype(np.int32), levels)

    def __getitem__(self, row: int) -> str:
        return str(self.levels[self.codes[row]])

    def text(self) -> np.ndarray:
        return self.levels[self.codes]

    def rewritten(self, rule: Callable[[str], str]) -> Cells:
        return _merged(self.codes, [rule(level) for level in self.levels])

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """A mask of the rows whose text passes the test."""
        return np.array([bool(test(level)) for level in self.levels], dtype=bool)[self.codes]

    def among(self, values: Container[str]) -> np.ndarray:
        found = np.fromiter(map(values.__contains__, self.levels), dtype=bool, count=len(self.levels))
        return found[self.codes] if found.any() else np.zeros(len(self.codes), dtype=bool)

    def at(self, rows: np.ndarray | slice) -> Cells:
        every = isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all()
        return self if every else Cells(self.codes[rows], self.levels)

    def present(self) -> np.ndarray:
        """The levels that some row holds."""
        held = np.zeros(len(self.levels), dtype=bool)
        held[self.codes] = True
        return np.asarray(self.levels[held])

    def distinct(self) -> set[str]:
        return set(filter(None, self.levels.tolist()))


def to_cells(column: pd.Series) -> Cells:
    if column.dtype == object:
        # Hashing would take True for 1, and fail on a list.
        column = column.map(to_text, na_action="ignore")
    integers = plain_integers(column)
    if integers is not None:
        codes, numbers = _factorized(integers)
        return Cells(codes, pa.array(numbers).cast(pa.string()).to_numpy(zero_copy_only=False))
    codes, values = pd.factorize(column)
    stored = values.to_numpy() if column.dtype == np.float32 else values.to_numpy(dtype=object)
    levels = [to_text(value) for value in stored]
    if (codes < 0).any():
        levels.append("")
    return _merged(codes, levels)


def _factorized(integers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As pandas' `factorize`. Many rows of small numbers go through a look-up table, which is quicker than a hash."""
    if len(integers) < BLOCK or integers.min() < 0 or integers.max() > 2 * len(integers):
        codes, numbers = pd.factorize(integers)
        return codes.astype(np.int32), numbers
    code_of, codes = np.full(int(integers.max()) + 1, -1, np.int32), np.empty(len(integers), np.int32)
    found, count = [], 0
    for start in range(0, len(integers), BLOCK):
        block, own = integers[start : start + BLOCK], codes[start : start + BLOCK]
        unseen = np.flatnonzero(code_of.take(block, out=own, mode="clip") < 0)
        places, new = pd.factorize(block[unseen])
        own[unseen], code_of[new] = count + places, np.arange(count, count := count + len(new))
        found.append(new)
    return codes, np.concatenate(found)


def plain_integers(column: pd.Series) -> np.ndarray | None:
    """The column as integers, where that loses nothing of its text. They hash far faster."""
    if column.dtype in (np.int32, np.int64):
        return column.to_numpy()
    if column.dtype != pd.ArrowDtype(pa.string()):
        return None
    parts = []
    for text in column.array.__arrow_array__().chunks:
        if text.null_count or not pc.all(pc.ascii_is_decimal(text), min_count=0).as_py():
            return None
        lengths = np.asarray(pc.binary_length(text))
        if lengths.max(initial=0) > 18 or (np.asarray(pc.starts_with(text, "0")) & (lengths > 1)).any():
            return None
        parts.append(text.cast(pa.int32() if lengths.max(initial=0) < 10 else pa.int64()))
    return np.concatenate(parts) if len(column) else None


def to_text(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, np.ndarray):
        return str(value.tolist())
    text = value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.strip(INVISIBLE))


def loosely(text: str) -> str:
    """A label without what varies when people type it twice."""
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".")


def is_absent(text: str) -> bool:
    return text.casefold() in ABSENT or bool(SPECIAL_GAP.fullmatch(text))


def _merged(codes: np.ndarray, levels: list[str]) -> Cells:
    distinct = Cells.of(levels)
    return Cells(distinct.codes[codes], distinct.levels)
