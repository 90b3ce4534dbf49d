import numpy as np
import pandas as pd
import pytest

import netbench


def edges(school, first=1):
    return pd.DataFrame(np.argwhere(school.ties) + first, columns=["source", "target"])


@pytest.mark.parametrize(("in_links", "in_table"), [(0, 1), (1, 0)])
def test_ids_that_count_from_another_start_stop_the_read(school, in_links, in_table):
    files = edges(school, in_links), school.table.assign(id=np.arange(40) + in_table)
    with pytest.raises(netbench.InputError, match=r"count ids from 0.*only by accident.*--layout"):
        netbench.read_network(*files)
    assert "matched as typed" in netbench.read_network(*files, {"layout": "edges"}).warnings[0]


def test_links_between_row_numbers_stop_the_read(school):
    with pytest.raises(netbench.InputError, match="as if they numbered the table's rows"):
        netbench.read_network(edges(school), school.table.assign(id=np.arange(40) * 3 // 2 + 1))


def test_a_few_people_in_only_one_of_the_files_are_no_accident(school):
    table = school.table.replace({"id": {3: 41, 9: 42, 17: 43}})
    assert not netbench.read_network(edges(school), table).warnings


def test_the_node_table_is_not_taken_for_the_links(school):
    with pytest.raises(netbench.InputError, match=r'"t" holds only 0 and 1\. Is this the node table'):
        netbench.read_network(school.table, school.table)


def test_two_columns_of_codes_beside_much_else_stop_the_read():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(1, 5, (200, 2)), columns=["grade", "room"]).assign(a="x", b="y", c=0.5)
    with pytest.raises(netbench.InputError, match="most of the file unused"):
        netbench.read_network(table, pd.DataFrame({"id": range(1, 201)}))
    assert netbench.read_network(table, options={"source": "grade", "target": "room"}).graph.n_nodes == 4


def test_a_third_column_of_ids_is_not_dropped_in_silence(read):
    text = "".join(f"p{a},p{(a + 1) % 12},p{(a + 5) % 12}\n" for a in range(12))
    with pytest.raises(netbench.InputError, match=r"holds ids too.*--layout nominations"):
        read(text)
    assert read(text, layout="nominations").graph.n_edges == 24
    assert read(text, layout="edges").graph.n_edges == 12


@pytest.mark.parametrize(
    ("ties", "phrase"), [(np.tri(40, k=-1), "very dense, with 100%"), (np.eye(40, k=33), "very sparse")]
)
def test_a_plain_edge_list_that_is_very_dense_or_sparse_runs_with_a_warning(school, ties, phrase):
    reading = netbench.read_network(pd.DataFrame(np.argwhere(ties) + 1), school.table)
    assert reading.graph.n_edges == ties.sum()
    assert [phrase in warning for warning in reading.warnings] == [True]


def test_the_header_that_pandas_gives_unnamed_columns_is_flagged(read, school):
    text = pd.DataFrame(np.argwhere(school.ties) + 1).to_csv(index=False)
    assert "--header" in read(text, school.table.to_csv(index=False)).warnings[0]
    unnamed = pd.DataFrame(school.table.to_numpy()).to_csv(index=False)
    assert "--nodes-header" in read(edges(school).to_csv(), unnamed).warnings[0]
