"""A benchmark of methods that use a network to correct a treatment effect for hidden confounding.

This module is the whole public API. Names load on first use, so importing it costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from netbench.api.analysis import Analysis as Analysis
    from netbench.api.embedding import Embedding as Embedding
    from netbench.api.embedding import embed as embed
    from netbench.api.estimation import estimate as estimate
    from netbench.api.running import run as run
    from netbench.core.errors import InputError as InputError
    from netbench.core.errors import NetbenchError as NetbenchError
    from netbench.core.errors import OptionError as OptionError
    from netbench.core.errors import PluginError as PluginError
    from netbench.core.errors import StorageError as StorageError
    from netbench.core.errors import suggest as suggest
    from netbench.core.folders import cache_folder as cache_folder
    from netbench.core.folders import data_folder as data_folder
    from netbench.core.graph import Graph as Graph
    from netbench.core.hookspecs import hookimpl as hookimpl
    from netbench.core.interfaces import Dataset as Dataset
    from netbench.core.interfaces import Embedder as Embedder
    from netbench.core.interfaces import Estimator as Estimator
    from netbench.core.interfaces import Learner as Learner
    from netbench.core.interfaces import Method as Method
    from netbench.core.interfaces import Plugin as Plugin
    from netbench.core.interfaces import ReportSection as ReportSection
    from netbench.core.interfaces import Simulator as Simulator
    from netbench.core.records import Estimate as Estimate
    from netbench.core.records import FitRequest as FitRequest
    from netbench.core.records import Fitted as Fitted
    from netbench.core.records import Fold as Fold
    from netbench.core.records import Network as Network
    from netbench.core.records import Nuisances as Nuisances
    from netbench.core.records import Request as Request
    from netbench.core.records import Sample as Sample
    from netbench.core.records import Simulation as Simulation
    from netbench.fitting.heads import Heads as Heads
    from netbench.fitting.heads import linear_heads as linear_heads
    from netbench.reading.network import Reading as Reading
    from netbench.reading.network import read_network as read_network
    from netbench.reading.options import ReadOptions as ReadOptions
    from netbench.reading.study import Study as Study
    from netbench.reading.study import read_study as read_study
    from netbench.results.folder import Run as Run
    from netbench.results.folder import load as load

_NAMES = {
    "api.embedding": ["Embedding", "embed"],
    "api.estimation": ["estimate"],
    "api.analysis": ["Analysis"],
    "core.errors": ["InputError", "NetbenchError", "OptionError", "PluginError", "StorageError", "suggest"],
    "core.folders": ["cache_folder", "data_folder"],
    "core.graph": ["Graph"],
    "fitting.heads": ["Heads", "linear_heads"],
    "core.hookspecs": ["hookimpl"],
    "core.interfaces": [
        "Dataset",
        "Embedder",
        "Estimator",
        "Learner",
        "Method",
        "Plugin",
        "ReportSection",
        "Simulator",
    ],
    "reading.network": ["Reading", "read_network"],
    "reading.options": ["ReadOptions"],
    "reading.study": ["Study", "read_study"],
    "core.records": [
        "Estimate",
        "FitRequest",
        "Fitted",
        "Fold",
        "Network",
        "Nuisances",
        "Request",
        "Sample",
        "Simulation",
    ],
    "results.folder": ["Run", "load"],
    "api.running": ["run"],
}
_HOME = {name: module for module, names in _NAMES.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name == "testing":
        return import_module("netbench.testing")
    if name not in _HOME:
        raise AttributeError(f"module 'netbench' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"netbench.{_HOME[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
