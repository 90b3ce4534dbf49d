"""How near the predictions come to the true nuisances."""

import math

import numpy as np

import netbench


class OutcomeRMSE(netbench.Metric):
    """The root mean squared error of q0 and q1 against the expected outcomes, over both arms of every unit."""

    name = "outcome-rmse"
    better = "lower"

    def score(self, trial: netbench.Trial) -> float:
        untreated_errors = trial.nuisances.q0 - trial.simulation.mu0
        treated_errors = trial.nuisances.q1 - trial.simulation.mu1
        mean_squared_error = np.mean(untreated_errors**2 + treated_errors**2) / 2
        return float(np.sqrt(mean_squared_error))


class PropensityRMSE(netbench.Metric):
    """The root mean squared error of g against the true propensity. Blank where either is not given."""

    name = "propensity-rmse"
    better = "lower"

    def score(self, trial: netbench.Trial) -> float:
        true_propensity = trial.simulation.propensity
        if true_propensity is None:
            return math.nan
        mean_squared_error = np.mean((trial.nuisances.g - true_propensity) ** 2)
        return float(np.sqrt(mean_squared_error))
