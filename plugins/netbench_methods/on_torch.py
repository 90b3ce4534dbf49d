"""The options of methods that train in torch."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Literal

import netbench


def is_installed(package: str) -> bool:
    """Return whether the package can be found, without importing it."""
    try:
        return find_spec(package) is not None
    except (ImportError, ValueError):
        return False


def check_torch(needed_by: str, device: str) -> None:
    """Raise `InputError` unless torch is installed and has the device."""
    if not is_installed("torch"):
        raise netbench.InputError(
            f"{needed_by} needs torch, which the extra netbench[torch] brings. On Linux, first install its CPU "
            "build, unless you want CUDA: pip install torch --index-url https://download.pytorch.org/whl/cpu"
        )
    if device != "cpu":
        from netbench_methods.devices import find_device

        find_device(device)


class OnTorch(netbench.Learner):
    """The base of methods that train in torch, which adds the option `device`."""

    takes_sparse_covariates = True

    device: str = "cpu"
    """A torch device with sparse matrices, such as cuda or cuda:1."""

    def check(self) -> None:
        check_torch(self.name, self.device)


class OnDGL(OnTorch):
    """The base of methods that also pass messages along the links, which adds the option `backend`."""

    backend: Literal["auto", "dgl", "torch"] = "auto"
    """The library that passes the messages. auto takes DGL where it works. Each fit records which, as on_dgl."""

    def check(self) -> None:
        if self.backend == "dgl" and not is_installed("dgl"):
            raise netbench.OptionError("DGL is not installed. Install dgl==1.1.3, or set backend to torch.", "backend")
        super().check()
        if self.backend == "dgl" and self.device != "cpu":
            from netbench_methods.devices import find_device
            from netbench_methods.gnn.messages import uses_dgl

            uses_dgl(self.backend, find_device(self.device))

    def notes(self) -> Sequence[str]:
        if self.backend == "auto" and not is_installed("dgl"):
            return [f"DGL is not installed, so {self.name} passes its messages with torch's sparse product."]
        if self.backend == "auto" and self.device != "cpu":
            return [
                f"DGL's wheel on PyPI has no CUDA, so on {self.device}, torch may pass the messages of {self.name}."
            ]
        return []
