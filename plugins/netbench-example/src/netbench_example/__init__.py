"""One plugin for each of netbench's hooks. Slow imports wait inside functions, so that listing plugins is quick."""

import netbench
from netbench_example.calibration import Calibration
from netbench_example.isolated_units import IsolatedUnits
from netbench_example.louvain import Louvain
from netbench_example.matching import Matching
from netbench_example.peer_norms import PeerNorms
from netbench_example.schools import Schools
from netbench_example.standardised_error import StandardisedError


@netbench.hookimpl
def netbench_datasets() -> list[type]:
    """Return this package's datasets."""
    return [Schools]


@netbench.hookimpl
def netbench_simulators() -> list[type]:
    """Return this package's simulators."""
    return [PeerNorms]


@netbench.hookimpl
def netbench_methods() -> list[type]:
    """Return this package's methods."""
    return [Louvain]


@netbench.hookimpl
def netbench_estimators() -> list[type]:
    """Return this package's estimators."""
    return [Matching]


@netbench.hookimpl
def netbench_diagnostics() -> list[type]:
    """Return this package's diagnostics."""
    return [IsolatedUnits]


@netbench.hookimpl
def netbench_metrics() -> list[type]:
    """Return this package's metrics."""
    return [StandardisedError]


@netbench.hookimpl
def netbench_report_sections() -> list[type]:
    """Return this package's report sections."""
    return [Calibration]
