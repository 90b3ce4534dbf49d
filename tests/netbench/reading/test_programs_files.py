"""R, MATLAB, SPSS, SAS, spreadsheets and graph formats, sound and damaged."""

import importlib
import io
import json
import sys
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import scipy.io
import scipy.sparse

import netbench
import saving
from netbench.reading import limits
from netbench.reading.expectation import Expectation
from netbench.reading.formats.apart import read_apart
from netbench.reading.formats.file import File
from netbench.reading.remarks import Remarks

FROM_R = Path(__file__).parents[2] / "fixtures" / "r"
RING = "11-12 11-15 12-13 13-14 14-15"


@pytest.mark.parametrize("part", ["full", "sparse", "symmetric", "frame", "ends"])
def test_rs_matrices_are_read_from_a_workspace_that_holds_other_things(quickly, links, part):
    reading = netbench.read_network(FROM_R / "workspace.RData", options={"sheet": part})
    assert (links(reading), reading.warnings) == (RING, ())


@pytest.mark.parametrize("name", ["people.rds", "people.sas7bdat"])
def test_a_table_keeps_its_dates_gaps_and_text(quickly, name):
    reading = netbench.read_network(FROM_R / "workspace.RData", FROM_R / name, {"sheet": "full"})
    np.testing.assert_array_equal(reading.attributes["age"], [30, np.nan, 50, 60, 70])
    assert reading.attributes["town"].tolist()[:2] == ["Orléans", "Metz"]
    assert reading.covariates(["joined"]).matrix[:, 0].tolist() == [1, 2, 3, 4, 5]


def test_rs_factors_and_havens_labels_are_read():
    reading = netbench.read_network(FROM_R / "workspace.RData", FROM_R / "people.rds", {"sheet": "full"})
    assert reading.attributes["arm"].cat.codes.tolist() == [0, 1, -1, 1, 0]
    with pytest.raises(netbench.InputError, match=r"0 \(Treatment\)"):
        netbench.read_study(reading, "t", "y")
    study = netbench.read_study(reading, "t", "y", treated="Treatment")
    assert (study.t.tolist(), study.y.tolist()) == ([1, 0, 1], [1.5, 2.5, 3.5])


def test_a_workspace_with_several_tables_needs_one_named(quickly):
    with pytest.raises(netbench.InputError, match=r'"full", "sparse".*--sheet'):
        netbench.read_network(FROM_R / "workspace.RData")


def test_matlabs_vectors_are_the_node_table(tmp_path, links, school):
    columns = {name: school.table[[name]].to_numpy() for name in "ty"}
    ties = scipy.sparse.csc_array(school.ties * 1.0)
    scipy.io.savemat(tmp_path / "a.mat", {"study": {"G": ties, **columns}, "words": np.ones((40, 3)), "note": "hi"})
    for nodes in (None, tmp_path / "a.mat"):
        reading = netbench.read_network(tmp_path / "a.mat", nodes)
        assert (links(reading), reading.warnings) == (school.links, ())
        assert reading.attributes["y"].tolist() == school.table.y.tolist()


def test_matlab_may_hold_an_edge_list_or_names(quickly, tmp_path, links):
    scipy.io.savemat(tmp_path / "a.mat", {"E": np.array([[1, 2], [2, 3], [3, 4]])})
    assert links(netbench.read_network(tmp_path / "a.mat")) == "1-2 2-3 3-4"
    scipy.io.savemat(tmp_path / "b.mat", {"A": np.eye(3, k=1), "names": np.array(["c", "a", "b"], dtype=object)})
    assert links(netbench.read_network(tmp_path / "b.mat")) == "a-b a-c"


def test_an_igraph_graph_goes_by_its_names(links):
    graph = igraph.Graph([(0, 1), (1, 2)], vertex_attrs={"age": [5, 6, 7]}, edge_attrs={"weight": [2, 3]})
    assert links(netbench.read_network(graph)) == "0-1 1-2"
    graph.vs["name"] = ["2", "0", "1"]
    reading = netbench.read_network(graph, options={"weight": "weight"})
    assert (links(reading), reading.attributes["age"].tolist()) == ("0-1 0-2", [6, 7, 5])
    assert reading.graph.adjacency[0, 2] == 2


def test_gml_has_exponents_and_leaves_them_alone_in_text(read):
    nodes = 'node [ id 0 y 3e-05 s "1e5" ] node [ id 1 y -2E+3 s "a" ] node [ id 2 y 1.5e2 ] node [ id 3 y -Inf ]'
    reading = read(f"graph [ {nodes} edge [ source 0 target 1 ] ]")
    assert reading.attributes["y"].tolist() == [3e-05, -2000, 150, -np.inf]
    assert reading.attributes["s"].tolist()[:2] == ["1e5", "a"]


