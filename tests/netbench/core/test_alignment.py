"""Labelled output reaches the right nodes, or is refused. It is never read in a wrong order."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netbench
from builders import examples, numbers, run, tiny_suite
from netbench.core.contracts import checked_estimate, checked_features, checked_network, checked_simulation
from netbench_datasets.synthetic import Synthetic
from netbench_estimators.q import Q
from netbench_methods.spectral import Spectral
from netbench_simulators.confounded import Confounded

NAMES = ["ann", "bo", "cy", "di"]
FROM_ONE = ["1", "2", "3", "4"]
POSITIONS = ["0", "1", "2", "3"]
PERMUTED = ["2", "0", "3", "1"]
SCATTERED = ["70", "007", "9007199254740993", "12"]
SHUFFLE = [3, 1, 0, 2]
IN_ORDER = [[0], [1], [2], [3]]


def graph_with(ids):
    return netbench.Graph.from_edges([0], [1], ids)


def features(value, ids):
    return checked_features(Spectral(), value, graph_with(ids)).tolist()


def own_positions(index):
    return pd.DataFrame({"position": range(len(index))}, index=index)


def as_numbers(ids):
    return [int(node_id) for node_id in ids]


@pytest.mark.parametrize("ids", [NAMES, FROM_ONE, POSITIONS, PERMUTED, SCATTERED])
def test_rows_labelled_by_id_reach_their_own_nodes(ids):
    table = own_positions(ids).iloc[SHUFFLE]
    mapping = {node_id: row.to_numpy() for node_id, row in table.iterrows()}
    assert features(table, ids) == IN_ORDER
    assert features(mapping, ids) == IN_ORDER


@pytest.mark.parametrize("ids", [FROM_ONE, POSITIONS, SCATTERED])
def test_ids_may_be_numbers(ids):
    assert features(own_positions(as_numbers(ids)).iloc[SHUFFLE], ids) == IN_ORDER


def test_word_vectors_are_read_by_their_keys():
    class KeyedVectors:
        index_to_key = ("di", "bo", "ann", "cy")

        def __getitem__(self, key):
            return [NAMES.index(key)]

    assert features(KeyedVectors(), NAMES) == IN_ORDER


@pytest.mark.parametrize("ids", [NAMES, FROM_ONE, PERMUTED])
def test_a_default_index_is_no_label(ids):
    assert features(pd.DataFrame(IN_ORDER), ids) == IN_ORDER


@pytest.mark.parametrize(
    ("ids", "index", "words"),
    [
        (NAMES, ["ann", "bo", "cy"], 'no row for the id "di"'),
        (NAMES, [*NAMES, "</s>"], 'no node\'s id: "</s>"'),
        (NAMES, ["ann", "bo", "cy", "cy"], 'repeated labels: "cy"'),
        (FROM_ONE, [1, 2, 3, 5], 'no node\'s id: "5"'),
        (NAMES, SHUFFLE, "not the nodes' ids"),
        (FROM_ONE, SHUFFLE, "not the nodes' ids"),
        (PERMUTED, SHUFFLE, "either ids or positions"),
        (PERMUTED, [0, 1, 2, 3], "either ids or positions"),
        (PERMUTED, pd.RangeIndex(4, name="id"), "either ids or positions"),
    ],
)
def test_labels_that_leave_the_order_in_doubt_are_refused(ids, index, words):
    with pytest.raises(netbench.PluginError, match=f'the method "spectral" returned features .*{words}'):
        features(own_positions(index), ids)


@given(st.permutations(range(5)), st.permutations(range(5)), st.sampled_from([0, 1, 100]), st.sampled_from([str, int]))
@examples(150)
def test_a_table_labelled_by_id_is_never_misread(numbering, shuffle, first_id, label_type):
    ids = [str(first_id + number) for number in numbering]
    table = own_positions([label_type(node_id) for node_id in ids]).iloc[list(shuffle)]
    try:
        assert features(table, ids) == [[0], [1], [2], [3], [4]]
    except netbench.PluginError:
        assert (first_id, label_type) == (0, int)


def attributes_of(table, ids, **parts):
    return checked_network(Synthetic(), netbench.Network(graph_with(ids), table, **parts))


def test_a_datasets_tables_are_aligned():
    table = own_positions(NAMES).iloc[SHUFFLE]
    network = attributes_of(table, NAMES, covariates=table, eligible=table["position"] > 0)
    assert network.attributes.to_numpy().tolist() == network.covariates.tolist() == IN_ORDER
    assert network.eligible.tolist() == [False, True, True, True]


@pytest.mark.parametrize("ids", [NAMES, POSITIONS])
def test_an_index_left_by_a_sort_is_passed_over_where_a_column_of_ids_shows_the_order(ids):
    table = own_positions(SHUFFLE).assign(user=ids)
    assert attributes_of(table, ids).attributes["position"].tolist() == [0, 1, 2, 3]


def test_an_index_left_by_a_filter_is_passed_over():
    assert attributes_of(own_positions([0, 2, 3, 7]), NAMES).attributes["position"].tolist() == [0, 1, 2, 3]


def test_a_column_of_ids_in_another_order_is_refused_and_a_column_of_ranks_is_not():
    table = pd.DataFrame({"id": [4, 2, 1, 3]})
    with pytest.raises(netbench.PluginError, match='column "id" holds the ids in another order'):
        attributes_of(table, FROM_ONE)
    assert features(table.rename(columns={"id": "rank"}), FROM_ONE) == [[4], [2], [1], [3]]


@pytest.mark.parametrize("index", [["di", "bo"], [3, 1], None])
def test_a_simulators_columns_follow_its_units(index):
    column = pd.Series([1, 0], index=index)
    if index == ["di", "bo"]:
        column = column.sort_index()
    draw = netbench.Simulation(np.array([3, 1]), *[column] * 4, column.to_frame(), effects={"peer": column})
    checked = checked_simulation(Confounded(), draw, graph_with(NAMES))
    for array in (checked.t, checked.y, checked.mu0, checked.mu1, checked.confounders[:, 0], checked.effects["peer"]):
        assert array.tolist() == [1, 0]


def test_the_units_that_an_estimate_is_about_are_aligned():
    blank = np.zeros(3)
    sample = netbench.Sample(graph_with(NAMES), np.array([3, 0, 1]), blank, blank, blank, np.empty((3, 0)))
    answer = netbench.Estimate(1.0, about=pd.Series({"ann": 1, "bo": 2, "di": 3}))
    assert checked_estimate(Q(), answer, sample).about.tolist() == [3, 1, 2]


class Degrees(netbench.Embedder):
    name = "degrees"

    def embed(self, graph, rng):
        return graph.degrees[:, None]


class LabelledDegrees(netbench.Embedder):
    """Its vectors come in order of degree, and its predictions for every node, in reverse."""

    name = "labelled"

    def embed(self, graph, rng):
        return pd.DataFrame({"degree": graph.degrees}, index=graph.ids).sort_values("degree")

    def fit(self, fold, rng):
        heads = netbench.linear_heads(replace(fold, test=np.arange(fold.graph.n_nodes)))
        table = pd.DataFrame({"q0": heads.q0, "q1": heads.q1, "g": heads.g}, index=fold.graph.ids)[::-1]
        return netbench.Nuisances(table["q0"], table["q1"], table["g"].to_dict())


def test_a_method_that_labels_its_output_gives_the_estimates_of_one_that_keeps_the_order(tmp_path):
    suite = tiny_suite(methods=["degrees", "labelled"], replicates=1)
    estimates = numbers(run(suite, tmp_path, plugins=[Degrees, LabelledDegrees])).set_index("method")["estimate"]
    assert estimates["labelled"] == pytest.approx(estimates["degrees"])
