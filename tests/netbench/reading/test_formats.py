import bz2
import gzip
import io
import lzma
import pickle
import zipfile
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import netbench
from netbench.reading import limits

EDGES = pd.DataFrame({"from": [1, 2], "to": [2, 3], "weight": [0.5, 2.125]})
NODES = pd.DataFrame({"id": [3, 1, 2], "age": [30.5, 10.0, 20.0], "town": ["b", "a", "a"]})
WEIGHTS = [[0, 0.5, 0], [0.5, 0, 2.125], [0, 2.125, 0]]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def attributed_graph():
    graph = nx.from_pandas_edgelist(EDGES, "from", "to", "weight")
    nx.set_node_attributes(graph, NODES.set_index("id").to_dict("index"))
    return graph


def check(reading):
    assert list(reading.graph.ids) == ["1", "2", "3"]
    assert reading.graph.adjacency.toarray().tolist() == WEIGHTS
    assert reading.attributes["age"].tolist() == [10, 20, 30.5]
    assert reading.attributes["town"].tolist() == ["a", "a", "b"]


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.csv": data, "__MACOSX/._a": "x"})],
)
def test_packed_files_are_read(read, pack):
    edges, nodes = (pack(frame.to_csv(index=False).encode()) for frame in (EDGES, NODES))
    check(read(edges, nodes, weight="weight"))


@pytest.mark.parametrize(("writer", "suffix"), [("to_parquet", "pq"), ("to_stata", "dta"), ("to_excel", "xlsx")])
def test_stored_tables_are_read(tmp_path, writer, suffix):
    edges, nodes = tmp_path / f"edges.{suffix}", tmp_path / f"nodes.{suffix}"
    getattr(EDGES.rename(columns={"from": "source", "to": "target"}), writer)(edges)
    getattr(NODES, writer)(nodes)
    check(netbench.read_network(edges, nodes, {"weight": "weight"}))


def test_one_workbook_may_hold_both_tables_under_titles(tmp_path):
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        EDGES.to_excel(book, sheet_name="Links", index=False, startrow=2, startcol=1)
        book.sheets["Links"]["B1"] = "Who knows whom"
        NODES.to_excel(book, sheet_name="Survey", index=False)
    with pytest.raises(netbench.InputError, match=r'"Links", "Survey".*--nodes-sheet'):
        netbench.read_network(path, path)
    check(netbench.read_network(path, path, {"nodes_sheet": "survey", "weight": "weight"}))


def test_one_zip_may_hold_both_tables(read):
    both = zipped({"x/edges.csv": EDGES.to_csv(), "x/nodes.csv": NODES.to_csv(), "x/README": "Hello"})
    check(read(both, both, weight="weight"))


def test_stata_labels_name_categories_and_treatments(tmp_path):
    labels = {"arm": {1: "placebo", 2: "drug"}}
    NODES.assign(arm=[2, 1, 2]).to_stata(tmp_path / "nodes.dta", value_labels=labels, write_index=False)
    reading = netbench.read_network(EDGES, tmp_path / "nodes.dta")
    assert reading.attributes["arm"].tolist() == ["placebo", "drug", "drug"]
    assert netbench.read_study(reading, "arm", "age", treated="drug").t.tolist() == [0, 1, 1]


@pytest.mark.parametrize("writer", [nx.write_graphml, nx.write_gml])
def test_a_graph_files_attributes_serve_as_the_node_table(tmp_path, writer):
    writer(attributed_graph(), tmp_path / "graph")
    check(netbench.read_network(tmp_path / "graph", options={"weight": "weight"}))


def test_gml_may_repeat_an_edge_and_go_by_number_or_label(read, links):
    nodes = 'node [ id 1 label "ana" ] node [ id 2 label "bob" ]'
    text = f'Creator "me"\ngraph\n[ {nodes} edge [ source 1 target 2 ] edge [ source 2 target 1 ] ]'
    assert links(read(text)) == "ana-bob"
    assert links(read(text, "id,x\n1,5\n2,6\n")) == "1-2"


@pytest.mark.parametrize(
    "section", ["*Edges\n1 2 0.5\n3 2", "*Arcslist\n2 1 3", "*Matrix\n0 1 0 0\n0 0 1 0\n0 0 0 0\n0 0 0 0"]
)
def test_pajek_sections_are_read(read, links, section):
    reading = read(f'% made by hand\n*Vertices 4\n1 "a a" 0.1 0.2\n2 b\n3 "c"\n4 "d"\n{section}\n')
    assert (links(reading), reading.graph.n_nodes) == ("a a-b b-c", 4)


