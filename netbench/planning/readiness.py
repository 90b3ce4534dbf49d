"""Asks a method whether it can run, before any training."""

from netbench.core.errors import MachineError
from netbench.core.interfaces import Method


def check_method(method: Method, on_cluster: bool) -> None:
    """Raise the method's own error if it cannot run. On a cluster, what this machine lacks is left to the workers."""
    try:
        method.check()
    except MachineError:
        if not on_cluster:
            raise
