"""A trial that randomises whole groups of linked people."""

import numpy as np
from pydantic import ConfigDict, Field

import netbench
from netbench_simulators.columns import eligible_nodes, find_column

MIN_VILLAGES = 4
"""The fewest villages that may take part. A standard error needs two villages in each arm."""

DEFAULT_GROWN_VILLAGES = 40
"""How many villages are grown where the options give neither an attribute nor a count."""


class Villages(netbench.Simulator):
    """Half of the villages are treated, at random, and y = effect t + spread × N(0, 1) for each village + N(0, 1)."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name = "villages"
    takes_sparse_covariates = True
    village: str | None = None
    """The attribute that names the villages. By default they are grown along the links, from random nodes."""
    count: int | None = Field(default=None, ge=MIN_VILLAGES)
    """How many villages take part. By default, all of the attribute's, or 40 grown ones."""
    effect: float = 1.0
    """What treatment adds to each unit's outcome."""
    spread: float = Field(default=3.0, ge=0)
    """The standard deviation of what a village's outcomes share."""
    declared: bool = True
    """Whether methods and estimators are told the villages, as by --cluster."""

    def check(self, network: netbench.Network) -> None:
        """Make one trial draw, which raises `OptionError` if the options do not suit the network."""
        self.simulate(network, np.random.default_rng(0))

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        """Draw the villages that take part, then their treatments, then the outcomes."""
        units, village_of_unit = self._draw_participants(network, rng)
        n_units = len(units)
        n_villages = int(village_of_unit.max()) + 1

        n_treated_villages = n_villages // 2
        is_treated_village = rng.permutation(n_villages) < n_treated_villages
        t = is_treated_village[village_of_unit].astype(float)

        village_effects = self.spread * rng.normal(size=n_villages)
        mu0 = village_effects[village_of_unit]
        y = mu0 + self.effect * t + rng.normal(size=n_units)
        return netbench.Simulation(
            units=units,
            t=t,
            y=y,
            mu0=mu0,
            mu1=mu0 + self.effect,
            # Nothing confounds a trial, so `oracle` is given nothing.
            confounders=np.zeros((n_units, 1)),
            details={"villages": n_villages},
            propensity=np.full(n_units, n_treated_villages / n_villages),
            clusters=village_of_unit if self.declared else None,
        )

    def _draw_participants(self, network: netbench.Network, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions of the nodes whose villages take part, and each one's village, numbered from 0."""
        nodes = eligible_nodes(network)
        village_of_node = self._assign_villages(network, nodes, rng)
        villages = np.unique(village_of_node[village_of_node >= 0])

        n_needed = MIN_VILLAGES if self.count is None else self.count
        if len(villages) < n_needed:
            message = f"this needs {n_needed:,} villages, and the dataset has {len(villages):,}."
            raise netbench.OptionError(message, "count")

        chosen_villages = rng.permutation(villages)
        if self.count is not None:
            chosen_villages = chosen_villages[: self.count]
        takes_part = np.isin(village_of_node, chosen_villages)
        _, village_of_unit = np.unique(village_of_node[takes_part], return_inverse=True)
        return nodes[takes_part], village_of_unit

    def _assign_villages(self, network: netbench.Network, nodes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return a number for the village of each of these nodes, which is negative for a node in no village."""
        if self.village is None:
            n_villages = DEFAULT_GROWN_VILLAGES if self.count is None else self.count
            centres = rng.permutation(nodes)[:n_villages]
            return _find_nearest_centres(network.graph, centres)[nodes]

        column = find_column(network.attributes, self.village, "village")
        codes, _ = column.iloc[nodes].factorize()
        return codes


def _find_nearest_centres(graph: netbench.Graph, centres: np.ndarray) -> np.ndarray:
    """Return the position of the centre that is fewest links from each node, or a negative number if none is linked."""
    from scipy.sparse.csgraph import dijkstra

    _distances, _predecessors, nearest_centres = dijkstra(
        graph.adjacency, indices=centres, unweighted=True, min_only=True, return_predecessors=True
    )
    return nearest_centres
