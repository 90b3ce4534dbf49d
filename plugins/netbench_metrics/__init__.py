"""netbench's own metrics."""

import netbench
from netbench_metrics.individual import PEHE, ATEError, PolicyRegret
from netbench_metrics.intervals import IntervalScore
from netbench_metrics.nuisances import OutcomeRMSE, PropensityRMSE


@netbench.hookimpl(trylast=True)
def netbench_metrics() -> list[type]:
    """Return the built-in metrics. `trylast` leaves a name to any package that has it already."""
    return [PEHE, ATEError, PolicyRegret, OutcomeRMSE, PropensityRMSE, IntervalScore]
