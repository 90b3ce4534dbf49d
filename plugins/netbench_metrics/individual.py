"""How good each unit's predicted effect is."""

import numpy as np

import netbench


class PEHE(netbench.Metric):
    """The root mean squared error of the units' predicted effects: √PEHE (Hill 2011)."""

    name = "pehe"
    better = "lower"

    def score(self, trial: netbench.Trial) -> float:
        predicted_effects = trial.nuisances.q1 - trial.nuisances.q0
        true_effects = trial.simulation.mu1 - trial.simulation.mu0
        mean_squared_error = np.mean((predicted_effects - true_effects) ** 2)
        return float(np.sqrt(mean_squared_error))


class ATEError(netbench.Metric):
    """How far the mean of the units' predicted effects is from the true mean. No estimator corrects it."""

    name = "ate-error"
    better = "lower"

    def score(self, trial: netbench.Trial) -> float:
        weights = trial.simulation.weights
        predicted_effects = trial.nuisances.q1 - trial.nuisances.q0
        predicted_ate = float(np.average(predicted_effects, weights=weights))
        true_ate = trial.simulation.truth("ate", weights)
        return abs(predicted_ate - true_ate)


class PolicyRegret(netbench.Metric):
    """The mean outcome lost by treating the units whose predicted effect is positive, against the best choice.

    It takes a higher outcome as a better one, and each unit's choice as leaving the others' outcomes alone.
    """

    name = "policy-regret"
    better = "lower"

    def score(self, trial: netbench.Trial) -> float:
        mu0 = trial.simulation.mu0
        mu1 = trial.simulation.mu1
        policy_treats = trial.nuisances.q1 > trial.nuisances.q0
        policy_outcomes = np.where(policy_treats, mu1, mu0)
        best_outcomes = np.maximum(mu0, mu1)
        return float(np.mean(best_outcomes - policy_outcomes))
