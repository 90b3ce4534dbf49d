"""Proxies of the hidden level from the labels round each unit, and the number of levels that they reveal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

import netbench
from netbench_estimators.mixture.ranks import Canonical, chance, moments
from netbench_estimators.projection import whitened

SHARES = np.array([0.001, *np.arange(1, 20) / 20, 0.999])
"""Ranks are interpolated between these quantiles, which gives them a slope."""
FURTHER_LEVEL = 1e-4
"""The size of the test for each further level."""


@dataclass(frozen=True, eq=False)
class Ranks:
    """Of some values, from 0 to 1."""

    values: np.ndarray
    knots: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        return cls(values, np.interp(SHARES * (len(values) - 1), np.arange(len(values)), np.sort(values)))

    def cosines(self, count: int) -> np.ndarray:
        """cos(kπ rank) for k from 1 to `count`, which is Chebyshev's polynomial k of cos(π rank)."""
        return np.polynomial.chebyshev.chebvander(np.cos(self._angles()), count)[:, 1:]

    def slopes(self, count: int) -> np.ndarray:
        """Of `cosines` in the values."""
        gaps, k = np.diff(self.knots), np.arange(1, count + 1)
        density = np.pad(np.diff(SHARES) / np.where(gaps > 0, gaps, np.inf), 1)
        return -np.pi * k * np.sin(self._angles()[:, None] * k) * density[self.knots.searchsorted(self.values), None]

    def _angles(self) -> np.ndarray:
        return np.pi * np.interp(self.values, self.knots, SHARES)


def by_arm(t: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
    """Centred cosines of the rank within each arm, and 0 in the other arm. No constant effect changes them."""
    columns = np.zeros((len(t), 2, count))
    for arm in (0, 1):
        cosines = Ranks.of(y[t == arm]).cosines(count)
        columns[t == arm, arm] = cosines - cosines.mean(axis=0)
    return columns.reshape(len(t), -1)


@dataclass(frozen=True, eq=False)
class Proxies:
    """`m` has what the other units' labels say of each unit, and `phi` what its own outcome says."""

    t: np.ndarray
    m: np.ndarray
    phi: np.ndarray

    @classmethod
    def of(cls, sample: netbench.Sample, y: np.ndarray, cosines: int) -> Self:
        """Mean labels at one and two hops, and their products with log degree."""
        t, units = sample.t, sample.units
        labels = np.zeros((sample.graph.n_nodes, 2 + 2 * (cosines // 2)))
        labels[units] = np.column_stack([np.ones(len(t)), t - t.mean(), by_arm(t, y, cosines // 2)])
        links = sample.graph.links_among()
        step = 1 / np.maximum(sample.graph.degrees, 1)[:, None]
        one = links @ labels
        # Two hops bring a unit's own label back, so it is taken out.
        one, two = one[units], (links @ (step * one) - (links @ step) * labels)[units]
        # A mean of few labels is shrunk, as if one more were average.
        means = np.hstack([one[:, 1:] / (one[:, :1] + 1), two[:, 1:] / (two[:, :1] + 0.5)]).round(12)
        size = np.log1p(one[:, :1])
        return cls(t, np.hstack([means, means * size, size]), by_arm(t, y, cosines))

    def count_levels(self) -> int:
        """Within an arm, L levels give cov(φ, m) the rank L − 1. This is the least L that the two arms allow."""
        halves = np.hsplit(self.phi, 2)
        arms = [Canonical.of(halves[arm][self.t == arm], whitened(self.m[self.t == arm])) for arm in (0, 1)]
        for rank in range(most := halves[0].shape[1]):
            scores = np.concatenate([moments(*arm.beyond(rank))[0] for arm in arms])
            if chance(scores @ scores, len(scores)) > FURTHER_LEVEL:
                return rank + 1
        return int(most + 1)

    def leading(self, levels: int) -> np.ndarray:
        """The L − 1 combinations of `m` that best predict a unit's own outcome within its arm."""
        within = self.m - np.array([self.m[self.t == arm].mean(axis=0) for arm in (0, 1)])[self.t.astype(int)]
        return np.asarray(self.m @ Canonical.of(within, whitened(self.phi)).a[:, : levels - 1])
