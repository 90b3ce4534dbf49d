"""The one seam between DGL and torch: summing each node's neighbours, with fixed weights or with attention."""

import os
import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import torch
from torch.nn.functional import embedding_bag, leaky_relu

import netbench

MAX_DGL_ERROR_CHARACTERS = 200
"""The length to which DGL's own error is cut, where a message quotes it."""

LinearMap = Callable[[torch.Tensor], torch.Tensor]
"""A matrix, as the function that multiplies by it."""
Attention = Callable[[torch.Tensor, torch.Tensor, torch.Tensor], torch.Tensor]
"""Takes each node's values and its score as a source, and each target's own score. Gives the targets' averages."""
SCORE_SLOPE = 0.2
"""The slope below 0 of the leaky ReLU on a link's score."""


def build_sparse_product(matrix: Any, backend: str, device: torch.device, symmetric: bool = False) -> LinearMap:
    """Return the differentiable map x ↦ matrix @ x. Each row of the CSR matrix lists a node's neighbours."""
    build = _build_dgl_product if uses_dgl(backend, device) else _build_torch_product
    multiply = build(matrix, device)
    multiply_transposed = multiply if symmetric else build(matrix.T.tocsr(), device)
    return lambda x: _SparseProduct.apply(x, multiply, multiply_transposed)


def build_attention(matrix: Any, backend: str, device: torch.device) -> Attention:
    """Return attention over the links of a CSR matrix, (targets, nodes). A link's weight multiplies its share.

    Every row must have an entry.
    """
    build = _build_dgl_attention if uses_dgl(backend, device) else _build_torch_attention
    log_weights = torch.tensor(np.log(matrix.data), dtype=torch.float32, device=device)
    return build(matrix, log_weights)


class _SparseProduct(torch.autograd.Function):
    """A linear map whose transpose is already built, so that no step of training has to build the transpose."""

    @staticmethod
    def forward(context: Any, x: torch.Tensor, multiply: LinearMap, multiply_transposed: LinearMap) -> torch.Tensor:
        context.multiply_transposed = multiply_transposed
        return multiply(x.detach().contiguous())

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return context.multiply_transposed(gradient.contiguous()), None, None


@cache
def uses_dgl(backend: str, device: torch.device) -> bool:
    """Return whether DGL passes the messages. Raise `OptionError` if DGL was asked for by name, and does not work."""
    if backend == "torch":
        return False
    try:
        # Without this, DGL writes a configuration file into the user's home.
        os.environ["DGLBACKEND"] = "pytorch"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import dgl
        dgl.graph(([0], [1])).to(device)
    except Exception as error:
        first_line = str(error).strip().split("\n")[0]
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == "dgl"
        cause = f"DGL does not work on {device} ({first_line[:MAX_DGL_ERROR_CHARACTERS]})"
        if backend == "dgl":
            raise netbench.MachineError(f"{cause}. {_advice(device, is_absent)}", "backend") from None
        # Where DGL is simply absent, the method's notes have said so.
        if not is_absent:
            print(f"{cause}, so torch passes the messages.", file=sys.stderr)
        return False
    return True


def _advice(device: torch.device, is_absent: bool) -> str:
    if device.type != "cpu":
        return "DGL's wheel on PyPI has no CUDA. Set backend to torch, or install a build of DGL for your CUDA."
    return f"{'Install' if is_absent else 'Reinstall'} dgl==1.1.3, or set backend to torch."


def _to_tensors(matrix: Any) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """Return a CSR matrix's row pointers, column indices and entries, in 32 bits each."""
    indptr = torch.from_numpy(matrix.indptr.astype(np.int32))
    indices = torch.from_numpy(matrix.indices.astype(np.int32))
    weights = torch.from_numpy(matrix.data.astype(np.float32))
    return indptr, indices, weights


def _build_block(matrix: Any, device: torch.device, numbers_edges: bool = False) -> Any:
    """Return a CSR matrix as DGL's block, whose edges are in the order of the matrix's entries.

    DGL's gradients through values on the edges need `numbers_edges`, which its plain sums are faster without.
    """
    import dgl

    indptr, indices, _ = _to_tensors(matrix)
    edge_ids = torch.arange(matrix.nnz if numbers_edges else 0, dtype=torch.int32)
    n_rows, n_columns = matrix.shape
    # A row lists the sources of the messages to one node, which DGL calls the CSC format.
    block = dgl.create_block(("csc", (indptr, indices, edge_ids)), num_src_nodes=n_columns, num_dst_nodes=n_rows)
    return block.to(device)


def _build_dgl_product(matrix: Any, device: torch.device) -> LinearMap:
    import dgl

    block = _build_block(matrix, device)
    weights = torch.from_numpy(matrix.data.astype(np.float32))
    if (weights == 1).all():
        return lambda x: dgl.ops.copy_u_sum(block, x)
    weights = weights[:, None].to(device)
    return lambda x: dgl.ops.u_mul_e_sum(block, x, weights)


def _build_torch_product(matrix: Any, device: torch.device) -> LinearMap:
    if device.type == "cuda":
        return _build_repeatable_product(matrix, device)
    indptr, indices, weights = _to_tensors(matrix)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse")
        sparse_tensor = torch.sparse_csr_tensor(indptr, indices, weights, size=matrix.shape, device=device)
    return lambda x: sparse_tensor @ x


def _build_repeatable_product(matrix: Any, device: torch.device) -> LinearMap:
    """Return the product as a sum over each row in a fixed order. CUDA's own sparse product promises no such order."""
    indptr, indices, weights = (tensor.to(device) for tensor in _to_tensors(matrix))
    return lambda x: embedding_bag(indices, x, indptr, mode="sum", per_sample_weights=weights, include_last_offset=True)


def _build_dgl_attention(matrix: Any, log_weights: torch.Tensor) -> Attention:
    import dgl

    block = _build_block(matrix, log_weights.device, numbers_edges=True)

    def attend(values: torch.Tensor, source_scores: torch.Tensor, target_scores: torch.Tensor) -> torch.Tensor:
        scores = dgl.ops.u_add_v(block, source_scores.contiguous(), target_scores.contiguous())
        shares = dgl.ops.edge_softmax(block, (leaky_relu(scores, SCORE_SLOPE) + log_weights)[:, None])
        return dgl.ops.u_mul_e_sum(block, values, shares)

    return attend


def _build_torch_attention(matrix: Any, log_weights: torch.Tensor) -> Attention:
    device = log_weights.device
    n_rows = matrix.shape[0]
    sources = torch.tensor(matrix.indices, dtype=torch.int64, device=device)
    counts = torch.tensor(np.diff(matrix.indptr), dtype=torch.int64, device=device)
    targets = torch.repeat_interleave(counts)

    def attend(values: torch.Tensor, source_scores: torch.Tensor, target_scores: torch.Tensor) -> torch.Tensor:
        scores = source_scores.index_select(0, sources) + target_scores.index_select(0, targets)
        scores = leaky_relu(scores, SCORE_SLOPE) + log_weights
        # Taking away each target's largest score changes no share, and keeps the exponentials finite.
        largest = torch.segment_reduce(scores.detach(), "max", lengths=counts)
        odds = torch.exp(scores - largest[targets])
        totals = odds.new_zeros(n_rows).index_add(0, targets, odds)
        messages = odds[:, None] * values.index_select(0, sources)
        sums = values.new_zeros(n_rows, values.shape[1]).index_add(0, targets, messages)
        return sums / totals[:, None]

    return attend
