"""Peer and total effects: what `unadjusted`, `ols` and `aiptw` do where the estimand needs exposure.

`terms` has the functions of the exposure and the regression on them. `linear` is least squares. `robust` is the doubly
robust estimate, whose regression is in `model`. `curves` chooses the exposures at which the outcome is drawn.
"""

from typing import Literal

import netbench

ExposureKind = Literal["share", "any"]

NO_HIDDEN_HOMOPHILY = (
    "linked people are alike only in ways that the network and the covariates reveal. Homophily that they do not "
    "reveal still passes for influence"
)


class TakesExposure(netbench.Estimator):
    """The base of the estimators that have the option `exposure`."""

    exposure: ExposureKind = "share"
    """Where the estimand needs exposure: the treated share of a unit's neighbours, or whether any is treated."""
