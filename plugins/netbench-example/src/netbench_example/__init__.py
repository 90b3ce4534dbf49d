"""One plugin for each of netbench's hooks. Slow imports wait inside functions, so that listing plugins is quick."""

import netbench
from netbench_example.calibration import Calibration
from netbench_example.interval_score import IntervalScore
from netbench_example.louvain import Louvain
from netbench_example.matching import Matching
from netbench_example.peer_norms import PeerNorms
from netbench_example.schools import Schools


@netbench.hookimpl
def netbench_datasets() -> list[type]:
    return [Schools]


@netbench.hookimpl
def netbench_simulators() -> list[type]:
    return [PeerNorms]


@netbench.hookimpl
def netbench_methods() -> list[type]:
    return [Louvain]


@netbench.hookimpl
def netbench_estimators() -> list[type]:
    return [Matching]


@netbench.hookimpl
def netbench_metrics() -> list[type]:
    return [IntervalScore]


@netbench.hookimpl
def netbench_report_sections() -> list[type]:
    return [Calibration]
