"""The layers of `gnn` against DGL's own, and the graph in the forms that DGL and PyTorch Geometric take."""

import sys

import numpy as np
import pytest
import torch

import netbench
from builders import block_model, graph_of
from netbench_methods.gnn import messages
from netbench_methods.gnn.attention import AttendedNeighbourhood, AttentionLayer
from netbench_methods.gnn.network import Neighbourhood, draw_layer

CPU = torch.device("cpu")
N_INPUTS = 5
WIDTH = 7


@pytest.fixture
def dgl():
    if not messages.uses_dgl("auto", CPU):
        pytest.skip("DGL has no wheel for this platform")
    import dgl.nn

    return dgl


def sage(dgl, graph, backend, rng):
    layer = draw_layer(2 * N_INPUTS, WIDTH, 1.0, rng)
    theirs = dgl.nn.SAGEConv(N_INPUTS, WIDTH, "mean")
    theirs.fc_self.weight.data, theirs.fc_neigh.weight.data = layer.weight.data.split(N_INPUTS, dim=1)
    theirs.fc_self.bias.data = layer.bias.data.normal_()
    neighbourhood = Neighbourhood(graph, "sage", backend, CPU)
    return neighbourhood, lambda x, targets: layer(targets.gather(x)), lambda x: theirs(graph.to_dgl(), x)


def gcn(dgl, graph, backend, rng):
    layer = draw_layer(N_INPUTS, WIDTH, 1.0, rng)
    theirs = dgl.nn.GraphConv(N_INPUTS, WIDTH)
    theirs.weight.data = layer.weight.data.T
    theirs.bias.data = layer.bias.data.normal_()
    looped = dgl.add_self_loop(graph.to_dgl())
    neighbourhood = Neighbourhood(graph, "gcn", backend, CPU)
    return neighbourhood, lambda x, targets: layer(targets.gather(x)), lambda x: theirs(looped, x)


def gat(dgl, graph, backend, rng):
    layer = AttentionLayer(draw_layer(N_INPUTS, WIDTH, 1.0, rng).weight.data, rng)
    theirs = dgl.nn.GATConv(N_INPUTS, WIDTH, num_heads=1)
    theirs.fc.weight.data = layer.weights.data
    theirs.attn_l.data, theirs.attn_r.data = layer.scores.data.normal_().T.reshape(2, 1, 1, WIDTH)
    theirs.bias.data = layer.bias.data.normal_()
    looped = dgl.add_self_loop(graph.to_dgl())
    return AttendedNeighbourhood(graph, backend, CPU), layer, lambda x: theirs(looped, x)[:, 0]


@pytest.mark.parametrize("backend", ["dgl", "torch"])
@pytest.mark.parametrize("architecture", [sage, gcn, gat])
def test_each_layer_and_its_gradient_agree_with_dgls(dgl, architecture, backend):
    graph = block_model(200, degree=3).graph
    assert (graph.degrees == 0).any()
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    all_nodes, ours, theirs = architecture(dgl, graph, backend, rng)
    x = torch.randn(200, N_INPUTS, requires_grad=True)
    some = rng.permutation(200)[:60]

    for targets, rows in [(all_nodes, np.arange(200)), (all_nodes.restrict_to(some), some)]:
        outputs = [ours(x, targets), theirs(x)[rows]]
        gradients = [torch.autograd.grad(output.sin().sum(), x)[0] for output in outputs]
        torch.testing.assert_close(*outputs, atol=1e-5, rtol=0)
        torch.testing.assert_close(*gradients, atol=1e-5, rtol=0)


def test_attention_counts_a_link_by_its_weight():
    star = graph_of([(0, 1), (0, 2)], weights=[30.0, 10.0])
    layer = AttentionLayer(torch.eye(1), np.random.default_rng(0))
    layer.scores.data.zero_()
    outputs = layer(torch.tensor([[0.0], [1.0], [0.0]]), AttendedNeighbourhood(star, "torch", CPU))
    assert outputs[0].item() == pytest.approx(30 / (30 + 10 + 20))


def test_the_product_that_a_gpu_uses_is_the_matrixs():
    matrix = graph_of([(0, 1), (1, 3)], n=5, weights=[0.5, 3.0]).adjacency[[1, 2, 3, 4]]
    x = torch.arange(10.0).reshape(5, 2)
    assert messages._build_repeatable_product(matrix, CPU)(x).tolist() == (matrix @ x.numpy()).tolist()


def test_to_dgl_keeps_every_node_and_each_links_weight_both_ways(dgl):
    graph = graph_of([(2, 0), (1, 2)], n=5, weights=[0.5, 3.0])
    converted = graph.to_dgl()
    assert converted.num_nodes() == 5
    assert torch.stack(converted.edges()).tolist() == graph.edge_index().tolist() == [[0, 1, 2, 2], [2, 2, 0, 1]]
    assert converted.edata["weight"].tolist() == [0.5, 3.0, 0.5, 3.0]


def test_without_dgl_the_graph_says_what_to_use_instead(monkeypatch):
    monkeypatch.setitem(sys.modules, "dgl", None)
    graph = graph_of([], n=3)
    with pytest.raises(netbench.InputError, match=r"to_dgl needs dgl.* edge_index works without it"):
        graph.to_dgl()
    assert (graph.edge_index().shape, graph.edge_index().dtype) == ((2, 0), np.int64)


@pytest.mark.skipif(torch.cuda.is_available(), reason="DGL may work on this machine's GPU")
def test_dgl_on_a_gpu_is_not_told_to_install_what_is_installed(dgl):
    with pytest.raises(netbench.MachineError, match="DGL's wheel on PyPI has no CUDA") as refusal:
        messages.uses_dgl("dgl", torch.device("cuda"))
    assert "dgl==1.1.3" not in str(refusal.value)
