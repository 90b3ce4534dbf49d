"""Peer and total effects: what `unadjusted`, `ols` and `aiptw` do under those targets."""

from typing import Literal

import netbench

INDIRECT = ("peer", "total")
HOMOPHILY = (
    "linked people are alike only in ways that the network and the covariates reveal. Homophily that they do not "
    "reveal still passes for influence"
)


class TakesExposure(netbench.Estimator):
    exposure: Literal["share", "any"] = "share"
    """For a peer or total effect: the treated share of a unit's neighbours, or whether any is treated."""
