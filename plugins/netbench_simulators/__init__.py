"""netbench's own simulators."""

import netbench
from netbench_simulators.confounded import Confounded
from netbench_simulators.exogeneity import Exogeneity
from netbench_simulators.given import Given
from netbench_simulators.measured import Measured
from netbench_simulators.planted import Planted
from netbench_simulators.resampled import Resampled
from netbench_simulators.spillover import Spillover
from netbench_simulators.topics import Topics
from netbench_simulators.villages import Villages


@netbench.hookimpl
def netbench_simulators() -> list[type]:
    """Register the simulators of release 1."""
    return [Confounded, Exogeneity, Spillover]


# Added since release 1, so another package may have the name already. `trylast` leaves it to that package.
@netbench.hookimpl(specname="netbench_simulators", trylast=True)
def netbench_newer_simulators() -> list[type]:
    """Register the simulators that were added later."""
    return [Given, Villages, Measured, Topics, Planted, Resampled]
