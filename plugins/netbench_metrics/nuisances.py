"""How near the predictions come to the true nuisances."""

import math

import numpy as np

import netbench


class OutcomeRMSE(netbench.Metric):
    """The root mean squared error of q0 and q1 against the expected outcomes, over both arms of every unit."""

    name = "outcome-rmse"
    better = "lower"

    def score(self, trial: netbench.Trial) -> float:
        q0, q1, mu0, mu1 = trial.nuisances.q0, trial.nuisances.q1, trial.simulation.mu0, trial.simulation.mu1
        return float(np.sqrt(np.mean((q0 - mu0) ** 2 + (q1 - mu1) ** 2) / 2))


class PropensityRMSE(netbench.Metric):
    """The root mean squared error of g against the true propensity. Blank where a simulator does not state that."""

    name = "propensity-rmse"
    better = "lower"

    def score(self, trial: netbench.Trial) -> float:
        true = trial.simulation.propensity
        return math.nan if true is None else float(np.sqrt(np.mean((trial.nuisances.g - true) ** 2)))
