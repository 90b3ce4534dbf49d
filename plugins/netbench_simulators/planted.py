"""A known effect, planted in a real outcome."""

from typing import Literal, TypeVar

import numpy as np
from pydantic import Field

import netbench
from netbench_simulators.columns import HiddenColumn, check_for_leakage, eligible_nodes, read_numbers
from netbench_simulators.drawing import draw_bernoulli
from netbench_simulators.levels import LOW_PROPENSITY, HidesAttribute

LONG_TAIL_SKEWNESS = 2.0
"""The skewness above which an outcome has a long tail. It is the skewness of an exponential distribution."""

MIN_OUTCOME_VALUES = 4
"""The fewest distinct values of an attribute that is chosen as the outcome by default."""

LOWEST_PROPENSITIES = {"none": 0.5, "weak": 0.3, "usual": LOW_PROPENSITY, "strong": 0.05}
"""For each strength of selection. The highest propensity is as far above one half."""

FIXED_OUTCOMES_NOTE = "planted draws only the treatment, so every replicate has the same outcomes without it."

Propensity = TypeVar("Propensity", float, np.ndarray)


class Planted(HidesAttribute):
    """A hidden attribute sets the propensity, and y is another real attribute plus a known effect.

    How the confounder bears on the outcome, and both on the links, is therefore as found in the data.
    """

    name = "planted"
    outcome: str | None = None
    """The attribute that is y without treatment. By default, the first of many values that is not the confounder."""
    effect: float = 1.0
    """What treatment adds on average, on the scale below."""
    scale: Literal["auto", "raw", "standard", "log"] = "auto"
    """standard gives the attribute a mean of 0 and a variance of 1, and log does so after taking log(1 + y).
    auto is log for one that is never negative and has a long tail, and otherwise standard."""
    heterogeneity: float = Field(default=0.0, ge=0)
    """The standard deviation of the units' effects.
    At 0, the effect can be read off the shift that makes the two arms' outcomes tie."""
    effect_correlation: float = Field(default=0.0, ge=-1, le=1)
    """The correlation of the units' effects with their outcomes without treatment. The rest of their spread is normal.
    At 0, part of the effect can still be read off the shift that best aligns the arms' histograms."""
    selection: Literal["none", "weak", "usual", "strong"] = "usual"
    """The propensities run from 0.3 to 0.7 (weak), 0.15 to 0.85 (usual) or 0.05 to 0.95 (strong).
    With none they are all 0.5, as in an experiment."""
    shuffled: float = Field(default=0.0, ge=0, le=1)
    """The share of units that trade nodes at random, taking their confounder and outcome with them.
    The confounding stays, and the network shows less of it. Covariates stay with the nodes."""

    def check(self, network: netbench.Network) -> None:
        """Make one trial draw, which raises `OptionError` if the options do not suit the network."""
        if self.mapping and self.selection != "usual":
            raise netbench.OptionError("mapping gives the propensities already. Leave out one of them.", "selection")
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
        former_place = self._draw_moves(len(units), rng)
        mu0 = _rescale(real_outcome, scale, outcome_name)[former_place]
        g = self._at_strength(levels.g)[former_place]
        t = draw_bernoulli(g, rng)
        effects = self._draw_effects(mu0, rng)

        details = {**levels.record, "outcome": outcome_name, "scale": scale}
        details["mapping"] = {level: self._at_strength(usual) for level, usual in levels.record["mapping"].items()}
        return netbench.Simulation(
            units=units,
            t=t,
            y=mu0 + effects * t,
            mu0=mu0,
            mu1=mu0 + effects,
            confounders=g[:, None],
            details=details,
            notes=tuple(warnings) if self.shuffled else (FIXED_OUTCOMES_NOTE, *warnings),
            propensity=g,
        )

    def _draw_moves(self, n_units: int, rng: np.random.Generator) -> np.ndarray:
        """Return, for each unit's node, the place of the unit that is moved there."""
        former_place = np.arange(n_units)
        if self.shuffled:
            n_moved = round(self.shuffled * n_units)
            moved = rng.permutation(n_units)[:n_moved]
            former_place[np.sort(moved)] = moved
        return former_place

    def _at_strength(self, usual: Propensity) -> Propensity:
        """Return the usual propensities, stretched about one half to the strength of `selection`."""
        if self.selection == "usual":
            return usual
        stretch = (0.5 - LOWEST_PROPENSITIES[self.selection]) / (0.5 - LOW_PROPENSITY)
        return 0.5 + stretch * (usual - 0.5)

    def _draw_effects(self, mu0: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return each unit's effect. Their mean is the option `effect`."""
        rho = self.effect_correlation
        deviations = rho * _standardise(mu0) + np.sqrt(1 - rho**2) * rng.normal(size=len(mu0))
        return self.effect + self.heterogeneity * (deviations - deviations.mean())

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