def test_matrix_market_counts_from_one_and_npz_from_zero(tmp_path):
    matrix = scipy.sparse.csr_array(WEIGHTS)
    scipy.io.mmwrite(tmp_path / "graph.mtx", matrix)
    scipy.sparse.save_npz(tmp_path / "graph.npz", matrix)
    check(netbench.read_network(tmp_path / "graph.mtx", NODES, {"weight": "weight"}))
    graph = netbench.read_network(tmp_path / "graph.npz", options={"weight": "weight"}).graph
    assert (list(graph.ids), graph.adjacency.toarray().tolist()) == (["0", "1", "2"], WEIGHTS)


def test_matrix_markets_banner_may_have_one_percent_sign(read, links):
    assert links(read("%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n")) == "1-2 2-3"


@pytest.mark.parametrize(
    "nodes",
    [NODES, NODES.set_index("id"), NODES.set_index("id").rename_axis(None)],
    ids=["column", "index", "unnamed"],
)
def test_frames_are_read_and_left_unchanged(nodes):
    edges, before = EDGES.copy(), nodes.copy()
    check(netbench.read_network(edges, nodes, {"weight": "weight"}))
    pd.testing.assert_frame_equal(edges, EDGES)
    pd.testing.assert_frame_equal(nodes, before)


def test_a_matrix_takes_a_frame_by_position_and_is_left_unchanged():
    matrix = scipy.sparse.coo_matrix(([1.0, 0.0, 1.0], ([2, 0, 2], [1, 1, 1])), shape=(4, 4))
    reading = netbench.read_network(matrix, pd.DataFrame({"t": [0, 1, 1, 0], "y": [5.5, 6, 7, 8]}))
    assert reading.graph.degrees.tolist() == [0, 1, 1, 0]
    assert reading.attributes["y"].tolist() == [5.5, 6, 7, 8]
    assert matrix.data.tolist() == [1, 0, 1]


def test_a_networkx_graph_is_read_and_left_unchanged():
    graph = attributed_graph()
    check(netbench.read_network(graph, options={"weight": "weight"}))
    assert nx.utils.graphs_equal(graph, attributed_graph())
    with pytest.raises(netbench.InputError, match='two nodes have the id "1"'):
        netbench.read_network(nx.Graph([(1, "1"), (1, 2)]))


def test_a_dgl_graph_is_read_by_its_interface(links):
    class Edges:
        def __call__(self, etype):
            return np.array([0, 1]), np.array([1, 2])

        def __getitem__(self, etype):
            return SimpleNamespace(data={})

    features = {"age": np.array([1, 2, 3, 4]), "wide": np.ones((4, 5))}
    graph = SimpleNamespace(
        ntypes=["n"], canonical_etypes=[("n", "e", "n")], edges=Edges(), ndata=features, num_nodes=lambda: 4
    )
    reading = netbench.read_network(graph)
    assert links(reading) == "0-1 1-2"
    assert reading.attributes.to_dict("list") == {"age": [1, 2, 3, 4]}


def npz(**arrays):
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    return packed.getvalue()


REFUSED = {
    "line .*cut short": gzip.compress(b"1 2\n" * 1000)[:-12],
    "zip is damaged": zipped({"a.csv": "1,2\n"})[:-10],
    "nested deeper than the limit of 3": gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1 2")))),
    "XML entities": '<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>',
    "elements are nested deeper": "<graphml>" + "<a>" * 5000,
    "line 2: the XML is broken": "<graphml>\n<graph></graphml>",
    "a second graph": "<graphml><graph/><graph/></graphml>",
    "lists are nested deeper": "graph [ " + "a [ " * 5000,
    "over the limit": "*Vertices 9000000000\n",
    'line 3: "7" is not a vertex': "*Vertices 2\n*Edges\n1 7\n",
    "nodes, over the limit": "%%MatrixMarket matrix coordinate real general\n900000000 900000000 1\n1 2 1\n",
    "is square": "%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n",
    "cut short before them": "%%MatrixMarket matrix coordinate real general\n3 3 90000000000\n1 2 1\n",
    "a pickle": pickle.dumps([(1, 2)]),
    "allow_pickle": npz(format="coo", shape=[2, 2], data=np.array([{}]), row=[0], col=[1]),
    "cannot be read as a scipy": npz(format="csr", shape=[2, 2], data=[1], indices=[99], indptr=[0, 1, 1]),
    "cannot be read as Parquet": b"PAR1\0\0",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_damaged_or_hostile_file_is_refused(read, message):
    with pytest.raises(netbench.InputError, match=f"edges.csv.*{message}"):
        read(REFUSED[message])


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda data: zipped({"a": data}), lambda data: zipped({"a.npy": data})]
)
def test_a_bomb_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 1000)
    with pytest.raises(netbench.InputError, match="The limit is 200 times"):
        read(pack(b"0" * 3_000_000))
