import numpy as np
import pytest

import netbench
from builders import run, tiny_suite
from netbench_methods.precomputed import Vectors

GRAPH = netbench.Graph.from_edges([0, 1], [1, 2], ["1", "2", "3", "4"])
VECTORS = [[1.5, 0], [2.5, 1], [3.5, 2], [2.5, 1]]
"""The last node has no links and no vector, so it gets the mean."""


def embedded(path, **options):
    return Vectors(path=path, **options).embed(GRAPH, np.random.default_rng(0)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "id,x0,x1\n3,3.5,2\n1,1.5,0\n2,2.5,1\n",
        "3 2\n3 3.5 2\n1 1.5 0\n2 2.5 1\n",
        "3\t3.5\t2\n1\t1.5\t0\n2\t2.5\t1\n9\t7\t7\n",
        ",a,b\n3,3.5,2\n1,1.5,0\n2,2.5,1\n",
        "a;b;id\r\n3,5;2;3\r\n1,5;0;1\r\n2,5;1;2\r\n",
    ],
    ids=["embed", "word2vec", "no header", "pandas", "spreadsheet"],
)
def test_a_table_is_matched_by_id(text, tmp_path):
    (tmp_path / "v.txt").write_text(text)
    assert embedded(tmp_path / "v.txt") == VECTORS


def test_the_column_of_ids_can_be_named(tmp_path):
    (tmp_path / "v.csv").write_text("a,b,who\n3.5,2,3\n1.5,0,1\n2.5,1,2\n")
    assert embedded(tmp_path / "v.csv", id="who") == VECTORS


def test_numpy_files_are_read_without_pickles(tmp_path):
    np.save(tmp_path / "v.npy", VECTORS)
    np.savez(tmp_path / "v.npz", IDs=["3", "2", "1"], data=VECTORS[2::-1])
    assert embedded(tmp_path / "v.npy") == embedded(tmp_path / "v.npz") == VECTORS
    np.save(tmp_path / "v.npy", np.array(VECTORS, dtype=object))
    with pytest.raises(netbench.InputError, match="holds a pickle"):
        embedded(tmp_path / "v.npy")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1\n1,2\n2,3\n", 'no vector for 1 of the linked nodes, such as "3". It has "0"'),
        ("1,1\n2,oops\n3,3\n", "line 3"),
        ("1,1\n2,\n3,3\n", "line 3"),
        ("1,1\n2,2\n3,3\n2,5\n", 'line 5: the id "2" is also on line 3'),
    ],
)
def test_a_file_that_does_not_fit_the_graph_is_refused(rows, message, tmp_path):
    (tmp_path / "v.csv").write_text(f"id,x\n{rows}")
    with pytest.raises(netbench.InputError, match=message):
        embedded(tmp_path / "v.csv")


def test_a_linked_node_gets_the_mean_only_on_request(tmp_path):
    (tmp_path / "v.csv").write_text("id,x\n1,1\n2,3\n")
    assert embedded(tmp_path / "v.csv", absent="mean") == [[1], [3], [2], [2]]


def test_what_embed_wrote_gives_that_methods_estimate_and_an_edit_is_noticed(tmp_path):
    links, path = tmp_path / "links.csv", tmp_path / "v.csv"
    links.write_text("source,target\n" + "".join(f"{n},{(n + k) % 200}\n" for n in range(200) for k in (1, 2)))
    (tmp_path / "people.csv").write_text("id,block\n" + "".join(f"{n},{n // 100}\n" for n in range(200)))
    datasets = [{"files": {"edges": str(links), "nodes": str(tmp_path / "people.csv")}}]
    suite = tiny_suite(datasets=datasets, replicates=1)
    suite["methods"].append({"vectors": {"path": str(path)}})
    for dimensions in (4, 1):
        netbench.embed(links, options={"dimensions": dimensions}, out=path, jobs=1, progress=False)
        _, own, read = run(suite, tmp_path / "run").estimates["estimate"]
        assert (read == pytest.approx(own, abs=1e-4)) is (dimensions == 4)
