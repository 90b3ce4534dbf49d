"""A known effect, planted in a real outcome."""

from typing import Literal

import numpy as np

import netbench
from netbench_simulators.columns import HiddenColumn, check_for_leakage, eligible_nodes, read_numbers
from netbench_simulators.drawing import draw_bernoulli
from netbench_simulators.levels import HidesAttribute

LONG_TAIL_SKEWNESS = 2.0
"""The skewness above which an outcome has a long tail. It is the skewness of an exponential distribution."""

MIN_OUTCOME_VALUES = 4
"""The fewest distinct values of an attribute that is chosen as the outcome by default."""

FIXED_OUTCOMES_NOTE = "planted draws only the treatment, so every replicate has the same outcomes without it."


class Planted(HidesAttribute):
    """A hidden attribute sets the propensity, and y is another real attribute plus a known effect.

    How the confounder bears on the outcome, and both on the links, is therefore as found in the data.
    """

    name = "planted"
    outcome: str | None = None
    """The attribute that is y without treatment. By default, the first of many values that is not the confounder."""
    effect: float = 1.0
    """What treatment adds, on the scale below."""
    scale: Literal["auto", "raw", "standard", "log"] = "auto"
    """standard gives the attribute a mean of 0 and a variance of 1, and log does so after taking log(1 + y).
    auto is log for one that is never negative and has a long tail, and otherwise standard."""

    def check(self, network: netbench.Network) -> None:
        """Make one trial draw, which raises `OptionError` if the options do not suit the network."""
        self.simulate(network, np.random.default_rng(0))

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        """Draw the treatments, and add the effect to the treated units' real outcomes."""
        outcome_name = self.outcome or self._choose_default_outcome(network)
        nodes = eligible_nodes(network)
        has_outcome = ~np.isnan(read_numbers(network, outcome_name, "outcome", nodes))
        levels = self.propensities(network, nodes[has_outcome])
        units = levels.units

        real_outcome = read_numbers(network, outcome_name, "outcome", units)
        if np.ptp(real_outcome) == 0:
            raise netbench.OptionError(f'the outcome "{outcome_name}" is the same for every unit.', "outcome")
        hidden = [HiddenColumn("outcome", outcome_name, real_outcome), *self.hidden_columns(network, units)]
        warnings = check_for_leakage(network, units, hidden)

        scale = self._choose_scale(real_outcome)
        mu0 = _rescale(real_outcome, scale, outcome_name)
        t = draw_bernoulli(levels.g, rng)
        return netbench.Simulation(
            units=units,
            t=t,
            y=mu0 + self.effect * t,
            mu0=mu0,
            mu1=mu0 + self.effect,
            confounders=levels.g[:, None],
            details={**levels.record, "outcome": outcome_name, "scale": scale},
            notes=(FIXED_OUTCOMES_NOTE, *warnings),
            propensity=levels.g,
        )

    def _choose_default_outcome(self, network: netbench.Network) -> str:
        """Return the first numeric attribute of many values, by name. The confounder serves only if no other does."""
        n_distinct = network.attributes.select_dtypes("number").nunique()
        candidates = n_distinct.index[n_distinct >= MIN_OUTCOME_VALUES]
        if candidates.empty:
            raise netbench.OptionError("no attribute is a number of more than three values. Name one.", "outcome")

        confounder = str(self.confounder).strip().casefold()
        for candidate in candidates:
            if candidate.casefold() != confounder:
                return str(candidate)
        return str(candidates[0])

    def _choose_scale(self, y: np.ndarray) -> str:
        """Return the option `scale`, with "auto" settled for this outcome."""
        if self.scale != "auto":
            return self.scale
        if y.min() < 0:
            return "standard"
        skewness = np.mean(_standardise(y) ** 3)
        return "log" if skewness > LONG_TAIL_SKEWNESS else "standard"


def _rescale(y: np.ndarray, scale: str, outcome_name: str) -> np.ndarray:
    """Return an outcome on the scale "raw", "standard" or "log"."""
    if scale == "raw":
        return y
    if scale == "standard":
        return _standardise(y)
    if y.min() < 0:
        raise netbench.OptionError(f'"{outcome_name}" falls to {y.min():g}, so it has no logarithm.', "scale")
    return _standardise(np.log1p(y))


def _standardise(values: np.ndarray) -> np.ndarray:
    """Return the values with mean 0 and variance 1. They must vary."""
    return (values - values.mean()) / values.std()