@pytest.mark.parametrize("scope", ['for="node"', 'for="all"', ""])
def test_graphml_has_defaults_and_nested_graphs(read, links, scope):
    reading = read(f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="t" {scope} attr.name="t" attr.type="int"><default>0</default></key>
        <graph edgedefault="undirected">
          <node id="a"><data key="t">1</data></node>
          <node id="class"><graph><node id="b"/><node id="c"><data key="t">1</data></node>
            <edge source="b" target="c" directed="true"/></graph></node>
          <edge source="a" target="b"/>
        </graph></graphml>""")
    assert (links(reading), reading.attributes["t"].tolist()) == ("a-b b-c", [1, 0, 1])


@pytest.mark.parametrize("namespace", ["http://gexf.net/1.3", "http://www.gexf.net/1.1draft", "http://gexf.net/1.2"])
def test_gexf_has_defaults_and_labels_that_may_be_the_ids(read, links, namespace):
    text = f"""<gexf xmlns="{namespace}"><graph defaultedgetype="undirected">
        <attributes class="node"><attribute id="0" title="t" type="short"><default>0</default></attribute></attributes>
        <nodes><node id="0" label="1"><attvalues><attvalue for="0" value="1"/></attvalues></node>
          <node id="1" label="2"/><node id="2" label="3"/></nodes>
        <edges><edge source="0" target="1" weight="2.5" type="directed"/><edge source="1" target="2"/></edges>
        </graph></gexf>"""
    reading = read(text, weight="weight")
    assert (reading.attributes["t"].tolist(), reading.graph.adjacency.data.tolist()) == ([1, 0, 0], [2.5, 2.5, 1, 1])
    assert links(read(text, "id\n1\n2\n")) == "1-2 2-3"


@pytest.mark.parametrize(
    ("key", "ends"), [("id", "abc"), ("id", [0, 1, 2]), ("name", [0, 1, 2]), ("id", [{"id": node} for node in "abc"])]
)
def test_json_links_may_give_ids_places_or_nodes(read, links, key, ends):
    edges = [{"source": ends[0], "target": ends[2]}, {"source": ends[2], "target": ends[1]}]
    reading = read(json.dumps({"nodes": [{key: node, "x": ord(node)} for node in "abc"], "links": edges}))
    assert (links(reading), reading.attributes["x"].tolist()) == ("a-c b-c", [97, 98, 99])


def test_pajek_has_attributes_partitions_and_vectors(read):
    graph = nx.Graph([("a", "b")])
    nx.set_node_attributes(graph, {"a": {"t": "1", "town": "Le Mans"}, "b": {"t": "0", "town": "Metz"}})
    further = "\n*Partition class.clu\n*Vertices 2\n3\n4\n*Vector score\n*Vertices 2\n0.5\n1e-3\n"
    found = read("\n".join(nx.generate_pajek(graph)) + further).attributes[["t", "town", "class", "score"]]
    assert found.to_numpy().tolist() == [[1, "Le Mans", 3, 0.5], [0, "Metz", 4, 0.001]]


def test_spss_portable_and_packed_files_are_read(quickly, tmp_path, links):
    edges = pd.DataFrame({"A": [1, 2], "B": [2, 3]})
    pyreadstat.write_por(edges, tmp_path / "portable")
    pyreadstat.write_sav(edges, tmp_path / "packed", compress=True)
    assert [links(netbench.read_network(tmp_path / name)) for name in ("portable", "packed")] == ["1-2 2-3"] * 2


@pytest.fixture
def saved(tmp_path, school):
    def saved(form):
        if form in saving.TABLES:
            saving.TABLES[form](tmp_path / "file", *saving.edge_list(school.ids, school.ties))
        else:
            saving.GRAPHS[form](tmp_path / "file", school.ids, school.ties)
        return tmp_path / "file"

    return saved


@pytest.mark.parametrize("form", ["xlsx", "xls", "ods", "spss", "sas", "rds", "sparse matlab", "gexf", "json"])
def test_a_file_that_is_cut_short_is_refused(saved, form):
    path = saved(form)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 + 1])
    with pytest.raises(netbench.InputError, match=r"file.*(cannot be read|broken|cut short)"):
        netbench.read_network(path)


@pytest.mark.parametrize("form", ["xlsx", "xls", "ods", "spss", "sas", "rds", "full matlab", "gexf", "json"])
def test_each_format_has_a_limit(quickly, saved, monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_STORED_CELLS", 100)
    monkeypatch.setattr(limits, "MAX_TREE_BYTES", 100)
    with pytest.raises(netbench.InputError, match=r"limit.* 100 (cells|bytes)"):
        netbench.read_network(saved(form))


def test_a_reader_that_crashes_takes_only_its_own_process(tmp_path, monkeypatch):
    (tmp_path / "crashing_reader.py").write_text("import os\n\ndef read(file):\n    os.abort()\n")
    monkeypatch.syspath_prepend(tmp_path)
    file = File("a.mat", b"", Expectation("edges", netbench.ReadOptions()), Remarks())
    with pytest.raises(netbench.NetbenchError, match="it is damaged"):
        read_apart(importlib.import_module("crashing_reader").read, file)


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere the reader's memory has no cap.")
def test_a_sheet_with_a_stray_cell_in_its_far_corner_is_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content := io.BytesIO())
    with pytest.raises(netbench.InputError, match="limit of 50,000,000 cells"):
        read(content.getvalue())


@pytest.mark.parametrize("form", ["spss", "sas"])
def test_a_missing_library_is_named_with_its_extra(saved, monkeypatch, form):
    monkeypatch.setattr("netbench.reading.formats.sources.find_spec", lambda name: None)
    with pytest.raises(netbench.InputError, match=r"needs pyreadstat.*netbench\[formats\]"):
        netbench.read_network(saved(form))
