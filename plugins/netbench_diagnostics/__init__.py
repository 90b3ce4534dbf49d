"""netbench's own diagnostics: of the data, of a fit, and of an estimate."""

import netbench
from netbench_diagnostics.balance import Balance
from netbench_diagnostics.calibration import EffectCalibration
from netbench_diagnostics.columns import CodedCovariates, OutcomeOutliers
from netbench_diagnostics.confounder import HiddenConfounder
from netbench_diagnostics.covariate_residuals import CovariateResiduals
from netbench_diagnostics.declared_clusters import ClusterLevels, DeclaredClusters
from netbench_diagnostics.degree import DegreeAdjustment
from netbench_diagnostics.exposure import ExposureSources, SpilloverTest
from netbench_diagnostics.fit_quality import FitQuality
from netbench_diagnostics.gaps import CovariateGaps, Nonresponse
from netbench_diagnostics.leftover import LeftoverBias
from netbench_diagnostics.overlap import NoOverlap, Overlap
from netbench_diagnostics.sensitivity import Sensitivity
from netbench_diagnostics.stated_propensity import StatedPropensity
from netbench_diagnostics.undeclared_clusters import UndeclaredClusters

OF_THE_DATA = (
    UndeclaredClusters,
    StatedPropensity,
    DeclaredClusters,
    OutcomeOutliers,
    CodedCovariates,
    CovariateGaps,
    Nonresponse,
    SpilloverTest,
    HiddenConfounder,
    DegreeAdjustment,
)
OF_A_FIT = (Overlap, FitQuality, Balance, CovariateResiduals, Sensitivity, EffectCalibration)
OF_AN_ESTIMATE = (NoOverlap, ExposureSources, LeftoverBias, ClusterLevels)


@netbench.hookimpl(trylast=True)
def netbench_diagnostics() -> list[type]:
    """Return the built-in diagnostics."""
    return [*OF_THE_DATA, *OF_A_FIT, *OF_AN_ESTIMATE]
