"""The quick ways through a large file give what the ordinary way does."""

import numpy as np
import pandas as pd
import pytest

import netbench
from netbench.reading import attributes, cells, tabulation
from netbench.reading.formats import delimited

PAIRS = np.random.default_rng(0).integers(120, size=(300, 2))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 400)
    monkeypatch.setattr(cells, "BLOCK", 64)


def outcome(path):
    try:
        found = netbench.read_network(path)
    except netbench.InputError as error:
        return str(error)
    return found.graph.digest, list(found.graph.ids), found.notes, found.warnings


@pytest.mark.parametrize(
    ("top", "mark", "odd", "quick"),
    [
        ("source,target\n", ",", "", True),
        ("# A graph\n# FromNodeId\tToNodeId\n", "\t", "", True),
        ("Friends in the spring\n", ";", "", True),
        ("", " ", "", True),
        *(("a,b\n", ",", odd, False) for odd in ("007,1", "-1,2", "+1,2", "1, 2", "1,", "1,2,3", "\n", "# 1", "a,b")),
        *(("a,b\n", ",", odd, False) for odd in ("0x7FFFFFFF,1", "1.0,2", "1e2,3", "99999999999,1", '"1",2')),
        ("a,b\n007,1\n", ",", "", False),
    ],
)
def test_whole_numbers_are_read_quickly_and_nothing_else_is(tmp_path, monkeypatch, top, mark, odd, quick):
    lines = [f"{a}{mark}{b}" for a, b in PAIRS]
    (path := tmp_path / "links.txt").write_text(top + "\n".join([*lines[:200], *filter(None, [odd]), *lines[200:]]))
    tables, integer_table = [], tabulation._integer_table
    monkeypatch.setattr(tabulation, "_integer_table", lambda *given: tables.append(integer_table(*given)) or tables[-1])
    found = outcome(path)
    assert any(table is not None for table in tables) == quick
    if quick:
        assert tables[-1].line(299) == top.count("\n") + 300
    monkeypatch.setattr(tabulation, "_integer_table", lambda *given: None)
    monkeypatch.setattr(cells, "BLOCK", 10**9)
    assert found == outcome(path)


def test_the_look_up_table_numbers_values_as_pandas_does():
    for ours, theirs in zip(cells._factorize_integers(PAIRS.ravel()), pd.factorize(PAIRS.ravel()), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize(
    "values",
    ["0.25 -1.5e-3 NA 7", "1 2 - 3", "1.250 2.500 3.125 NA", "01 02 3 4", "0.5 inf 1 2", "0.5 1,5 2 3", "NA NA NA NA"],
)
@pytest.mark.parametrize("mark", ";\t")
def test_a_plain_column_is_typed_as_any_other(tmp_path, monkeypatch, values, mark):
    rows = [f"{node}{mark}{value}" for node, value in enumerate(values.split())]
    (nodes := tmp_path / "nodes.txt").write_text("\n".join([f"id{mark}x", *rows]))
    links = pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 3]})
    quick = netbench.read_network(links, nodes).attributes
    monkeypatch.setattr(attributes, "plain_column", lambda *given: None)
    pd.testing.assert_frame_equal(quick, netbench.read_network(links, nodes).attributes)
