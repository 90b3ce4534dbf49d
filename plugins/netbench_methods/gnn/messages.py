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

Product = Callable[[torch.Tensor], torch.Tensor]


def find_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0].split(". ")[0][:120].rstrip(".")
        raise netbench.OptionError(f'there is no device "{name}" here ({cause}). Use cpu.', "device") from None
    try:
        _torch_product(csr_array(np.eye(2)), device)(torch.ones(2, 1, device=device))
    except RuntimeError:
        # As on Apple's mps: pytorch/pytorch#112849.
        raise netbench.OptionError(f'torch has no sparse matrices on the device "{name}". Use cpu.', "device") from None
    return device


def sparse_product(matrix: Any, backend: str, device: torch.device, symmetric: bool = False) -> Product:
    """x ↦ matrix @ x, differentiable. Each row of the CSR matrix lists a node's neighbours."""
    build = _dgl_product if _uses_dgl(backend, device) else _torch_product
    forward = build(matrix, device)
    backward = forward if symmetric else build(matrix.T.tocsr(), device)
    return lambda x: _Linear.apply(x, forward, backward)


class _Linear(torch.autograd.Function):
    """A linear map whose transpose is already built, so that no step has to build it."""

    @staticmethod
    def forward(context: Any, x: torch.Tensor, forward: Product, backward: Product) -> torch.Tensor:
        context.transposed = backward
        return forward(x.detach().contiguous())

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return context.transposed(gradient.contiguous()), None, None


@cache
def _uses_dgl(backend: str, device: torch.device) -> bool:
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
        cause = f"DGL does not work on {device} ({str(error).strip().partition(chr(10))[0][:200]})"
        if backend == "dgl":
            raise netbench.OptionError(f"{cause}. Install dgl==1.1.3, or set backend to torch.", "backend") from None
        # Where DGL is simply absent, the method's notes have said so.
        if not (isinstance(error, ModuleNotFoundError) and error.name == "dgl"):
            print(f"{cause}, so torch's sparse product passes the messages.", file=sys.stderr)
        return False
    return True


def _parts(matrix: Any) -> list[torch.Tensor]:
    arrays = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(np.float32)
    return [torch.from_numpy(array) for array in arrays]


def _dgl_product(matrix: Any, device: torch.device) -> Product:
    import dgl

    indptr, indices, weights = _parts(matrix)
    links = dgl.create_block(
        ("csc", (indptr, indices, torch.empty(0, dtype=torch.int32))),
        num_src_nodes=matrix.shape[1],
        num_dst_nodes=matrix.shape[0],
    ).to(device)
    if (weights == 1).all():
        return lambda x: dgl.ops.copy_u_sum(links, x)
    weights = weights[:, None].to(device)
    return lambda x: dgl.ops.u_mul_e_sum(links, x, weights)


def _torch_product(matrix: Any, device: torch.device) -> Product:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse")
        links = torch.sparse_csr_tensor(*_parts(matrix), size=matrix.shape, device=device)
    return lambda x: links @ x
