"""Proxies of the hidden level from the labels round each unit, and the number of levels that they reveal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

import netbench
from netbench_estimators.linear_algebra import whitened
from netbench_estimators.mixture.ranks import Canonical, chi_squared_p_value, standardised_moments

KNOT_QUANTILES = np.array([0.001, *np.arange(1, 20) / 20, 0.999])
"""Ranks are interpolated between these quantiles, which gives them a derivative."""
LEVEL_TEST_SIZE = 1e-4
"""The size of the test for each further level."""


@dataclass(frozen=True, eq=False)
class Ranks:
    """The ranks of some values, from 0 to 1, as a piecewise linear function of the values."""

    values: np.ndarray
    knots: np.ndarray
    """The values at `KNOT_QUANTILES`."""

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        """Return the ranks of the values among themselves."""
        n = len(values)
        knots = np.interp(KNOT_QUANTILES * (n - 1), np.arange(n), np.sort(values))
        return cls(values, knots)

    def cosines(self, count: int) -> np.ndarray:
        """Return cos(kπ rank) for k from 1 to `count`, as (values, count)."""
        # cos(kπ rank) is Chebyshev's polynomial k of cos(π rank).
        first_cosine = np.cos(self._angles())
        return np.polynomial.chebyshev.chebvander(first_cosine, count)[:, 1:]

    def derivatives(self, count: int) -> np.ndarray:
        """Return the derivatives of `cosines` with respect to the values, as (values, count)."""
        widths = np.diff(self.knots)
        densities = np.diff(KNOT_QUANTILES) / np.where(widths > 0, widths, np.inf)
        # The rank is flat beyond the first knot and the last.
        densities = np.pad(densities, 1)
        density_at_values = densities[self.knots.searchsorted(self.values), None]
        k = np.arange(1, count + 1)
        return -np.pi * k * np.sin(self._angles()[:, None] * k) * density_at_values

    def _angles(self) -> np.ndarray:
        return np.pi * np.interp(self.values, self.knots, KNOT_QUANTILES)


def cosines_by_arm(t: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
    """Return centred cosines of the outcome's rank within each arm, which no constant effect changes.

    The result is (units, 2 × count): the untreated arm's columns, then the treated arm's. A unit has 0 in the other's.
    """
    columns = np.zeros((len(t), 2, count))
    for arm in (0, 1):
        in_arm = t == arm
        cosines = Ranks.of(y[in_arm]).cosines(count)
        columns[in_arm, arm] = cosines - cosines.mean(axis=0)
    return columns.reshape(len(t), -1)


@dataclass(frozen=True, eq=False)
class Proxies:
    """Two views of each unit's hidden level, which are independent given the level and the treatment."""

    t: np.ndarray
    m: np.ndarray
    """What the other units' labels say: their means at one and two hops, log degree, and the products of the two."""
    phi: np.ndarray
    """What the unit's own outcome says, as `cosines_by_arm`."""

    @classmethod
    def of(cls, sample: netbench.Sample, y: np.ndarray, n_cosines: int) -> Self:
        """Return the proxies for the outcomes `y`. A unit's own outcome has `n_cosines`, and the others' half that."""
        one_hop, two_hops = _sums_of_labels(sample, y, n_cosines // 2)
        one_hop_count = one_hop[:, :1]
        two_hop_count = two_hops[:, :1]

        # A mean of few labels is shrunk, as if one more were average.
        means = np.hstack([one_hop[:, 1:] / (one_hop_count + 1), two_hops[:, 1:] / (two_hop_count + 0.5)])
        means = means.round(12)
        log_degree = np.log1p(one_hop_count)
        m = np.hstack([means, means * log_degree, log_degree])
        return cls(sample.t, m, phi=cosines_by_arm(sample.t, y, n_cosines))

    def count_levels(self) -> int:
        """Return the least number of levels L that both arms allow. Within an arm, cov(φ, m) has the rank L − 1."""
        analyses = []
        for arm, phi in enumerate(np.hsplit(self.phi, 2)):
            in_arm = self.t == arm
            analyses.append(Canonical.of(phi[in_arm], whitened(self.m[in_arm])))

        max_rank = self.phi.shape[1] // 2
        for rank in range(max_rank):
            scores_by_arm = [standardised_moments(*analysis.beyond(rank))[0] for analysis in analyses]
            scores = np.concatenate(scores_by_arm)
            if chi_squared_p_value(scores @ scores, len(scores)) > LEVEL_TEST_SIZE:
                return rank + 1
        return int(max_rank + 1)

    def leading(self, levels: int) -> np.ndarray:
        """Return the `levels` − 1 combinations of `m` that best predict a unit's own outcome within its arm."""
        arm_means = np.array([self.m[self.t == arm].mean(axis=0) for arm in (0, 1)])
        within_arms = self.m - arm_means[self.t.astype(int)]
        analysis = Canonical.of(within_arms, whitened(self.phi))
        return np.asarray(self.m @ analysis.a[:, : levels - 1])


def _sums_of_labels(sample: netbench.Sample, y: np.ndarray, n_cosines: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's sums of the other units' labels, at one hop and at two.

    The labels are 1, which counts the units, the centred treatment, and the outcome's cosines. A path of two hops is
    divided by the degree of the node in its middle.
    """
    t = sample.t
    graph = sample.graph
    labels = np.zeros((graph.n_nodes, 2 + 2 * n_cosines))
    labels[sample.units] = np.column_stack([np.ones(len(t)), t - t.mean(), cosines_by_arm(t, y, n_cosines)])

    links = graph.links_among()
    inverse_degrees = 1 / np.maximum(graph.degrees, 1)[:, None]
    one_hop = links @ labels
    two_hops = links @ (inverse_degrees * one_hop)
    # Two hops bring a unit's own label back, so it is taken out.
    two_hops -= (links @ inverse_degrees) * labels
    return one_hop[sample.units], two_hops[sample.units]
