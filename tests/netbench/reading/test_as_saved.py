"""Each layout, in the encodings and separators that people save it in."""

import csv
import io

import pytest

import saving

WAYS = {
    "Excel in Germany": {"delimiter": ";", "encoding": "cp1252", "newline": "\r\n"},
    "Unicode text": {"delimiter": "\t", "encoding": "utf-16", "newline": "\r\n"},
    "quoted, with a mark": {"encoding": "utf-8-sig", "quoting": csv.QUOTE_ALL},
    "a title and empty rows": {"title": ["Who named whom, in May"], "gaps": True},
    "a title in a sheet's cells": {"title": ["Année 2", "Class 3b"], "padded": True, "delimiter": ";"},
}


def saved(rows, delimiter=",", encoding="utf-8", newline="\n", quoting=0, title=None, gaps=False, padded=False):
    empty = [""] * len(rows[0])
    if gaps:
        rows = [*rows[:7], empty, *rows[7:], empty, empty]
    if title:
        title = title[: len(empty) - 1]
        rows = [title + empty[len(title) :] * padded, empty, *rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator=newline).writerows(rows)
    return text.getvalue().encode(encoding)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("layout", saving.LAYOUTS)
def test_a_layout_reads_the_same_however_it_was_saved(read, links, school, layout, way):
    content = saved(saving.grid(*saving.LAYOUTS[layout](school.ids, school.ties)), **WAYS[way])
    reading = read(content, school.table.to_csv(index=False))
    assert (links(reading), reading.graph.n_nodes) == (school.links, 40)
