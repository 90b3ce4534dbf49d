"""Whether the arms can be compared: where the propensities lie, and what weighting leaves of the sample."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from netbench.core import design
from netbench.fitting.labelled import Labelled

CANNOT_ANSWER = "The data cannot answer: "
NO_OVERLAP = 0.15
"""Past this share of clipped propensities, an interval would describe the clip and not the data."""


@dataclass(frozen=True, eq=False)
class Overlap:
    """Propensities at the default clip. Every array has a row for each unit."""

    t: np.ndarray
    survey: np.ndarray
    target: str
    limits: tuple[float, float]
    g: np.ndarray
    outside: np.ndarray

    @classmethod
    def of(cls, data: Labelled, g: np.ndarray, target: str) -> Self:
        _, weights = data.design()
        low, high = design.default_limits(data.t, g, target, weights)
        survey = np.ones(len(g)) if weights is None else weights
        return cls(data.t, survey, target, (low, high), g.clip(low, high), (g < low) | (g > high))

    @property
    def about(self) -> np.ndarray:
        return self.survey * self.t if self.target == "att" else self.survey

    @property
    def weights(self) -> np.ndarray:
        """What makes each arm resemble the units that the estimand is about."""
        t, g = self.t, self.g
        if self.target == "att":
            return self.survey * np.where(t == 1, 1, g / (1 - g))
        return self.survey / np.where(t == 1, g, 1 - g)

    def share_clipped(self, about: np.ndarray | None = None) -> float:
        return float(np.average(self.outside, weights=self.about if about is None else about))

    @property
    def effective_share(self) -> float:
        """The precision of a weighted difference against an unweighted one. Clipped units count for nothing."""
        arms, weights = (self.t == 1, self.t == 0), self.weights
        sizes = [design.effective_size(weights[arm]) if weights[arm].any() else 1.0 for arm in arms]
        kept = sum(1 / arm.sum() for arm in arms) / sum(1 / size for size in sizes)
        return float(kept * (1 - self.share_clipped()))

    def lack(self, about: np.ndarray | None = None) -> str:
        """Why the data cannot answer for these units, or nothing."""
        if (share := self.share_clipped(about)) <= NO_OVERLAP:
            return ""
        who, other = ("treated units", "") if self.target == "att" else ("units", ", try --estimand att")
        return (
            f"{CANNOT_ANSWER}there is no overlap. {share:.0%} of the {who} were all but certain of their "
            "treatment, so the other arm has nobody like them, and no interval is given. Keep to units that could "
            f"have had either with --where or the option trim{other}, or drop a covariate that the treatment changed."
        )
