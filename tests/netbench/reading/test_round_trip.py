import csv
import gzip
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netbench
import saving
from builders import examples

IDS = st.one_of(
    st.integers(-5, 10**12).map(str),
    st.from_regex(r"0[0-9]{1,3}|u-[0-9]{1,2}|[a-dé]{1,4}", fullmatch=True),
    st.sampled_from(["NA", "null", "Zoë Müller", "O'Neil", "Li, Wei", 'the "boss"', "a; b", "1.10"]),
)
DIALECTS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t| "),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "preamble": st.sampled_from(["", "# saved by hand\n", "% one\n% two\n", "Survey of the third year\n\n"]),
        "gaps": st.booleans(),
        "decimal": st.sampled_from(".,"),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "packed": st.booleans(),
    }
)


def save(path, header, rows, dialect):
    text = io.StringIO()
    text.write(dialect["preamble"])
    ending = "\n\n" if dialect["gaps"] else "\n"
    writer = csv.writer(text, delimiter=dialect["delimiter"], quoting=dialect["quoting"], lineterminator=ending)
    if header:
        writer.writerow(map(dialect["case"], header))
    for row in rows:
        writer.writerow(f"{c:.2f}".replace(".", dialect["decimal"]) if isinstance(c, float) else c for c in row)
    content = text.getvalue().replace("\n", dialect["newline"]).encode(dialect["encoding"])
    path.write_bytes(gzip.compress(content) if dialect["packed"] else content)
    return path


@examples(150)
@given(st.data(), st.lists(IDS, min_size=4, max_size=12, unique=True), DIALECTS, DIALECTS, st.booleans())
def test_any_graph_in_any_dialect_reads_back(data, ids, edge_dialect, node_dialect, headed):
    pairs = st.lists(st.sampled_from(ids), min_size=2, max_size=2, unique=True)
    quarters = st.integers(1, 8000).map(lambda number: number / 4)
    edges = [(*pair, data.draw(quarters)) for pair in data.draw(st.lists(pairs, min_size=3, max_size=20))]
    scores = {node: data.draw(quarters) for node in ids}
    in_code_page = "cp1252" in (edge_dialect["encoding"], node_dialect["encoding"])
    with tempfile.TemporaryDirectory() as folder:
        reading = netbench.read_network(
            save(Path(folder, "edges"), headed and ["ego", "alter", "weight"], edges, edge_dialect),
            save(Path(folder, "nodes"), ["id", "score"], scores.items(), node_dialect),
            # A few accents do not settle a code page. Naming it leaves the Unicode files alone.
            {"weight": "weight" if headed else 3, "encoding": "cp1252" if in_code_page else None},
        )

    expected = {}
    for a, b, weight in edges:
        expected[frozenset((a, b))] = max(weight, expected.get(frozenset((a, b)), 0))
    graph = reading.graph
    found = {frozenset(graph.ids[[a, b]]): graph.adjacency[a, b] for a, b in zip(*graph.edges(), strict=True)}
    assert found == expected
    assert dict(zip(graph.ids, reading.attributes[reading.column("score")], strict=True)) == scores


@given(st.permutations(["10,2", "2,007", "7,10", "3,2"]))
def test_row_order_changes_nothing(rows):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "edges").write_text("\n".join(rows))
        graph = netbench.read_network(Path(folder, "edges")).graph
    assert list(graph.ids) == ["2", "3", "007", "7", "10"]
    assert graph.adjacency.indices.tolist() == [1, 2, 4, 0, 0, 4, 0, 3]


NAMES = ["Ana", "Bob", "Zoë", "Dee", "Eli", "Fay", "Gus", "Hal", "Ivy", "Jo", "Kim", "Lee", "Max", "Ned", "Oz", "Pia"]
PEOPLE = st.integers(10, 16).flatmap(
    lambda size: st.one_of(
        st.sampled_from([list(range(size)), list(range(1, size + 1))]),
        st.lists(st.integers(100, 10**6), min_size=size, max_size=size, unique=True),
        st.permutations(NAMES[:size]),
    )
)


def comes_back(save, ids, seed):
    """Everyone names up to four others, and some name nobody."""
    rng, ties = np.random.default_rng(seed), np.zeros((len(ids), len(ids)), dtype=bool)
    for person, named in enumerate(rng.permutation(np.arange(len(ids)) % 5)):
        ties[person, rng.choice(np.delete(np.arange(len(ids)), person), named, replace=False)] = True
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder, "network"), ids, ties)
        graph = netbench.read_network(Path(folder, "network"), pd.DataFrame({"id": ids})).graph
    order = pd.Index(graph.ids).get_indexer(list(map(str, ids)))
    return graph.n_nodes == len(ids) and (graph.adjacency.toarray()[order][:, order] == (ties | ties.T)).all()


@pytest.mark.parametrize("form", saving.TABLES)
@examples(4)
@given(PEOPLE, st.integers(0, 2**32))
def test_any_graph_in_any_layout_and_table_format_reads_back(in_this_process, form, ids, seed):
    # SAS keeps only ASCII in a column's name.
    ids = [node.replace("ë", "e") if form == "sas" and isinstance(node, str) else node for node in ids]
    with in_this_process():
        for name, layout in saving.LAYOUTS.items():

            def save(path, ids, ties, layout=layout):
                saving.TABLES[form](path, *layout(ids, ties))

            assert comes_back(save, ids, seed), name


@pytest.mark.parametrize("form", saving.GRAPHS)
@examples(10)
@given(PEOPLE, st.integers(0, 2**32))
def test_any_graph_in_any_graph_format_reads_back(in_this_process, form, ids, seed):
    with in_this_process():
        assert comes_back(saving.GRAPHS[form], ids, seed)
