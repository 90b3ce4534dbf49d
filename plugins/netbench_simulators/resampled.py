"""An observational study, made by thinning a randomised experiment (Keith et al. 2023)."""

import numpy as np

import netbench
from netbench_simulators.columns import HiddenColumn, check_for_leakage, eligible_nodes, read_numbers, require_both_arms
from netbench_simulators.levels import HidesAttribute

IMBALANCE_Z_THRESHOLD = 4.0
"""How many standard errors apart the arms must be on the hidden attribute to cast doubt on the randomisation."""


class Resampled(HidesAttribute):
    """Drops units of an experiment until treatment depends on an attribute, which is then hidden.

    Treatments and outcomes are all real. The truth is the whole experiment's difference in means, with its error.
    """

    name = "resampled"
    treatment: str = "t"
    """The column of randomised treatments: 0 and 1, true and false, or yes and no."""
    outcome: str = "y"
    """The column of outcomes."""
    cluster: str | None = None
    """The column of clusters, as for --cluster. The truth's error allows for them too."""

    def check(self, network: netbench.Network) -> None:
        """Make one trial draw, which raises `OptionError` if the options do not suit the network."""
        self.simulate(network, np.random.default_rng(0))

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        """Take the truth from the whole experiment, and draw the units to keep."""
        levels = self.propensities(network, self._find_complete_nodes(network))
        units = levels.units
        t = read_numbers(network, self.treatment, "treatment", units)
        y = read_numbers(network, self.outcome, "outcome", units)
        clusters = self._read_clusters(network, units)
        require_both_arms(t, min_units=2)

        hidden = [
            HiddenColumn("treatment", self.treatment, t),
            HiddenColumn("outcome", self.outcome, y),
            *self.hidden_columns(network, units),
        ]
        notes = check_for_leakage(network, units, hidden)
        notes += self._warn_of_imbalance(t, levels.g, clusters)

        effect, effect_error = _difference_in_means(t, y, clusters)
        notes.append(
            f"The truth of resampled is the whole experiment's estimate, {effect:.3g}, with a standard error of "
            f"{effect_error:.2g}. Coverage and the errors of the bias allow for that. "
            "Each unit's own effect is not known."
        )

        is_kept = _draw_kept_units(t, levels.g, rng)
        g = levels.g[is_kept]
        mu0 = _mean_within_level(y - effect * t, levels.g)[is_kept]
        return netbench.Simulation(
            units=units[is_kept],
            t=t[is_kept],
            y=y[is_kept],
            mu0=mu0,
            mu1=mu0 + effect,
            confounders=g[:, None],
            details=levels.record,
            notes=tuple(notes),
            propensity=g,
            clusters=clusters[is_kept] if self.cluster else None,
            truth_error=effect_error,
        )

    def _find_complete_nodes(self, network: netbench.Network) -> np.ndarray:
        """Return the eligible nodes that have a treatment, an outcome and, if the option is set, a cluster."""
        nodes = eligible_nodes(network)
        columns = [
            read_numbers(network, self.treatment, "treatment", nodes),
            read_numbers(network, self.outcome, "outcome", nodes),
        ]
        if self.cluster:
            columns.append(read_numbers(network, self.cluster, "cluster", nodes))
        has_missing_value = np.isnan(columns).any(axis=0)
        return nodes[~has_missing_value]

    def _read_clusters(self, network: netbench.Network, units: np.ndarray) -> np.ndarray:
        """Return each unit's cluster, numbered from 0. Without the option `cluster`, each unit is its own cluster."""
        if not self.cluster:
            return np.arange(len(units))
        codes = read_numbers(network, self.cluster, "cluster", units)
        _, clusters = np.unique(codes, return_inverse=True)
        return clusters

    def _warn_of_imbalance(self, t: np.ndarray, g: np.ndarray, clusters: np.ndarray) -> list[str]:
        """Return a warning if the experiment's arms already differ in the attribute, here given as the propensity g."""
        imbalance, standard_error = _difference_in_means(t, g, clusters)
        # numpy's division gives infinity or NaN for a standard error of 0, where Python's would raise.
        z = np.divide(imbalance, standard_error)
        if abs(z) > IMBALANCE_Z_THRESHOLD:
            return [
                f'Warning: "{self.treatment}" already goes with "{self.confounder}". Unless it was randomised with the '
                "same chance for all, the difference in means is not the truth."
            ]
        return []


def _draw_kept_units(t: np.ndarray, g: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a mask of the units to keep, by rejection sampling, so that the kept units' propensity is g.

    Each arm is kept in the ratio of its chance as wanted to its chance in the experiment. Over the two arms that ratio
    averages 1 at every level, so the attribute keeps its distribution and the effect stays the same.
    """
    treated_share = t.mean()
    ratio_if_treated = g / treated_share
    ratio_if_untreated = (1 - g) / (1 - treated_share)
    largest_ratio = max(ratio_if_treated.max(), ratio_if_untreated.max())
    keep_probability = np.where(t == 1, ratio_if_treated, ratio_if_untreated) / largest_ratio
    return rng.random(len(t)) < keep_probability


def _mean_within_level(values: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Return, for each unit, the mean of the values over the units that have the same propensity g."""
    _, level_of_unit = np.unique(g, return_inverse=True)
    level_means = np.bincount(level_of_unit, weights=values) / np.bincount(level_of_unit)
    return level_means[level_of_unit]


def _difference_in_means(t: np.ndarray, values: np.ndarray, clusters: np.ndarray) -> tuple[float, float]:
    """Return the treated units' mean less the untreated units' mean, and its cluster-robust standard error."""
    treated_mean = values[t == 1].mean()
    untreated_mean = values[t == 0].mean()

    influence_if_treated = (values - treated_mean) / t.sum()
    influence_if_untreated = (untreated_mean - values) / (1 - t).sum()
    influence = np.where(t == 1, influence_if_treated, influence_if_untreated)
    cluster_sums = np.bincount(clusters, weights=influence)
    n_clusters = len(cluster_sums)
    variance = cluster_sums @ cluster_sums * n_clusters / max(n_clusters - 1, 1)
    return float(treated_mean - untreated_mean), float(np.sqrt(variance))
