import numpy as np
import pandas as pd
import pytest

import netbench
from netbench.execution.engine import find_backlog
from netbench.execution.store import Store
from netbench.planning.benchmark import plan_suite
from netbench.planning.suite import read_suite


@pytest.mark.parametrize("hub", ["007", 'Ana, "the <b>boss"'])
@pytest.mark.parametrize("name", ["vectors.csv", "new/vectors.parquet"])
def test_vectors_are_written_under_ids_as_typed(plugin_file, tmp_path, name, hub):
    leaves = ["7", "@ana", "NA", "Žofia"]
    links, out = pd.DataFrame({"source": hub, "target": leaves}), tmp_path / name
    embedding = netbench.embed(links, method="degree", plugins=[plugin_file], out=out)
    table = pd.read_parquet(out) if "parquet" in name else pd.read_csv(out, dtype={"id": str}, keep_default_na=False)
    assert list(table.columns) == ["id", "x0"]
    assert dict(table.to_numpy()) == {hub: 4} | dict.fromkeys(leaves, 1)
    assert dict(embedding.to_frame().to_numpy()) == dict(table.to_numpy())
    assert repr(embedding).startswith("degree: 5 nodes in 1 dimension\n")
    assert "<b>" not in embedding._repr_html_()


def test_relational_erm_gives_its_pretraining_which_a_suite_then_finds_in_the_cache(files):
    options = {"dimensions": 8, "walk_length": 40, "walks": 5}
    embedding = netbench.embed(*files, method="relational-erm", options=options, where="side=odd")
    assert embedding.vectors.shape == (300, 8)
    assert list(embedding.ids[:2]) == ["1", "3"]
    assert "before it sees any treatment or outcome" in embedding.notes[-1]

    dataset = {"edges": str(files[0]), "nodes": str(files[1]), "confounders": ["side"]}
    plan = plan_suite(read_suite({"datasets": [{"files": dataset}], "methods": [{"relational-erm": options}]}))
    steps = {task.step for task in find_backlog((row.task for row in plan.rows), Store()).tasks.values()}
    assert steps == {"simulate", "fit", "estimate"}


def test_a_dgl_graph_is_embedded_like_its_edge_list(study, monkeypatch):
    monkeypatch.setenv("DGLBACKEND", "pytorch")
    dgl, links = pytest.importorskip("dgl"), study[0]
    graph = dgl.graph((links["source"].tolist(), links["target"].tolist()))
    ours, theirs = (netbench.embed(*inputs, options={"dimensions": 2}) for inputs in ((graph,), study))
    assert np.array_equal(ours.vectors, theirs.vectors)
    assert (graph.num_edges(), len(graph.ndata)) == (len(links), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"out": "links.csv"}, "one of the input files"),
        ({"out": "alias.csv"}, "one of the input files"),
        ({"out": "vectors.npy"}, "must end in .csv or .parquet"),
        ({"out": "people.csv/vectors.csv"}, "cannot write here"),
        ({"method": "gnn"}, "no embedding of its own. Choose from: .*node2vec, relational-erm"),
        ({"method": "relational-erm", "options": {"joint": True}}, "with these options"),
        ({"method": "oracle"}, "true confounders"),
        ({"options": {"dimension": 2}}, 'Did you mean "dimensions"'),
    ],
)
def test_bad_input_is_refused_before_training(files, tmp_path, cache, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "alias.csv").symlink_to(files[0])
    before = files[0].read_bytes()
    with pytest.raises(netbench.InputError, match=message):
        netbench.embed(files[0], **arguments)
    assert files[0].read_bytes() == before
    assert not list(cache.iterdir())
