"""Draws that are the same on every processor, on every system and in every version of numpy."""

from collections.abc import Sequence

import numpy as np

FROZEN_METHODS = ("random", "uniform", "normal", "exponential", "permutation")
"""The methods of `Generator` that `RandomState` has too, with the same meaning."""

OUTCOME_DECIMALS = 6
"""Logarithms and long sums differ in their last bits from one processor to another. Rounding takes those bits off."""


class FrozenGenerator(np.random.Generator):
    """A generator whose `FROZEN_METHODS` give the same numbers in every version of numpy.

    numpy may change any stream of `Generator`. It has promised to keep those of `RandomState` and of PCG64 (NEP 19).
    """

    def __init__(self, seed: int | Sequence[int]) -> None:
        bits = np.random.PCG64(seed)
        super().__init__(bits)
        legacy = np.random.RandomState(bits)
        for name in FROZEN_METHODS:
            setattr(self, name, getattr(legacy, name))
