"""The one seam between DGL and torch: summing each node's neighbours."""

import os
import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import torch
from scipy.sparse import csr_array

import netbench

MAX_DEVICE_ERROR_CHARACTERS = 120
"""The length to which torch's own error is cut, where a message quotes it."""
MAX_DGL_ERROR_CHARACTERS = 200
"""The length to which DGL's own error is cut, where a message quotes it."""

LinearMap = Callable[[torch.Tensor], torch.Tensor]
"""A matrix, as the function that multiplies by it."""


def find_device(name: str) -> torch.device:
    """Return the torch device of this name. Raise `OptionError` if it is absent, or has no sparse matrices."""
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        first_line = str(error).splitlines()[0]
        first_sentence = first_line.split(". ")[0]
        cause = first_sentence[:MAX_DEVICE_ERROR_CHARACTERS].rstrip(".")
        raise netbench.OptionError(f'there is no device "{name}" here ({cause}). Use cpu.', "device") from None

    try:
        identity = csr_array(np.eye(2))
        multiply = _build_torch_product(identity, device)
        multiply(torch.ones(2, 1, device=device))
    except RuntimeError:
        # As on Apple's mps: pytorch/pytorch#112849.
        raise netbench.OptionError(f'torch has no sparse matrices on the device "{name}". Use cpu.', "device") from None
    return device


def build_sparse_product(matrix: Any, backend: str, device: torch.device, symmetric: bool = False) -> LinearMap:
    """Return the differentiable map x ↦ matrix @ x. Each row of the CSR matrix lists a node's neighbours."""
    build = _build_dgl_product if _uses_dgl(backend, device) else _build_torch_product
    multiply = build(matrix, device)
    multiply_transposed = multiply if symmetric else build(matrix.T.tocsr(), device)
    return lambda x: _SparseProduct.apply(x, multiply, multiply_transposed)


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
def _uses_dgl(backend: str, device: torch.device) -> bool:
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
        cause = f"DGL does not work on {device} ({first_line[:MAX_DGL_ERROR_CHARACTERS]})"
        if backend == "dgl":
            raise netbench.OptionError(f"{cause}. Install dgl==1.1.3, or set backend to torch.", "backend") from None
        # Where DGL is simply absent, the method's notes have said so.
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == "dgl"
        if not is_absent:
            print(f"{cause}, so torch's sparse product passes the messages.", file=sys.stderr)
        return False
    return True


def _to_tensors(matrix: Any) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """Return a CSR matrix's row pointers, column indices and entries, in 32 bits each."""
    indptr = torch.from_numpy(matrix.indptr.astype(np.int32))
    indices = torch.from_numpy(matrix.indices.astype(np.int32))
    weights = torch.from_numpy(matrix.data.astype(np.float32))
    return indptr, indices, weights


def _build_dgl_product(matrix: Any, device: torch.device) -> LinearMap:
    import dgl

    indptr, indices, weights = _to_tensors(matrix)
    default_edge_ids = torch.empty(0, dtype=torch.int32)
    n_rows, n_columns = matrix.shape
    # A row lists the sources of the messages to one node, which DGL calls the CSC format.
    block = dgl.create_block(
        ("csc", (indptr, indices, default_edge_ids)), num_src_nodes=n_columns, num_dst_nodes=n_rows
    )
    block = block.to(device)
    if (weights == 1).all():
        return lambda x: dgl.ops.copy_u_sum(block, x)
    weights = weights[:, None].to(device)
    return lambda x: dgl.ops.u_mul_e_sum(block, x, weights)


def _build_torch_product(matrix: Any, device: torch.device) -> LinearMap:
    indptr, indices, weights = _to_tensors(matrix)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse")
        sparse_tensor = torch.sparse_csr_tensor(indptr, indices, weights, size=matrix.shape, device=device)
    return lambda x: sparse_tensor @ x
