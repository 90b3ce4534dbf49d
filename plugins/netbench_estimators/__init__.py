"""netbench's own estimators."""

import netbench
from netbench_estimators.bounds import Bounds
from netbench_estimators.calibrated.estimator import Calibrated
from netbench_estimators.mixture.estimator import Mixture
from netbench_estimators.ols import OLS
from netbench_estimators.proximal import Proximal
from netbench_estimators.q import Q
from netbench_estimators.spatial.error import SpatialError
from netbench_estimators.spatial.plus import SpatialPlus
from netbench_estimators.tmle import TMLE
from netbench_estimators.unadjusted import Unadjusted
from netbench_estimators.weighted import AIPTW, IPTW


@netbench.hookimpl
def netbench_estimators() -> list[type]:
    """Return the estimators of release 1."""
    return [Unadjusted, OLS, Q, IPTW, AIPTW, TMLE, Proximal, Bounds]


@netbench.hookimpl(specname="netbench_estimators", trylast=True)
def netbench_newer_estimators() -> list[type]:
    """Return the estimators added since release 1. `trylast` leaves a name to any package that has it already."""
    return [Mixture, Calibrated, SpatialPlus, SpatialError]
