"""What an estimate allows for bias, beside its sampling error."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Allowance:
    """A correction for the bias that adjustment leaves, and how far that correction may be off.

    Example:
        >>> from netbench import Allowance, Estimate
        >>> figures = Allowance(correction=-0.2, below=0.3, above=0.2).as_figures()
        >>> Estimate(1.0, std_error=0.1, interval=(0.64, 1.28), diagnostics=figures).allowance.below
        0.3
    """

    correction: float = 0.0
    """What was added to the adjusted estimate."""
    below: float = 0.0
    """How far below the estimate the interval would reach with no sampling error."""
    above: float = 0.0
    """How far above the estimate the interval would reach with no sampling error."""

    def as_figures(self) -> dict[str, float]:
        """Return the allowance as entries of `Estimate.diagnostics`."""
        return {"correction": self.correction, "allowance_below": self.below, "allowance_above": self.above}

    @classmethod
    def among(cls, figures: Mapping[str, float]) -> Self | None:
        """Return the allowance that an estimate's figures state, or None where they state none above 0.

        Args:
            figures: The estimate's `diagnostics`.
        """
        below = figures.get("allowance_below") or 0.0
        above = figures.get("allowance_above") or 0.0
        if not (below > 0 or above > 0):
            return None
        return cls(figures.get("correction") or 0.0, below, above)
