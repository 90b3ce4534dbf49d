"""Tells a matrix among rows of cells from a list, and reads its ties. Only the ties are kept in memory."""

import numpy as np
import pyarrow.compute as pc
from scipy.sparse import csr_array, vstack

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.layouts.misreads import like_a_matrix
from netbench.reading.layouts.outline import Frame, Outline
from netbench.reading.layouts.request import Request
from netbench.reading.layouts.ties import WORD, refuse_tie, tie_values
from netbench.reading.links import nobody
from netbench.reading.matching import END_NAMES
from netbench.reading.options import ReadOptions
from netbench.reading.rows import Rows
from netbench.reading.table import Matrix, fold

SURELY_NO_LIST = 8
"""No edge list has this many rows and as many columns, all of numbers."""
SAMPLED_ROWS = 200


def find_matrix(rows: Rows, request: Request) -> Matrix | None:
    outline, options = Outline(rows, request), request.options
    for frame in outline.frames():
        headings = set(map(fold, frame.top or ()))
        listing = any(headings >= set(pair) for pair in END_NAMES[:5]) or bool(headings & {"club", "group", "event"})
        if listing and not (frame.sure or options.layout):
            continue
        matrix = _ties(outline, frame, options)
        if matrix and (options.layout or (matrix.values.nnz and (frame.sure or _is_plain(matrix.values, options)))):
            outline.note_skipped(frame)
            return matrix
    if options.layout:
        raise outline.refusal()
    return None


def _ties(outline: Outline, frame: Frame, options: ReadOptions) -> Matrix | None:
    """None if the frame holds something else. In what is surely a matrix, a stray word or a short row is refused."""
    rows, width, sure = outline.rows, int(frame.columns[-1]) + 1, frame.sure or bool(options.layout)
    parts, gaps, done, zeros = [], [], 0, False
    for block in rows.blocks:
        places = frame.rows[(done <= frame.rows) & (frame.rows < done + len(block.lines))]
        cells, done = block.cells.take(places - done), done + len(block.lines)
        if not len(places):
            continue
        texts, lengths = pc.dictionary_encode(cells.flatten()), outline.lengths[places]
        levels = tie_values(texts.dictionary, rows.decimal or options.decimal, nobody(options.missing))
        values = np.full((len(places), max(lengths.max(), width)), np.nan)
        values[np.arange(values.shape[1]) < lengths[:, None]] = levels[np.asarray(texts.indices)]
        values = values[:, frame.columns]
        if (values < 0).any():
            sure |= len(frame.columns) >= SURELY_NO_LIST and (values == 0).mean() > 0.3
            if not options.layout and not (sure and (values == WORD).sum() <= 0.2 * (~np.isnan(values)).sum()):
                return None
            row, column = np.argwhere(values < 0)[0]
            column = frame.columns[column]
            raise refuse_tie(f"{outline.place(places[row])}, column {column + 1}", cells[row][column].as_py())
        zeros |= bool((values == 0).any())
        gaps.append(np.isnan(values).sum(axis=1))
        parts.append(csr_array(np.nan_to_num(values, copy=False)))

    lengths, used = outline.lengths[frame.rows], outline.used[frame.rows]
    triangle = set(np.diff(lengths)) == {1}
    odd = ((lengths < width) & (used > 1) & zeros & (not triangle)) | ((used > width) & (frame.top is None))
    if odd.any() and sure:
        raise InputError(
            f"{outline.place(frame.rows[odd.argmax()])}: {count(int(lengths[odd][0]), 'field')} where the matrix has "
            f"{width}. Mend the line."
        )
    # With no 0 anywhere, an empty cell is how the file says that there is no tie.
    unknown = np.concatenate(gaps) if zeros else None
    return None if odd.any() else Matrix(rows.name, vstack(parts, format="csr"), frame.side, frame.top, gaps=unknown)


def _is_plain(values: csr_array, options: ReadOptions) -> bool:
    """Whether the values alone show a matrix, and not a short edge list or a table of nominations."""
    (height, width), sample = values.shape, values[:SAMPLED_ROWS].toarray()
    if (values.data == 1).all():
        return bool(min(height, width) >= (2 if options.two_mode else 3))
    # People are named once each, in the first columns. One of them may have the id 0.
    named, last = (sample > 0).sum(axis=1), ((sample > 0) * np.arange(1, width + 1)).max(axis=1)
    once = all(len(set(row[row > 0])) == number for row, number in zip(sample, named, strict=True))
    lists_people = once and (last <= named + 1).all() and not (sample % 1).any()
    if options.two_mode:
        return width > 1 and not lists_people and (width > 3 or like_a_matrix(sample))
    if height != width or width < 4:
        return False
    # Ids that could not be told as such would pass for a first row or column of distinct weights.
    if (sample == 0).mean() > 0.3 and any(len(set(line)) == len(line) > 5 for line in (sample[0], sample[:, 0])):
        return False
    if not (values != values.T).nnz:
        return True
    sparse = width >= SURELY_NO_LIST and (sample == 0).mean() > 0.3
    return not lists_people and (sparse or width >= 3 * SURELY_NO_LIST or not np.ptp(values.diagonal()))
