"""Finding a torch device, and making what runs on it repeat exactly."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch

import netbench

MAX_ERROR_CHARACTERS = 120
"""The length to which torch's own error is cut, where a message quotes it."""


def find_device(name: str) -> torch.device:
    """Return the torch device of this name.

    Raises:
        OptionError: If torch knows no such kind of device.
        MachineError: If this machine lacks the device, or torch has no sparse matrices on it.
    """
    try:
        device = torch.device(name)
    except RuntimeError as error:
        raise netbench.OptionError(_describe_absence(name, error), "device") from None
    # cuBLAS repeats only with a fixed workspace, which it reads as it starts.
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise netbench.MachineError(_describe_absence(name, error), "device") from None

    try:
        with warnings.catch_warnings(action="ignore"):
            identity = torch.sparse_csr_tensor([0, 1], [0], [1.0], size=(1, 1), device=device)
        identity @ torch.ones(1, 1, device=device)
    except RuntimeError:
        # As on Apple's mps: pytorch/pytorch#112849.
        message = f'torch has no sparse matrices on the device "{name}". Use cpu.'
        raise netbench.MachineError(message, "device") from None
    return device


def _describe_absence(name: str, error: Exception) -> str:
    first_line = str(error).splitlines()[0]
    first_sentence = first_line.split(". ")[0]
    cause = first_sentence[:MAX_ERROR_CHARACTERS].rstrip(".")
    return f'there is no device "{name}" here ({cause}). Use cpu.'


@contextmanager
def repeatable(device: torch.device) -> Iterator[None]:
    """Hold torch to its deterministic algorithms on a GPU, whose fastest sums are taken in no fixed order."""
    was_enabled = torch.are_deterministic_algorithms_enabled()
    only_warned = torch.is_deterministic_algorithms_warn_only_enabled()
    if device.type != "cpu":
        torch.use_deterministic_algorithms(True)
    try:
        yield
    finally:
        if device.type != "cpu":
            torch.use_deterministic_algorithms(was_enabled, warn_only=only_warned)
