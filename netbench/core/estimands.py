"""The estimands: one table, from which the rest of netbench takes all that it knows of an effect."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np


class HasTruth(Protocol):
    """The parts of a `Simulation` that a truth is made of."""

    @property
    def t(self) -> np.ndarray: ...
    @property
    def mu0(self) -> np.ndarray: ...
    @property
    def mu1(self) -> np.ndarray: ...
    @property
    def effects(self) -> Mapping[str, np.ndarray]: ...


@dataclass(frozen=True)
class Estimand:
    """The effect that an estimate is about. Plugins name theirs by a string, which `Estimand.named` looks up.

    Example:
        >>> import numpy as np
        >>> from netbench import Estimand
        >>> att = Estimand.named("att")
        >>> att.phrase
        'the effect on the treated'
        >>> att.population(np.array([1, 0, 1])).tolist()
        [1.0, 0.0, 1.0]
    """

    name: str
    """What suites, flags and tables call the estimand."""
    phrase: str
    """What a sentence calls the estimand."""
    scope: str = "on average"
    """The words that follow an estimate, as in "0.3 among the treated"."""
    units_noun: str = "units"
    """What a sentence calls the units that the effect is averaged over."""
    arm: int | None = None
    """The treatment of the units that the effect is averaged over. None means all units."""
    needs_exposure: bool = False
    """Whether the contrast changes the neighbours' treatments."""
    changes_own_treatment: bool = True
    """Whether the contrast changes a unit's own treatment, and so needs units in both arms."""
    baseline_noun: str = "difference"
    """What a sentence calls the unadjusted estimate."""
    scope_by_exposure: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """For a kind of exposure, such as "any", the words that replace `scope`."""
    qualifier: str = ""
    """The words before the name of a variant, such as "trimmed", whose estimator chooses among the units."""
    is_known: bool = True
    """False for a name that a plugin invented."""

    @classmethod
    def named(cls, name: str) -> Estimand:
        """Return the estimand of this name.

        Args:
            name: A name in `netbench.ESTIMANDS`. That of a direct effect may follow a qualifier, as in "trimmed att".
                Any other name is a plugin's own, and is taken as the average effect with `is_known` false.
        """
        name = str(name)
        if name in ESTIMANDS:
            return ESTIMANDS[name]

        qualifier, _, last_word = name.strip().rpartition(" ")
        last_word = SYNONYMS.get(last_word.lower(), last_word.lower())
        base = ESTIMANDS.get(last_word)
        if base is None or base.needs_exposure:
            return replace(ATE, name=name, is_known=False)
        return replace(base, name=name, qualifier=qualifier)

    @property
    def base(self) -> Estimand:
        """The row of the table that this estimand is, or is a variant of."""
        if self.needs_exposure:
            return ESTIMANDS[self.name]
        return next(row for row in ESTIMANDS.values() if row.arm == self.arm and not row.needs_exposure)

    @property
    def is_average_effect(self) -> bool:
        """Whether this is the direct effect over all units, whether or not the estimator weighs them."""
        return self.is_known and self.base == ATE and self.qualifier in ("", "weighted")

    @property
    def noun(self) -> str:
        """The noun in "the peer effect of t on y". A direct effect is plain "effect"."""
        return f"{self.name} effect" if self.needs_exposure else "effect"

    @property
    def title(self) -> str:
        """What a message about a flag or an option calls the estimand, such as "the att" or "the peer effect"."""
        return self.phrase if self.needs_exposure else f"the {self.name}"

    def population(self, t: np.ndarray) -> np.ndarray:
        """Return 1 for each unit that the effect is averaged over, and 0 for the others.

        Args:
            t: Each unit's treatment. Given propensities instead, the result is each unit's chance of being among
                those units, which is the tilting function of Li, Morgan and Zaslavsky (2018).
        """
        t = np.asarray(t, dtype=float)
        if self.arm is None:
            return np.ones(len(t))
        return t if self.arm == 1 else 1 - t

    def balancing_weights(self, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weight that each unit would have as a control and as a treated unit.

        With these weights, each arm resembles the units that the effect is averaged over. For the average effect they
        are 1 / (1 − g) and 1 / g.

        Args:
            g: Each unit's propensity score. It may be 0 or 1 only where that weight has no use.
        """
        tilt = self.population(g)
        ones = np.ones(len(g))
        as_control = ones if self.arm == 0 else tilt / (1 - g)
        as_treated = ones if self.arm == 1 else tilt / g
        return as_control, as_treated

    def unit_weights(self, t: np.ndarray, survey_weights: np.ndarray | None = None) -> np.ndarray | None:
        """Return each unit's weight in the effect, as `Estimate.about` takes it. None means all alike.

        Args:
            t: Each unit's treatment.
            survey_weights: Each unit's survey weight, if there are any.
        """
        if self.arm is None:
            return survey_weights
        if survey_weights is None:
            return self.population(t)
        return survey_weights * self.population(t)

    def truth(self, simulation: HasTruth, about: np.ndarray | None = None) -> float:
        """Return the true value in a simulation, or NaN where the simulator does not state it.

        Args:
            simulation: The draw. An effect among its `effects` is taken from there, and any other from mu1 − mu0.
            about: A mask or weights of the units to average over. By default, the estimand's own units.
        """
        if self.name in simulation.effects:
            effects = simulation.effects[self.name]
        elif self.needs_exposure:
            return float("nan")
        else:
            effects = simulation.mu1 - simulation.mu0
        if about is None:
            about = self.unit_weights(simulation.t)
        return float(np.average(effects, weights=about))


_ROWS = (
    Estimand("ate", "the average effect"),
    Estimand("att", "the effect on the treated", scope="among the treated", units_noun="treated units", arm=1),
    Estimand("atc", "the effect on the controls", scope="among the untreated", units_noun="untreated units", arm=0),
    Estimand(
        "peer",
        "the peer effect",
        scope="from no treated neighbour to all treated",
        scope_by_exposure={"any": "from no treated neighbour to at least one"},
        needs_exposure=True,
        changes_own_treatment=False,
        baseline_noun="slope",
    ),
    Estimand(
        "total",
        "the total effect",
        scope="from nobody treated to everybody",
        needs_exposure=True,
        baseline_noun="figure",
    ),
)
ESTIMANDS: Mapping[str, Estimand] = MappingProxyType({row.name: row for row in _ROWS})
"""Every estimand that netbench knows, by name."""

ATE = ESTIMANDS["ate"]
SYNONYMS = {"direct": ATE.name}
NEVER_STATED = ("ate", "att")
"""The names that a simulator may not list among its effects. Never add to them: a simulator may state the new one."""

if TYPE_CHECKING:
    Target = str
    DirectTarget = str
else:
    Target = Literal[tuple(ESTIMANDS)]
    """The type of an estimator's option `target`, where it can estimate every estimand."""
    DirectTarget = Literal[tuple(row.name for row in _ROWS if not row.needs_exposure)]
    """The type of an estimator's option `target`, where it can estimate every estimand that needs no exposure."""
